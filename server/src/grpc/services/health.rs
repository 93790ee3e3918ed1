//! gRPC health, which follows the database.

use std::time::Duration;

use creditd_client::proto as pb;
use prost::Message;
use tokio_util::sync::CancellationToken;
use tonic_health::{
    ServingStatus,
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};

use crate::engine::Engine;

/// Health and reflection need no key and pass no admission, and their requests are only names.
pub const MAX_OPEN_MESSAGE_BYTES: usize = 4_096;
const PROBE_EVERY: Duration = Duration::from_millis(500);
const PROBE_TIMEOUT: Duration = Duration::from_secs(3);

/// One status, for the server as a whole and under each service's name.
#[derive(Clone)]
pub struct Health {
    reporter: HealthReporter,
    names: Vec<String>,
}

impl Health {
    pub async fn serving() -> Self {
        let files = prost_types::FileDescriptorSet::decode(pb::FILE_DESCRIPTOR_SET)
            .unwrap_or_default()
            .file;
        let services = files.iter().flat_map(|file| {
            file.service
                .iter()
                .map(|service| format!("{}.{}", file.package(), service.name()))
        });
        let health = Self {
            reporter: HealthReporter::new(),
            names: services.chain([String::new()]).collect(),
        };
        health.set(ServingStatus::Serving).await;
        health
    }

    pub fn service(&self) -> HealthServer<HealthService> {
        HealthServer::new(HealthService::from_health_reporter(self.reporter.clone()))
            .max_decoding_message_size(MAX_OPEN_MESSAGE_BYTES)
    }

    async fn set(&self, status: ServingStatus) {
        for name in &self.names {
            self.reporter.set_service_status(name, status).await;
        }
    }

    /// Probes the database until `stopping`, and then reports that the server is not serving.
    pub async fn follow(mut self, engine: Engine, stopping: CancellationToken) {
        stopping.run_until_cancelled(self.probe(&engine)).await;
        self.set(ServingStatus::NotServing).await;
        // Clearing a name ends the streams that watch it, which would otherwise hold up the exit.
        tokio::time::sleep(Duration::from_millis(100)).await;
        for name in &self.names {
            self.reporter.clear_service_status(name).await;
        }
        self.set(ServingStatus::NotServing).await;
    }

    async fn probe(&self, engine: &Engine) {
        let (store, mut was_up) = (engine.store(), true);
        loop {
            tokio::time::sleep(PROBE_EVERY).await;
            // A full disk still answers reads. And a server that is not serving gets no calls, so
            // only a write of its own can show that commits work again.
            let probe = async {
                if engine.take_failure() || !was_up {
                    store.probe_writing().await
                } else {
                    store.probe_reading().await
                }
            };
            let fault = match tokio::time::timeout(PROBE_TIMEOUT, probe).await {
                Ok(result) => result.err().map(|error| error.to_string()),
                Err(_) => Some("the database does not answer".into()),
            };
            match (&fault, was_up) {
                (Some(error), true) => tracing::warn!(error, "not serving"),
                (None, false) => tracing::info!("the database is back"),
                _ => continue,
            }
            was_up = fault.is_none();
            self.set(if was_up {
                ServingStatus::Serving
            } else {
                ServingStatus::NotServing
            })
            .await;
        }
    }
}
