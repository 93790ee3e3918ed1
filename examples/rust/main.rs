//! Charges for a streamed call to a language model, and receives creditd's webhooks.

use std::{
    collections::HashSet,
    env,
    error::Error,
    io::{self, Write},
    sync::{Arc, Mutex},
    time::Duration,
};

use creditd_client::{Client, CreateHoldRequest, Decimal, WebhookVerifier};
use http::{Request, Response, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::{
    client::legacy,
    rt::{TokioExecutor, TokioIo},
};
use serde_json::{Value, json};
use tokio::{net::TcpListener, time::timeout};

type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

const MAX_TOKENS: u64 = 1000;
const MAX_WEBHOOK_BYTES: usize = 1 << 20;

fn cost(input_tokens: u64, output_tokens: u64) -> Decimal {
    Decimal::from(input_tokens) * Decimal::new(3, 4)
        + Decimal::from(output_tokens) * Decimal::new(15, 4)
}

fn setting(name: &str) -> Outcome<String> {
    Ok(env::var(name).map_err(|_| format!("{name} is not set"))?)
}

/// Prints the answer as it arrives, and returns its cost. Your provider's SDK goes here.
async fn complete(prompt: &str) -> Outcome<Decimal> {
    let provider = setting("PROVIDER_URL").unwrap_or("http://127.0.0.1:8090".into());
    let request = Request::post(provider)
        .header("content-type", "application/json")
        .body(json!({"prompt": prompt, "max_tokens": MAX_TOKENS}).to_string())?;
    let http = legacy::Client::builder(TokioExecutor::new()).build_http();
    let mut response = http.request(request).await?;
    if !response.status().is_success() {
        return Err(format!("the provider answered {}", response.status()).into());
    }

    let mut arrived = Vec::new();
    while let Some(frame) = response.frame().await {
        arrived.extend(frame?.into_data().unwrap_or_default());
        while let Some(end) = arrived.iter().position(|&byte| byte == b'\n') {
            let line = Vec::from_iter(arrived.drain(..=end));
            let Some(data) = line.strip_prefix(b"data: ") else {
                continue;
            };
            let event: Value = serde_json::from_slice(data)?;
            if let Some(usage) = event.get("usage") {
                let tokens = |kind| usage[kind].as_u64().ok_or("the usage has no count");
                return Ok(cost(tokens("input_tokens")?, tokens("output_tokens")?));
            }
            print!("{}", event["text"].as_str().unwrap_or_default());
            io::stdout().flush()?;
        }
    }
    Err("the model's stream broke off".into())
}

async fn ask(customer: &str, prompt: &str) -> Outcome {
    // The client repeats a call whose outcome is unknown. With one request id, it takes effect once.
    let client = Client::builder()
        .address(setting("CREDITD_SERVER").unwrap_or("http://127.0.0.1:50051".into()))
        .api_key(setting("CREDITD_API_KEY")?)
        .build()?;

    // Reserve the worst case. A token is at least a byte. If this process dies, the hold times out.
    let reserve = CreateHoldRequest::new()
        .customer_id(customer)
        .currency("credits")
        .amount(cost(prompt.len() as u64, MAX_TOKENS))
        .ttl(Duration::from_secs(600));
    // The cost that the job returns is captured. If it fails, the hold is released.
    let job = async |_hold| -> Outcome<_> {
        let cost = timeout(Duration::from_secs(300), complete(prompt)).await??;
        Ok(((), cost))
    };
    let paid = client.with_hold(reserve, job).await;
    let paid = paid.map_err(|error| match error.downcast_ref() {
        Some(creditd_client::Error::InsufficientCredits {
            required,
            available,
            ..
        }) => format!("needs {required} credits, has {available}").into(),
        _ => error,
    })?;
    println!("\ncharged {}", paid.charged);
    Ok(())
}

struct Receiver {
    verifier: WebhookVerifier,
    /// A notification may come twice. In production, store its id in the transaction that acts on it.
    seen: Mutex<HashSet<String>>,
}

impl Receiver {
    async fn receive(&self, request: Request<Incoming>) -> Outcome<Response<String>> {
        let (head, body) = request.into_parts();
        // The signature is of the bytes as they arrived.
        let body = Limited::new(body, MAX_WEBHOOK_BYTES).collect().await?;
        let reply = |status| Ok(Response::builder().status(status).body(String::new())?);
        let Ok(notification) = self.verifier.verify(&head.headers, &body.to_bytes()) else {
            return reply(StatusCode::BAD_REQUEST);
        };
        if let Some(low) = notification.low_balance
            && self.seen.lock().unwrap().insert(notification.id)
        {
            println!("{} is down to {}", notification.customer_id, low.available);
        }
        reply(StatusCode::NO_CONTENT)
    }
}

async fn listen(port: u16) -> Outcome {
    let receiver = Arc::new(Receiver {
        verifier: WebhookVerifier::new(&setting("CREDITD_WEBHOOK_SECRET")?)?,
        seen: Mutex::default(),
    });
    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("listening on {}", listener.local_addr()?);
    loop {
        let connection = TokioIo::new(listener.accept().await?.0);
        let receiver = Arc::clone(&receiver);
        tokio::spawn(async move {
            let service = service_fn(|request| receiver.receive(request));
            http1::Builder::new()
                .serve_connection(connection, service)
                .await
        });
    }
}

#[tokio::main]
async fn main() -> Outcome {
    match &Vec::from_iter(env::args().skip(1))[..] {
        [command, customer, prompt] if command == "ask" => ask(customer, prompt).await,
        [command, port] if command == "listen" => listen(port.parse()?).await,
        _ => Err("Usage: llm_guard ask CUSTOMER PROMPT | llm_guard listen PORT".into()),
    }
}
