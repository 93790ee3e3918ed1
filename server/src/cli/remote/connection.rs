//! How to reach the server.

use std::{
    env, fs,
    path::{Path, PathBuf},
    time::Duration,
};

use creditd_client::Client;

use super::failure::{Failure, Result};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The API key is read from CREDITD_API_KEY. A server under --dev needs none.

Exit codes: 0 done, 1 refused or failed, 2 bad input, 3 not found, 4 not allowed, 5 server unavailable.")]
pub struct Connection {
    /// The server: http://HOST:PORT, or https://HOST:PORT for TLS
    #[arg(long, env = "CREDITD_SERVER", value_name = "URL", help_heading = HEADING)]
    #[arg(default_value = "http://127.0.0.1:50051")]
    server: String,

    /// The tenant, for a root key or a server under --dev
    #[arg(long, env = "CREDITD_TENANT", value_name = "ID", help_heading = HEADING)]
    tenant: Option<String>,

    /// Trust this PEM certificate authority, in place of the system's
    #[arg(long, env = "CREDITD_CA_CERT", value_name = "FILE", help_heading = HEADING)]
    ca_cert: Option<PathBuf>,

    /// The PEM certificate for mutual TLS
    #[arg(long, env = "CREDITD_CLIENT_CERT", value_name = "FILE", help_heading = HEADING)]
    #[arg(requires = "client_key")]
    client_cert: Option<PathBuf>,

    /// The PEM private key for mutual TLS
    #[arg(long, env = "CREDITD_CLIENT_KEY", value_name = "FILE", help_heading = HEADING)]
    #[arg(requires = "client_cert")]
    client_key: Option<PathBuf>,

    /// The longest that one call may take, with its retries
    #[arg(long, env = "CREDITD_TIMEOUT", value_name = "DURATION", help_heading = HEADING)]
    #[arg(default_value = "30s", value_parser = humantime::parse_duration)]
    pub timeout: Duration,
}

const HEADING: &str = "Connection";

impl Connection {
    pub async fn open(&self) -> Result<Client> {
        let mut builder = Client::builder()
            .address(&self.server)
            .timeout(self.timeout);
        // Not a flag, because other users of a machine can read a process's arguments.
        if let Some(key) = env::var_os("CREDITD_API_KEY").filter(|key| !key.is_empty()) {
            builder = builder.api_key(key.to_string_lossy());
        }
        if let Some(tenant) = &self.tenant {
            builder = builder.tenant(tenant);
        }
        if let Some(path) = &self.ca_cert {
            builder = builder.ca_certificate(read(path)?);
        }
        if let (Some(certificate), Some(key)) = (&self.client_cert, &self.client_key) {
            builder = builder.identity(read(certificate)?, read(key)?);
        }
        builder.connect().await.map_err(|error| {
            if error.is_transient() {
                Failure::from(error).advise(format_args!("--server is {}", self.server))
            } else {
                error.into()
            }
        })
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|error| Failure::bad_input(format_args!("{}: {error}", path.display())))
}
