//! A server that serves metrics, and reading them.

use std::net::{SocketAddr, TcpListener};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::{Server, ServerBuilder, eventually};

/// Where a server's metrics are.
pub struct Metrics(SocketAddr);

impl Metrics {
    /// Starts a `--dev` server on a new database, with metrics on a free port.
    pub async fn start_server() -> (Server, Self) {
        Self::start_with(Server::builder()).await
    }

    /// Starts this server, with metrics on a free port.
    pub async fn start_with(builder: ServerBuilder) -> (Server, Self) {
        eventually("a free port", async || {
            let address = TcpListener::bind("127.0.0.1:0").and_then(|free| free.local_addr());
            let address = address.expect("a loopback port");
            let builder = builder
                .clone()
                .args(["--metrics-listen", &address.to_string()]);
            match builder.try_start().await {
                Err(end) if end.stderr.contains("in use") => None,
                started => Some((started.expect("a server"), Self(address))),
            }
        })
        .await
    }

    /// The value of one series, named as on the page.
    pub async fn value(&self, series: &str) -> Option<f64> {
        let page = self.scrape().await;
        page.lines()
            .find_map(|line| line.strip_prefix(series)?.trim().parse().ok())
    }

    /// The whole HTTP response.
    pub async fn scrape(&self) -> String {
        let mut stream = TcpStream::connect(self.0).await.expect("a connection");
        let (request, mut text) = (b"GET /metrics HTTP/1.0\r\n\r\n", String::new());
        stream.write_all(request).await.expect("a request");
        stream.read_to_string(&mut text).await.expect("a response");
        text
    }
}
