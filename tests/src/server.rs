//! A `creditd serve` on a loopback port of its own.

use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    process::Command,
    sync::{Arc, Weak},
    thread,
};

use creditd_client::{Client, ClientBuilder, DateTime, Tenant, Utc};
use tokio::sync::Mutex;
use tonic::transport::Channel;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::{
    binary::{binary, without_settings},
    database::Database,
    process::{Outcome, Process},
    wait::{PATIENCE, eventually},
};

/// How to start a [`Server`]. The default is `--dev` on a new [`Database`].
#[derive(Clone, Default)]
#[must_use]
pub struct ServerBuilder {
    args: Vec<String>,
    env: Vec<(String, String)>,
    launcher: Vec<String>,
    binary: Option<PathBuf>,
    database: Option<Arc<Database>>,
    database_url: Option<String>,
    needs_keys: bool,
}

impl ServerBuilder {
    /// Adds flags to `creditd serve`.
    pub fn args(mut self, args: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.args.extend(args.into_iter().map(Into::into));
        self
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.env.push((name.into(), value.into()));
        self
    }

    /// Leaves out `--dev`. [`Database::create_key`] makes the keys that clients then need.
    pub fn needs_keys(mut self) -> Self {
        self.needs_keys = true;
        self
    }

    /// Runs another `creditd` than the one under test.
    pub fn binary(mut self, path: &Path) -> Self {
        self.binary = Some(path.into());
        self
    }

    /// Serves this database.
    pub fn database(mut self, database: &Arc<Database>) -> Self {
        self.database = Some(Arc::clone(database));
        self
    }

    /// Reaches the database by another URL, such as a proxy's.
    pub fn database_url(mut self, url: impl Into<String>) -> Self {
        self.database_url = Some(url.into());
        self
    }

    /// Starts the server through a program that must `exec` its remaining arguments, such as
    /// `["sh", "-c", "ulimit -f 100; exec \"$@\"", "sh"]`.
    pub fn launcher(mut self, words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.launcher = words.into_iter().map(Into::into).collect();
        self
    }

    /// Starts the server and waits until it is ready.
    pub async fn start(self) -> Server {
        let server = self.try_start().await;
        server.unwrap_or_else(|outcome| panic!("creditd did not start: {outcome:#?}"))
    }

    /// Like [`Self::start`], but returns how the server ended if it never got ready.
    pub async fn try_start(self) -> Result<Server, Outcome> {
        let database = match &self.database {
            Some(database) => Arc::clone(database),
            None => Database::create().await,
        };
        let (process, address) = self.launch(&database, "127.0.0.1:0").await?;
        Ok(Server {
            process,
            address,
            settings: self.database(&database),
            database,
        })
    }

    async fn launch(
        &self,
        database: &Database,
        listen: &str,
    ) -> Result<(Process, SocketAddr), Outcome> {
        let binary = self.binary.as_deref().unwrap_or_else(|| binary());
        let mut command = match self.launcher.split_first() {
            None => without_settings(Command::new(binary)),
            Some((program, args)) => {
                let mut command = without_settings(Command::new(program));
                command.args(args).arg(binary);
                command
            }
        };
        let url = self
            .database_url
            .clone()
            .unwrap_or_else(|| database.served_url());
        command
            .args(["serve", "--listen", listen, "--database", &url])
            .args((!self.needs_keys).then_some("--dev"))
            .args(&self.args)
            .envs(self.env.iter().cloned());
        let mut process = Process::spawn(&mut command);
        let ready = eventually("creditd to start", async || {
            match listening_on(&process.stdout()) {
                Some(address) => Some(Some(address)),
                None => process.status().map(|_| None),
            }
        });
        let Some(address) = ready.await else {
            return Err(process.wait().await);
        };
        database.mark_served();
        Ok((process, address))
    }
}

fn listening_on(stdout: &str) -> Option<SocketAddr> {
    let (line, _) = stdout.split_once("listening on ")?.1.split_once('\n')?;
    line.parse().ok()
}

/// A running server. Dropping it kills it, and prints its log if the test is failing.
pub struct Server {
    // Declared first, so that it ends before its database is verified and removed.
    process: Process,
    address: SocketAddr,
    settings: ServerBuilder,
    database: Arc<Database>,
}

impl Server {
    /// Starts to configure a server.
    pub fn builder() -> ServerBuilder {
        ServerBuilder::default()
    }

    /// A `--dev` server on a new database.
    pub async fn start() -> Self {
        Self::builder().start().await
    }

