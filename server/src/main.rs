use std::process::ExitCode;

use clap::Parser;

/// A request is many small allocations, made on one thread and freed on another.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    creditd::cli::Cli::parse().run().await
}
