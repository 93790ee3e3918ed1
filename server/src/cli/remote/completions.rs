//! `creditd completions`

use std::io::{self, Write};

use clap_complete::Shell;

use super::failure::Result;

/// Print a shell's completion script
#[derive(Debug, clap::Args)]
#[command(after_help = "Example: source <(creditd completions bash)")]
pub struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub fn run(self, mut cli: clap::Command) -> Result {
        // The generator panics if it cannot write, so it does not get the real output.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut cli, "creditd", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
