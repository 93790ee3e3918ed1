//! A webhook endpoint on loopback, which answers as it is told.

use std::{
    collections::{BTreeSet, HashMap},
    io,
    sync::{Arc, Mutex},
};

use creditd_tests::{Database, eventually};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
};

use crate::shop::*;

#[derive(Clone)]
pub enum Answer {
    Status(u16),
    Redirect(String),
    /// Status 429, with this `Retry-After`.
    Later(&'static str),
    Silence,
    /// Status 200, and a body that goes on until the sender hangs up.
    Endless,
}

pub const OK: Answer = Answer::Status(204);

#[derive(Clone, Debug)]
pub struct Received {
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
    pub was_accepted: bool,
}

impl Received {
    pub fn id(&self) -> &str {
        &self.headers["webhook-id"]
    }

    /// A server of format version 1 states none.
    fn position(&self) -> Option<i64> {
        let body: serde_json::Value = serde_json::from_slice(&self.body).unwrap();
        Some(body["data"]["position"].as_str()?.parse().unwrap())
    }

    pub fn verify(&self, secret: &str) -> Result<Notification, WebhookError> {
        let (time, signatures) = (
            &self.headers["webhook-timestamp"],
            &self.headers["webhook-signature"],
        );
        WebhookVerifier::new(secret)?.verify_parts(self.id(), time, signatures, &self.body)
    }
}

struct State {
    answer: Answer,
    received: Vec<Received>,
}

pub struct Receiver {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Receiver {
    pub fn start(answer: Answer) -> Self {
        let received = Vec::new();
        let state = Arc::new(Mutex::new(State { answer, received }));
        let ipv4 = block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = ipv4.local_addr().unwrap();
        // `localhost` may mean either address.
        let ipv6 = block_on(TcpListener::bind(("::1", address.port())));
        for listener in [ipv4].into_iter().chain(ipv6) {
            let state = state.clone();
            // It keeps its port until the tests end, so that a late retry reaches nobody else.
            let accept = async move {
                while let Ok((socket, _)) = listener.accept().await {
                    tokio::spawn(serve(BufReader::new(socket), state.clone()));
                }
            };
            block_on(async { drop(tokio::spawn(accept)) });
        }
        let url = format!("http://{address}/hook");
        Self { url, state }
    }

    pub fn webhook(&self) -> Webhook {
        Webhook::new().url(&self.url)
    }

    pub fn answer(&self, answer: Answer) {
        self.state.lock().unwrap().answer = answer;
    }

    pub fn received(&self) -> Vec<Received> {
        self.state.lock().unwrap().received.clone()
    }

    pub fn count(&self) -> usize {
        self.state.lock().unwrap().received.len()
    }

    /// Whether a request after the first `read` has this text in its body. They count as read then.
    pub fn has_new(&self, text: &str, read: &mut usize) -> bool {
        let received = &self.state.lock().unwrap().received;
        let mut new = received[std::mem::replace(read, received.len())..].iter();
        new.any(|request| str::from_utf8(&request.body).unwrap().contains(text))
    }

    /// Waits until it has had every notification of a database with one tenant, and so every entry,
    /// and returns their number. Nothing may be writing meanwhile.
    pub async fn has_whole_feed(&self, database: &Database) -> i64 {
        let is_relayed =
            async || (database.number("SELECT count(*) FROM outbox").await == 0).then_some(());
        eventually("the relay", is_relayed).await;
        let head = database.number("SELECT position FROM feed_heads").await;
        let (mut missing, mut read, mut entries) =
            (BTreeSet::from_iter(1..=head), 0, BTreeSet::new());
        // Each notification that came only without a position stands for one that is missing.
        let (mut placed, mut unplaced) = (BTreeSet::new(), BTreeSet::new());
        eventually("every notification", async || {
            let state = self.state.lock().unwrap();
            for request in &state.received[read..] {
                if let Some(position) = request.position() {
                    missing.remove(&position);
                    placed.insert(request.id().to_owned());
                } else {
                    unplaced.insert(request.id().to_owned());
                }
                if !request.id().starts_with("alert") {
                    entries.insert(request.id().to_owned());
                }
            }
            read = state.received.len();
            (missing.len() == unplaced.difference(&placed).count()).then_some(())
        })
        .await;
        assert_eq!(
            entries.len() as i64,
            database.number("SELECT count(*) FROM entries").await
        );
        head
    }

    /// Waits for the request with this number, from 1.
    pub fn request(&self, number: usize) -> Received {
        block_on(eventually("a request", async || {
            self.received().into_iter().nth(number - 1)
        }))
    }

    /// Waits until as many notifications have been accepted, and checks that they are these.
    #[track_caller]
    pub fn accepts(&self, ids: &[String]) {
        let accepted = block_on(eventually("deliveries", async || {
            let accepted = self
                .received()
                .into_iter()
                .filter(|request| request.was_accepted);
            let accepted = BTreeSet::from_iter(accepted.map(|request| request.id().to_owned()));
            (accepted.len() >= ids.len()).then_some(accepted)
        }));
        assert_eq!(accepted, BTreeSet::from_iter(ids.iter().cloned()));
    }
}

async fn serve(mut socket: BufReader<TcpStream>, state: Arc<Mutex<State>>) -> io::Result<()> {
    loop {
        let (mut headers, mut line) = (HashMap::new(), String::new());
        while line != "\r\n" {
            line.clear();
            if socket.read_line(&mut line).await? == 0 {
                return Ok(());
            }
            if let Some((name, value)) = line.split_once(": ") {
                headers.insert(name.to_lowercase(), value.trim_end().to_owned());
            }
        }
        let length = headers.get("content-length");
        let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
        socket.read_exact(&mut body).await?;
        let answer = {
            let mut state = state.lock().unwrap();
            let was_accepted = matches!(state.answer, Answer::Status(200..300) | Answer::Endless);
            state.received.push(Received {
                headers,
                body,
                was_accepted,
            });
            state.answer.clone()
        };
        let head = match answer {
            Answer::Status(status) => format!("{status} Status"),
            Answer::Redirect(url) => format!("307 Moved\r\nlocation: {url}"),
            Answer::Later(time) => format!("429 Busy\r\nretry-after: {time}"),
            Answer::Silence => continue,
            Answer::Endless => {
                socket.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
                loop {
                    socket.write_all(&[b'x'; 4096]).await?;
                }
            }
        };
        let response = format!("HTTP/1.1 {head}\r\ncontent-length: 0\r\n\r\n");
        socket.write_all(response.as_bytes()).await?;
    }
}