    /// A `--dev` server for tests that need only a tenant of their own. It lives as long as any
    /// test holds it, which saves most of them a start and a migration.
    pub async fn shared() -> Arc<Self> {
        static SHARED: Mutex<Weak<Server>> = Mutex::const_new(Weak::new());
        let mut shared = SHARED.lock().await;
        if let Some(server) = shared.upgrade() {
            return server;
        }
        let server = Arc::new(Self::start().await);
        *shared = Arc::downgrade(&server);
        server
    }

    /// A second server with the same settings and database.
    pub async fn replica(&self) -> Self {
        self.settings.clone().start().await
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// `http://127.0.0.1:PORT`.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Its database.
    pub fn database(&self) -> &Arc<Database> {
        &self.database
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// Its process, for signals and the exit status.
    pub fn process(&mut self) -> &mut Process {
        &mut self.process
    }

    /// Its log since it last started.
    pub fn stderr(&self) -> String {
        self.process.stderr()
    }

    /// Sends SIGKILL and waits for the end.
    pub fn kill(&mut self) {
        self.process.kill();
    }

    /// Sends SIGTERM and waits for the end.
    pub async fn terminate(&mut self) -> Outcome {
        self.process.signal("TERM");
        self.process.wait().await
    }

    /// Kills the server if it runs, and starts it again on the same port and database.
    pub async fn restart(&mut self) {
        self.kill();
        let listen = self.address.to_string();
        // Another test's connection may have the port for a moment.
        self.process = eventually("the port to be free", async || {
            match self.settings.launch(&self.database, &listen).await {
                Ok((process, _)) => Some(process),
                Err(end) if end.stderr.contains("in use") => None,
                Err(end) => panic!("creditd did not start again: {end:#?}"),
            }
        })
        .await;
    }

    /// A client builder that has the address and a patient time-out.
    pub fn client_builder(&self) -> ClientBuilder {
        Client::builder().address(self.url()).timeout(PATIENCE)
    }

    /// A client for the tenant `default`, on a new connection and with no key.
    pub fn client(&self) -> Client {
        self.client_builder().build().expect("a valid address")
    }

    /// A new plain connection, for raw tonic clients.
    pub fn channel(&self) -> Channel {
        let endpoint = Channel::from_shared(self.url());
        endpoint.expect("a valid address").connect_lazy()
    }

    /// What the gRPC health service says of the whole server, or `None` if it does not answer.
    pub async fn health(&self) -> Option<ServingStatus> {
        self.health_of("").await
    }

    async fn health_of(&self, service: &str) -> Option<ServingStatus> {
        let mut health = HealthClient::new(self.channel());
        let reply = health
            .check(HealthCheckRequest {
                service: service.into(),
            })
            .await;
        Some(reply.ok()?.get_ref().status())
    }

    /// Waits until a name has this status. The server as a whole has the empty name.
    pub async fn health_becomes(&self, service: &str, status: ServingStatus) {
        let reached = async || (self.health_of(service).await == Some(status)).then_some(());
        eventually(status.as_str_name(), reached).await;
    }

    /// Creates a tenant on a `--dev` server and returns its id. With a time, it is a sandbox.
    pub async fn create_tenant(&self, test_time: Option<DateTime<Utc>>) -> String {
        let mut tenant = Tenant::new().id(unique("tenant"));
        tenant.test_time = test_time;
        let created = self.client().create_tenant(tenant.clone()).await;
        created.expect("a new tenant");
        tenant.id
    }

    /// A client for a new tenant on the real clock.
    pub async fn tenant(&self) -> Client {
        self.client_for(&self.create_tenant(None).await)
    }

    /// A client for a new sandbox tenant whose clock stands at this time.
    pub async fn sandbox(&self, time: DateTime<Utc>) -> Client {
        self.client_for(&self.create_tenant(Some(time)).await)
    }

    /// A client for this tenant, on a new connection.
    pub fn client_for(&self, tenant: &str) -> Client {
        self.client().for_tenant(tenant).expect("a valid tenant id")
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if thread::panicking() {
            let log = self.stderr();
            let lines: Vec<_> = log.lines().collect();
            let tail = lines[lines.len().saturating_sub(40)..].join("\n");
            eprintln!("--- the end of the log of {} ---\n{tail}", self.address);
        }
    }
}

/// A name that no other test uses.
pub fn unique(prefix: &str) -> String {
    format!("{prefix}-{:016x}", rand::random::<u64>())
}
