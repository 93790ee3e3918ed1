//! Generates the tonic services from `proto/`, without `protoc`. The messages are the client
//! crate's, which generates them from the same files.

use std::{error::Error, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let mut files = fs::read_dir("proto/creditd/v1")?
        .map(|entry| entry.map(|entry| entry.path()))
        .collect::<Result<Vec<_>, _>>()?;
    files.sort();
    tonic_prost_build::configure()
        .build_client(false)
        .extern_path(".creditd.v1", "::creditd_client::proto")
        .compile_fds(protox::compile(files, ["proto"])?)?;
    Ok(())
}
