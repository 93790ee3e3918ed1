//! The flags for addresses and TLS.

use std::{
    fs,
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Context;
use url::Url;

use crate::{
    listener::{Listener, Port, Protocol, Tls},
    web::{Browsers, Origin},
};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Network")]
pub struct Network {
    /// The address to serve gRPC, JSON and the dashboard on
    #[arg(long, value_name = "IP:PORT", env = "CREDITD_LISTEN", default_value = "127.0.0.1:50051", value_parser = address)]
    pub listen: SocketAddr,
    /// Where customers' browsers reach the server: the base of portal links [default: the address that it listens on]
    #[arg(long, value_name = "URL", env = "CREDITD_PUBLIC_URL", value_parser = public_url)]
    public_url: Option<Url>,
    /// Also serves gRPC health alone on this address, without TLS, for probes
    #[arg(long, value_name = "IP:PORT", env = "CREDITD_HEALTH_LISTEN", value_parser = address)]
    pub health_listen: Option<SocketAddr>,
    /// After about this long a client is asked to connect again, so that new replicas get calls. 0s is never
    #[arg(long, value_name = "DURATION", env = "CREDITD_MAX_CONNECTION_AGE", default_value = "5m", value_parser = humantime::parse_duration)]
    max_connection_age: Duration,
    /// Lets pages of this site call from a browser. Repeat it, or put commas between sites
    #[arg(
        long,
        value_name = "URL",
        env = "CREDITD_ALLOW_ORIGIN",
        value_delimiter = ','
    )]
    allow_origin: Vec<Origin>,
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

fn public_url(text: &str) -> Result<Url, &'static str> {
    let is_base = |url: &Url| {
        let base = format!("{}{}", url.origin().ascii_serialization(), url.path());
        matches!(url.scheme(), "http" | "https") && url.as_str() == base
    };
    let url = Url::parse(text).ok().filter(is_base);
    url.ok_or(
        "expected an address with no user, query or fragment, as in https://credits.example.com",
    )
}

pub async fn bind(address: SocketAddr) -> anyhow::Result<Listener> {
    let listener = Listener::bind(address).await;
    listener.with_context(|| format!("cannot listen on {address}"))
}

fn read(flag: &str, path: &Path) -> anyhow::Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {flag} {path:?}"))
}

impl Network {
    /// Whether keys would cross a network in the clear.
    pub fn is_exposed(&self) -> bool {
        self.tls_cert.is_none() && !self.listen.ip().is_loopback()
    }

    /// Where browsers reach a server that is bound to `address`, without a slash at the end.
    pub fn base(&self, mut address: SocketAddr) -> String {
        if let Some(url) = &self.public_url {
            return url.as_str().trim_end_matches('/').into();
        }
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let scheme = if self.tls_cert.is_some() {
            "https"
        } else {
            "http"
        };
        format!("{scheme}://{address}")
    }

    pub fn browsers(&self, dev: bool) -> Browsers {
        Browsers {
            allowed: self.allow_origin.clone(),
            only_loopback_names: dev,
        }
    }

    /// How calls are served.
    pub fn port(&self) -> anyhow::Result<Port> {
        let mut port = Port::new(Protocol::Any);
        port.max_age = Some(self.max_connection_age).filter(|age| !age.is_zero());
        if let Some((chain, key)) = self.tls_cert.as_ref().zip(self.tls_key.as_ref()) {
            let (chain, key) = (read("--tls-cert", chain)?, read("--tls-key", key)?);
            let authorities = self.tls_client_ca.as_ref();
            let authorities = authorities.map(|path| read("--tls-client-ca", path));
            port.tls = Some(Tls::new(&chain, &key, authorities.transpose()?.as_deref())?);
        }
        Ok(port)
    }
}
