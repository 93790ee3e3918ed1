//! Generates the raw tonic layer and the typed layer from `proto/`, without `protoc`.

mod calls;
mod docs;
mod enums;
mod fields;
mod messages;

use std::{env, error::Error, fs, path::PathBuf};

use protox::prost_reflect::FileDescriptor;

const PACKAGE: &str = "creditd.v1";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let mut paths = fs::read_dir("proto/creditd/v1")?
        .map(|entry| entry.map(|entry| entry.path()))
        .collect::<Result<Vec<_>, _>>()?;
    paths.sort();

    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler
        .include_imports(true)
        .include_source_info(true)
        .open_files(paths)?;
    fs::write(
        out.join("descriptors.bin"),
        compiler.encode_file_descriptor_set(),
    )?;
    tonic_prost_build::configure()
        .build_server(false)
        .btree_map(".")
        .compile_fds(compiler.file_descriptor_set())?;

    let (mut types, mut methods) = (String::new(), String::new());
    let pool = compiler.descriptor_pool();
    let ours = |file: &FileDescriptor| file.package_name() == PACKAGE;
    for file in pool.files().filter(ours) {
        types.extend(file.enums().map(|item| enums::generate(&item)));
        types.extend(file.messages().map(|item| messages::generate(&item)));
        methods.extend(file.services().map(|item| calls::generate(&item)));
    }
    fs::write(out.join("types.rs"), types)?;
    fs::write(out.join("calls.rs"), methods)?;
    Ok(())
}
