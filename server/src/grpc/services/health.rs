//! gRPC health, which follows the database and the workers.

use std::{collections::BTreeMap, pin::pin, time::Duration};

use futures_util::{StreamExt, stream::BoxStream};

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Status, codec::CompressionEncoding};
use tonic_health::pb::{
    HealthCheckRequest, HealthCheckResponse,
    health_check_response::ServingStatus,
    health_server::{self, HealthServer},
};

use super::api::{Rpc, reply};
use crate::{
    contract::{self, MAX_OPEN_MESSAGE_BYTES},
    engine::{Condition, Engine, Pulses},
};

const PROBE_EVERY: Duration = Duration::from_millis(500);
const PROBE_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone)]
struct Board {
    is_serving: bool,
    /// Whether each worker gets its work done, by its name in this service.
    workers: BTreeMap<String, bool>,
    is_final: bool,
}

/// One status for the server as a whole and under each service's name, and one for each worker.
#[derive(Clone)]
pub struct Health {
    board: watch::Sender<Board>,
    services: Vec<String>,
    pulses: Pulses,
}

impl Health {
    pub fn serving(pulses: Pulses) -> Self {
        let services = contract::services().map(|service| service.full_name().to_owned());
        let health = Self {
            board: watch::Sender::new(Board {
                is_serving: true,
                workers: BTreeMap::new(),
                is_final: false,
            }),
            services: services.chain([String::new()]).collect(),
            pulses,
        };
        health.post(None);
        health
    }

    pub fn service(&self) -> HealthServer<Self> {
        HealthServer::new(self.clone())
            .accept_compressed(CompressionEncoding::Gzip)
            .max_decoding_message_size(MAX_OPEN_MESSAGE_BYTES)
    }

    fn status(&self, board: &Board, name: &str) -> ServingStatus {
        let is_service = self.services.iter().any(|service| service == name);
        match board
            .workers
            .get(name)
            .copied()
            .or(is_service.then_some(board.is_serving))
        {
            None => ServingStatus::ServiceUnknown,
            Some(true) if !board.is_final => ServingStatus::Serving,
            Some(_) => ServingStatus::NotServing,
        }
    }

    /// Probes until `stopping`, and then reports that the server is not serving.
    pub async fn follow(self, engine: Engine, stopping: CancellationToken) {
        stopping.run_until_cancelled(self.probe(&engine)).await;
        self.board.send_modify(|board| board.is_final = true);
        metrics::gauge!("creditd_serving").set(0);
    }

    async fn probe(&self, engine: &Engine) {
        let (store, mut was_up) = (engine.store(), true);
        loop {
            tokio::time::sleep(PROBE_EVERY).await;
            // A full disk still answers reads. And a server that is not serving gets no calls, so
            // only a write of its own can show that commits work again.
            let writes = engine.take_failure() | store.take_lack_of_standby() | !was_up;
            let mut probe = pin!(async {
                match writes {
                    true => store.probe_writing().await,
                    false => store.probe_reading().await,
                }
            });
            let fault = loop {
                let silent = || Some("the database does not answer".into());
                match tokio::time::timeout(PROBE_TIMEOUT, &mut probe).await {
                    Ok(result) => break result.err().map(|error| error.to_string()),
                    // A commit may wait for a standby, and a further one would only wait beside it.
                    Err(_) if writes => self.post(silent()),
                    Err(_) => break silent(),
                }
            };
            was_up = fault.is_none();
            self.post(fault);
        }
    }

    /// A worker that fails would fail on every replica, so only one that hangs takes this one out.
    fn post(&self, mut fault: Option<String>) {
        let mut workers = BTreeMap::new();
        for (worker, condition, stalled_for) in self.pulses.read() {
            let name: &str = worker.into();
            metrics::gauge!("creditd_worker_stalled_seconds", "worker" => name).set(stalled_for);
            workers.insert(
                format!("creditd.workers.{name}"),
                condition == Condition::Working,
            );
            if condition == Condition::Hanging {
                fault.get_or_insert_with(|| format!("the worker {name} hangs"));
            }
        }
        metrics::gauge!("creditd_serving").set(u8::from(fault.is_none()));
        self.board.send_if_modified(|board| {
            match (&fault, board.is_serving) {
                (Some(error), true) => tracing::warn!(error, "not serving"),
                (None, false) => tracing::info!("serving again"),
                _ if board.workers == workers => return false,
                _ => {}
            }
            (board.is_serving, board.workers) = (fault.is_none(), workers);
            true
        });
    }
}

#[tonic::async_trait]
impl health_server::Health for Health {
    async fn check(&self, request: Request<HealthCheckRequest>) -> Rpc<HealthCheckResponse> {
        match self.status(&self.board.borrow(), &request.get_ref().service) {
            ServingStatus::ServiceUnknown => Err(Status::not_found("there is no such service")),
            status => reply(HealthCheckResponse {
                status: status.into(),
            }),
        }
    }

    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    /// The stream ends as the server stops, since it would hold up the exit.
    async fn watch(&self, request: Request<HealthCheckRequest>) -> Rpc<Self::WatchStream> {
        let watcher = (self.clone(), request.into_inner().service, None);
        let changes = futures_util::stream::unfold(watcher, |(health, name, last)| async move {
            let is_news = |board: &Board| last != Some(health.status(board, &name));
            let mut boards = health.board.subscribe();
            let board = boards
                .wait_for(|board| board.is_final || is_news(board))
                .await;
            let status = board.ok().filter(|board| is_news(board));
            let status = status.map(|board| health.status(&board, &name))?;
            let response = HealthCheckResponse {
                status: status.into(),
            };
            Some((Ok(response), (health, name, Some(status))))
        });
        reply(changes.boxed())
    }
}
