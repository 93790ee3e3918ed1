//! A Postgres of a test's own, which it may stop and start.

use std::{
    fs,
    net::{SocketAddr, TcpListener},
    os::unix::{
        fs::{MetadataExt, PermissionsExt, chown},
        process::CommandExt,
    },
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use sqlx::{Connection, Executor, PgConnection};
use tempfile::TempDir;

use crate::{Process, eventually};

/// Postgres refuses to run as root.
const NOBODY: u32 = 65_534;

/// A cluster with default settings on a loopback port. Dropping it stops and removes it.
pub struct Cluster {
    process: Option<Process>,
    directory: TempDir,
    owner: Option<u32>,
    /// Where it listens once it is started.
    pub address: SocketAddr,
}

/// The path of one of Postgres's programs, which Debian keeps off the `PATH`.
pub fn postgres_program(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .flatten();
    let programs = versions.map(|version| version.path().join("bin").join(name));
    programs
        .filter(|path| path.exists())
        .max()
        .unwrap_or_else(|| name.into())
}

/// A directory, and the user to run its program as if that cannot be this one.
pub(crate) fn owned_directory(prefix: &str) -> (TempDir, Option<u32>) {
    let directory = TempDir::with_prefix(prefix).unwrap();
    let owner = (directory.path().metadata().unwrap().uid() == 0).then_some(NOBODY);
    chown(directory.path(), owner, owner).unwrap();
    fs::set_permissions(&directory, fs::Permissions::from_mode(0o700)).unwrap();
    (directory, owner)
}

impl Cluster {
    /// A place and a port for a cluster that is going to [follow](Self::follow) another.
    pub fn empty() -> Self {
        let (directory, owner) = owned_directory("creditd-postgres-");
        Self {
            process: None,
            directory,
            owner,
            address: TcpListener::bind("127.0.0.1:0")
                .unwrap()
                .local_addr()
                .unwrap(),
        }
    }

    /// Makes a cluster and starts it.
    pub async fn started() -> Self {
        let mut cluster = Self::create().await;
        cluster.start().await;
        cluster
    }

    /// Makes a cluster that is not running yet.
    pub async fn create() -> Self {
        let cluster = Self::empty();
        let settings = [
            "--auth=trust",
            "--username=postgres",
            "--encoding=UTF8",
            "--locale=C",
            "--no-sync",
        ];
        Process::spawn(cluster.command("initdb").args(settings))
            .wait()
            .await
            .success();
        cluster
    }

    fn command(&self, name: &str) -> Command {
        let mut command = Command::new(postgres_program(name));
        command
            .current_dir(&self.directory)
            .arg("-D")
            .arg(self.directory.path());
        if let Some(owner) = self.owner {
            command.uid(owner).gid(owner);
        }
        command
    }

    /// Replaces a file of the data directory.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.directory.path().join(name);
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        chown(&path, self.owner, self.owner).unwrap();
    }

    /// The superuser's URL.
    pub fn url(&self) -> String {
        format!("postgres://postgres@{}/postgres", self.address)
    }

    /// Starts it, and waits until it takes connections.
    pub async fn start(&mut self) {
        let port = self.address.port().to_string();
        eventually("Postgres to start", async || {
            // It ends if another test's connection has the port for a moment.
            if self
                .process
                .as_mut()
                .is_none_or(|process| process.status().is_some())
            {
                let mut command = self.command("postgres");
                command.args(["-h", "127.0.0.1", "-p", &port, "-k", ""]);
                self.process = Some(Process::spawn(&mut command));
            }
            let is_ready = self.process.as_ref()?.stderr().contains("ready to accept");
            is_ready.then_some(())?;
            PgConnection::connect(&self.url()).await.ok()
        })
        .await;
    }

    /// Replaces its data, while it is stopped, and starts it as a streaming standby.
    pub async fn follow(&mut self, primary: &Self) {
        for entry in fs::read_dir(&self.directory).unwrap() {
            let path = entry.unwrap().path();
            fs::remove_dir_all(&path)
                .or_else(|_| fs::remove_file(&path))
                .unwrap();
        }
        let mut copy = self.command("pg_basebackup");
        copy.args([
            "--write-recovery-conf",
            "--checkpoint=fast",
            "--no-sync",
            "--no-manifest",
        ]);
        Process::spawn(copy.args(["--dbname", &primary.url()]))
            .wait()
            .await
            .success();
        self.start().await;
    }

    /// Makes a standby the primary.
    pub async fn promote(&self) {
        let mut connection = PgConnection::connect(&self.url()).await.unwrap();
        connection.execute("SELECT pg_promote()").await.unwrap();
    }

    /// Makes each of its writes to a file fail, until it is started again. Returns once one has.
    pub async fn fill_disk(&self) {
        let process = self.process.as_ref().expect("a running cluster");
        let limit = async |id: &str| {
            let mut prlimit = Command::new("prlimit");
            if let Some(owner) = self.owner {
                prlimit.uid(owner).gid(owner);
            }
            Process::spawn(prlimit.args(["--fsize=0", "--pid", id]))
                .wait()
                .await
        };
        let id = process.id().to_string();
        limit(&id).await.success();
        let mut children = Command::new("pgrep");
        let children = Process::spawn(children.args(["-P", &id])).wait().await;
        for child in children.stdout.lines() {
            // It may have ended meanwhile.
            limit(child).await;
        }
        self.logs("File too large").await;
    }

    /// Waits until its log has this text.
    pub async fn logs(&self, text: &str) {
        let process = self.process.as_ref().expect("a running cluster");
        eventually(text, async || process.stderr().contains(text).then_some(())).await;
    }

    /// `INT` is a clean stop. `QUIT` is a crash, after which Postgres replays its log.
    pub async fn stop(&mut self, signal: &str) {
        let mut process = self.process.take().expect("a running cluster");
        process.signal(signal);
        process.wait().await;
    }
}

impl Drop for Cluster {
    /// Killing it would leave its shared memory behind.
    fn drop(&mut self) {
        if let Some(process) = &mut self.process {
            process.signal("QUIT");
            while process.status().is_none() {
                std::thread::sleep(Duration::from_millis(10));
            }
        }
    }
}
