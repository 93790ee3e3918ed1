//! The traits and servers that tonic generates from the protos.

tonic::include_proto!("creditd.v1");
