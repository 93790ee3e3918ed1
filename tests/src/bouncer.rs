//! A PgBouncer of a test's own.

use std::{
    fs,
    net::{SocketAddr, TcpListener},
    os::unix::process::CommandExt,
    path::Path,
    process::Command,
};

use sqlx::postgres::PgConnectOptions;
use tempfile::TempDir;

use crate::{Process, cluster::owned_directory, eventually};

/// Dropping it stops it.
pub struct Bouncer {
    _process: Process,
    _directory: TempDir,
    address: SocketAddr,
    target: PgConnectOptions,
}

impl Bouncer {
    /// Starts it before a Postgres that asks for no password. It has its default settings, but for
    /// these lines of its file.
    pub async fn start(url: &str, settings: &str) -> Self {
        let target: PgConnectOptions = url.parse().expect("a Postgres URL");
        let (host, port, user) = (target.get_host(), target.get_port(), target.get_username());
        let (directory, owner) = owned_directory("creditd-pgbouncer-");
        fs::write(directory.path().join("users"), format!("\"{user}\" \"\"\n")).unwrap();
        // Debian keeps it off a plain user's `PATH`.
        let program = Some("/usr/sbin/pgbouncer").filter(|path| Path::new(path).exists());
        let (process, address) = eventually("a free port", async || {
            let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
            let file = format!(
                "[databases]\n* = host={host} port={port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
                 listen_port = {}\nunix_socket_dir =\nauth_type = trust\nauth_file = users\n{settings}\n",
                address.port()
            );
            fs::write(directory.path().join("settings.ini"), file).unwrap();
            let mut command = Command::new(program.unwrap_or("pgbouncer"));
            command.current_dir(&directory).arg("settings.ini");
            if let Some(owner) = owner {
                command.uid(owner).gid(owner);
            }
            let mut process = Process::spawn(&mut command);
            let is_up = eventually("PgBouncer to start", async || {
                let is_up = process.stderr().contains("process up");
                (is_up || process.status().is_some()).then_some(is_up)
            });
            is_up.await.then_some((process, address))
        })
        .await;
        Self {
            _process: process,
            _directory: directory,
            address,
            target,
        }
    }

    /// A URL of that Postgres, changed to lead through the pooler.
    pub fn reroute(&self, url: &str) -> String {
        let direct = format!("{}:{}", self.target.get_host(), self.target.get_port());
        assert!(url.contains(&direct), "{url} must name its host and port");
        url.replacen(&direct, &self.address.to_string(), 1)
    }
}
