//! The Connect protocol: any call over plain HTTP, as JSON or protobuf. Its request becomes gRPC's,
//! and gRPC's reply becomes its own. It must never know a service or a layer.

pub mod error;
pub mod form;
pub mod json;
pub mod reply;
