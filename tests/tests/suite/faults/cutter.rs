//! Stands between a server and Postgres, and cuts connections as they commit.

use std::{
    io,
    net::SocketAddr,
    sync::{Arc, Mutex},
};

use creditd_tests::eventually;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use super::load::MARK;

#[derive(Clone, Copy, Debug)]
pub enum Cut {
    /// Postgres never hears of the commit.
    BeforeSending,
    /// Postgres may still be committing while the server tries again.
    AfterSending,
    /// The commit is done, and the server never hears of it.
    BeforeTheReply,
}

pub struct Cutter {
    pub address: SocketAddr,
    order: Arc<Mutex<Option<Cut>>>,
}

impl Cutter {
    /// It ends with the test's runtime.
    pub async fn start(postgres: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, order) = (listener.local_addr().unwrap(), Arc::default());
        let orders = Arc::clone(&order);
        tokio::spawn(async move {
            while let Ok((server, _)) = listener.accept().await {
                tokio::spawn(carry(server, postgres, Arc::clone(&orders)));
            }
        });
        Self { address, order }
    }

    /// Returns once a commit has been caught.
    pub async fn cut(&self, cut: Cut) {
        *self.order.lock().unwrap() = Some(cut);
        eventually("a commit", async || {
            self.order.lock().unwrap().is_none().then_some(())
        })
        .await;
    }
}

async fn carry(
    mut server: TcpStream,
    postgres: SocketAddr,
    order: Arc<Mutex<Option<Cut>>>,
) -> io::Result<()> {
    let mut postgres = TcpStream::connect(postgres).await?;
    server.set_nodelay(true)?;
    postgres.set_nodelay(true)?;
    let (mut request, mut reply, mut cut) = (vec![0; 1 << 20], vec![0; 1 << 16], None);
    loop {
        tokio::select! {
            count = server.read(&mut request) => {
                let request = &request[..count?];
                if cut.is_none() && request.windows(MARK.len()).any(|bytes| bytes == MARK.as_bytes()) {
                    cut = order.lock().unwrap().take();
                }
                match cut {
                    _ if request.is_empty() => return Ok(()),
                    Some(Cut::BeforeSending) => return Ok(()),
                    Some(Cut::AfterSending) => return postgres.write_all(request).await,
                    _ => postgres.write_all(request).await?,
                }
            }
            count = postgres.read(&mut reply) => match count? {
                count if count == 0 || cut.is_some() => return Ok(()),
                count => server.write_all(&reply[..count]).await?,
            }
        }
    }
}
