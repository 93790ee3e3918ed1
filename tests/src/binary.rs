//! Finds the `creditd` binary and runs its one-shot subcommands.

use std::{
    env,
    ffi::OsStr,
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
};

use crate::process::{Outcome, Process};

/// The `creditd` under test: `CREDITD_TEST_BINARY`, or else a fresh build of this workspace.
pub fn binary() -> &'static Path {
    fn built() -> PathBuf {
        build(&["--bin", "creditd"]).join("creditd")
    }
    static BINARY: LazyLock<PathBuf> =
        LazyLock::new(|| env::var_os("CREDITD_TEST_BINARY").map_or_else(built, PathBuf::from));
    &BINARY
}

/// A fresh build of one of the client's examples.
pub fn example(name: &str) -> PathBuf {
    static PROFILE_DIR: LazyLock<PathBuf> = LazyLock::new(|| build(&["--examples"]));
    PROFILE_DIR.join("examples").join(name)
}

/// A command that runs `creditd` with none of the caller's own `CREDITD_*` settings.
pub fn creditd() -> Command {
    without_settings(Command::new(binary()))
}

/// Runs `creditd` with these arguments to its end.
pub async fn run(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Outcome {
    Process::spawn(creditd().args(args)).wait().await
}

/// A command that runs Cargo in this workspace.
pub fn cargo() -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    // Cargo sets these for a running test, and some build scripts rerun when they change.
    remove_variables(&mut cargo, &["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"]);
    cargo
}

pub(crate) fn without_settings(mut command: Command) -> Command {
    remove_variables(&mut command, &["CREDITD_", "RUST_LOG"]);
    command
}

fn remove_variables(command: &mut Command, prefixes: &[&str]) {
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if prefixes.iter().any(|prefix| text.starts_with(prefix)) {
            command.env_remove(&name);
        }
    }
}

/// Cargo builds a package's binaries only for that package's own tests, so ask it for these.
/// Returns the directory of the profile.
fn build(targets: &[&str]) -> PathBuf {
    let this = env::current_exe().expect("the path of the running executable");
    let profile_dir = this.ancestors().nth(2).expect("target/PROFILE/deps");
    let profile = match profile_dir.file_name().and_then(OsStr::to_str) {
        Some("debug") | None => "dev",
        Some(profile) => profile,
    };
    let output = cargo()
        .args(["build", "--workspace"])
        .args(targets)
        .args(["--profile", profile, "--target-dir"])
        .arg(profile_dir.parent().expect("the target directory"))
        .args(own_target(&this).into_iter().flatten())
        .output()
        .expect("cargo starts");
    assert!(
        output.status.success(),
        "cannot build {targets:?}:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    profile_dir.to_owned()
}

/// Selects the running test or benchmark. With one selected, Cargo resolves features as it just
/// did, dev-dependencies included, and so compiles no dependency a second time.
fn own_target(executable: &Path) -> Option<[String; 2]> {
    let (name, _hash) = executable.file_name()?.to_str()?.rsplit_once('-')?;
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    [("--test", "tests"), ("--bench", "benches")]
        .into_iter()
        .find(|(_, directory)| {
            let source = package.join(directory).join(name);
            source.is_dir() || source.with_extension("rs").is_file()
        })
        .map(|(flag, _)| [flag.to_owned(), name.to_owned()])
}
