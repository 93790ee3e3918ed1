//! A network between a server and its database, which a test can break.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    sync::watch,
    task::JoinHandle,
};

use crate::{Cluster, wait::RUNTIME};

#[derive(Clone, Copy)]
struct Orders {
    target: SocketAddr,
    /// How long both ends of a broken connection are left open, to hear nothing.
    silence: Duration,
    /// New connections are broken from their start.
    is_down: bool,
}

/// Carries TCP connections to one loopback address.
pub struct Proxy {
    /// Where it listens.
    pub address: SocketAddr,
    orders: Arc<watch::Sender<Orders>>,
    task: JoinHandle<()>,
}

impl Proxy {
    /// Starts it on a free port.
    pub async fn start(target: SocketAddr) -> Self {
        let listener = RUNTIME.spawn(TcpListener::bind("127.0.0.1:0"));
        let listener = listener.await.unwrap().unwrap();
        let orders = Arc::new(watch::Sender::new(Orders {
            target,
            silence: Duration::ZERO,
            is_down: false,
        }));
        let (address, source) = (listener.local_addr().unwrap(), orders.clone());
        let task = RUNTIME.spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                tokio::spawn(carry(near, source.subscribe()));
            }
        });
        Self {
            address,
            orders,
            task,
        }
    }

    /// The cluster's URL, changed to lead through the proxy.
    pub fn reroute(&self, cluster: &Cluster) -> String {
        cluster
            .url()
            .replace(&cluster.address.to_string(), &self.address.to_string())
    }

    /// The open connections carry nothing more, and are closed only after this long.
    pub fn silence(&self, time: Duration) {
        self.orders.send_modify(|orders| orders.silence = time);
    }

    /// Closes the open connections.
    pub fn cut(&self) {
        self.silence(Duration::ZERO);
    }

    /// Whether new connections meet the same fate as the open ones last did.
    pub fn set_down(&self, is_down: bool) {
        self.orders.send_if_modified(|orders| {
            orders.is_down = is_down;
            false
        });
    }

    /// Closes the open connections, and carries new ones to another address.
    pub fn redirect(&self, target: SocketAddr) {
        self.orders
            .send_modify(|orders| (orders.target, orders.silence) = (target, Duration::ZERO));
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.task.abort();
        self.cut();
    }
}

async fn carry(mut near: TcpStream, mut orders: watch::Receiver<Orders>) -> std::io::Result<()> {
    let (
        Orders {
            target, is_down, ..
        },
        mut far,
    ) = (*orders.borrow(), None);
    if !is_down {
        let far = far.insert(TcpStream::connect(target).await?);
        near.set_nodelay(true).and(far.set_nodelay(true))?;
        tokio::select! {
            biased;
            _ = orders.changed() => {}
            ended = copy_bidirectional(&mut near, far) => return ended.map(drop),
        }
    }
    let silence = orders.borrow().silence;
    tokio::time::sleep(silence).await;
    Ok(())
}
