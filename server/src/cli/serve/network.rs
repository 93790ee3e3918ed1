//! The flags for addresses and TLS.

use std::{
    fs,
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Context;
use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig, server::TcpIncoming};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Pings find the peers that have vanished, and so free their streams.
const PING_EVERY: Duration = Duration::from_secs(60);
const MAX_STREAMS_PER_CONNECTION: u32 = 8_192;
/// A client whose calls all time out cancels them together. The default of 20 would hang up on it.
const MAX_CANCELLED_BEFORE_START: usize = 1_024;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Network")]
pub struct Network {
    /// The address to serve gRPC on
    #[arg(long, value_name = "IP:PORT", env = "CREDITD_LISTEN", default_value = "127.0.0.1:50051", value_parser = address)]
    pub listen: SocketAddr,
    /// Also serves gRPC health alone on this address, without TLS, for probes
    #[arg(long, value_name = "IP:PORT", env = "CREDITD_HEALTH_LISTEN", value_parser = address)]
    pub health_listen: Option<SocketAddr>,
    /// Serves TLS with this PEM certificate chain
    #[arg(
        long,
        value_name = "FILE",
        env = "CREDITD_TLS_CERT",
        requires = "tls_key"
    )]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(
        long,
        value_name = "FILE",
        env = "CREDITD_TLS_KEY",
        requires = "tls_cert"
    )]
    tls_key: Option<PathBuf>,
    /// Accepts only clients with a certificate from one of these PEM authorities
    #[arg(
        long,
        value_name = "FILE",
        env = "CREDITD_TLS_CLIENT_CA",
        requires = "tls_cert"
    )]
    tls_client_ca: Option<PathBuf>,
}

pub fn address(text: &str) -> Result<SocketAddr, &'static str> {
    match text.split_once(':') {
        Some(("localhost", port)) => format!("127.0.0.1:{port}").parse(),
        _ => text.parse(),
    }
    .map_err(|_| "expected IP:PORT or localhost:PORT, as in 0.0.0.0:50051 or [::1]:50051")
}

pub fn bind(address: SocketAddr) -> anyhow::Result<TcpIncoming> {
    let incoming =
        TcpIncoming::bind(address).with_context(|| format!("cannot listen on {address}"))?;
    Ok(incoming.with_nodelay(Some(true)))
}

pub fn plain_server() -> Server {
    Server::builder()
        .http2_keepalive_interval(Some(PING_EVERY))
        .max_concurrent_streams(MAX_STREAMS_PER_CONNECTION)
        .http2_max_pending_accept_reset_streams(Some(MAX_CANCELLED_BEFORE_START))
}

fn read(flag: &str, path: &Path) -> anyhow::Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {flag} {path:?}"))
}

impl Network {
    /// Whether keys would cross a network in the clear.
    pub fn is_exposed(&self) -> bool {
        self.tls_cert.is_none() && !self.listen.ip().is_loopback()
    }

    pub fn server(&self) -> anyhow::Result<Server> {
        let Some((certificate, key)) = self.tls_cert.as_ref().zip(self.tls_key.as_ref()) else {
            return Ok(plain_server());
        };
        let identity =
            Identity::from_pem(read("--tls-cert", certificate)?, read("--tls-key", key)?);
        let tls = ServerTlsConfig::new()
            .identity(identity)
            .timeout(HANDSHAKE_TIMEOUT);
        // Tried alone first, so that the error names the right file.
        let server = plain_server()
            .tls_config(tls.clone())
            .context("--tls-cert and --tls-key are not a PEM certificate and its key")?;
        let Some(authorities) = &self.tls_client_ca else {
            return Ok(server);
        };
        let authorities = Certificate::from_pem(read("--tls-client-ca", authorities)?);
        server
            .tls_config(tls.client_ca_root(authorities))
            .context("--tls-client-ca holds no PEM certificate")
    }
}
