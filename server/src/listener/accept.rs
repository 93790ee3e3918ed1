//! Accepts connections, and waits while the process has no room for another.

use std::{io, net::SocketAddr, time::Duration};

use tokio::{
    net::{TcpListener, TcpStream},
    time::{Instant, sleep},
};

const PAUSE: Duration = Duration::from_millis(100);
/// Failures that are closer together than this are one shortage, and are logged once.
const SHORTAGE_ENDS_AFTER: Duration = Duration::from_secs(60);

pub struct Listener {
    socket: TcpListener,
    last_failure: Option<Instant>,
}

impl Listener {
    pub async fn bind(address: SocketAddr) -> io::Result<Self> {
        Ok(Self {
            socket: TcpListener::bind(address).await?,
            last_failure: None,
        })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    pub(super) async fn accept(&mut self) -> TcpStream {
        use io::ErrorKind::{ConnectionAborted, ConnectionReset};
        loop {
            match self.socket.accept().await {
                Ok((stream, _)) if stream.set_nodelay(true).is_ok() => return stream,
                Err(error) if ![ConnectionAborted, ConnectionReset].contains(&error.kind()) => {
                    let last = self.last_failure.replace(Instant::now());
                    if last.is_none_or(|last| last.elapsed() > SHORTAGE_ENDS_AFTER) {
                        tracing::warn!(%error, "new connections must wait until others close");
                    }
                    sleep(PAUSE).await;
                }
                // The peer has left already.
                _ => {}
            }
        }
    }
}
