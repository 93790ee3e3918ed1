//! Stands between a client and its server, and loses replies on request.

use std::{
    io,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::SeqCst},
    },
    time::Duration,
};

use creditd_client::ClientBuilder;
use creditd_tests::Server;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy},
    net::{TcpListener, TcpStream},
};

/// The type of the HTTP/2 frame that starts a reply.
const HEADERS: u8 = 1;

pub struct Relay {
    address: SocketAddr,
    to_lose: Arc<AtomicU32>,
}

impl Relay {
    /// It ends with the test's runtime.
    pub async fn start(server: &Server) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self {
            address: listener.local_addr().unwrap(),
            to_lose: Arc::default(),
        };
        let (server, to_lose) = (server.address(), relay.to_lose.clone());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(carry(client, server, to_lose.clone()));
            }
        });
        relay
    }

    pub fn client(&self, tenant: &str) -> ClientBuilder {
        let pause = Duration::from_millis(2);
        let builder = ClientBuilder::default().address(self.address.to_string());
        builder.tenant(tenant).backoff(pause, pause)
    }

    /// Cuts the connection in place of each of the next replies, after the server has done the work.
    pub fn lose(&self, replies: u32) {
        self.to_lose.store(replies, SeqCst);
    }

    pub fn left_to_lose(&self) -> u32 {
        self.to_lose.load(SeqCst)
    }
}

async fn carry(client: TcpStream, server: SocketAddr, to_lose: Arc<AtomicU32>) -> io::Result<()> {
    let server = TcpStream::connect(server).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (mut from_client, mut to_client) = client.into_split();
    let (mut from_server, mut to_server) = server.into_split();
    let replies = async {
        loop {
            let mut frame = vec![0; 9];
            from_server.read_exact(&mut frame).await?;
            let take_one = |count: u32| count.checked_sub(1);
            if frame[3] == HEADERS && to_lose.fetch_update(SeqCst, SeqCst, take_one).is_ok() {
                return Ok(());
            }
            let length = u32::from_be_bytes([0, frame[0], frame[1], frame[2]]);
            frame.resize(9 + length as usize, 0);
            from_server.read_exact(&mut frame[9..]).await?;
            to_client.write_all(&frame).await?;
        }
    };
    tokio::select! {
        end = replies => end,
        end = copy(&mut from_client, &mut to_server) => end.map(drop),
    }
}
