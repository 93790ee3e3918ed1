//! The flags for logs and metrics.

use std::{io::IsTerminal, net::SocketAddr};

use anyhow::Context;
use tracing_subscriber::EnvFilter;

use super::{
    metrics,
    network::{address, bind},
};
use crate::grpc::Observer;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Logs and metrics")]
pub struct Telemetry {
    /// What to log: a level, or levels by module as in info,creditd::grpc=debug
    #[arg(long, value_name = "FILTER", env = "CREDITD_LOG", default_value = "info", value_parser = filter)]
    log: String,
    /// How to write the log on standard error
    #[arg(
        long,
        value_name = "FORMAT",
        env = "CREDITD_LOG_FORMAT",
        default_value = "text"
    )]
    log_format: Format,
    /// Serves Prometheus metrics over HTTP on this address, with no key
    #[arg(long, value_name = "IP:PORT", env = "CREDITD_METRICS_LISTEN", value_parser = address)]
    pub metrics_listen: Option<SocketAddr>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

/// A bare word would be taken for a module's name, so a misspelt level would silence the log.
fn filter(text: &str) -> anyhow::Result<String> {
    for word in text.split(',').filter(|part| !part.contains('=')) {
        anyhow::ensure!(
            !word.is_empty() && word.parse::<tracing::level_filters::LevelFilter>().is_ok(),
            "{word:?} is not one of off, error, warn, info, debug and trace, nor MODULE=LEVEL"
        );
    }
    EnvFilter::try_new(text)?;
    Ok(text.to_owned())
}

impl Telemetry {
    pub fn start_log(&self) {
        let log = tracing_subscriber::fmt()
            .with_env_filter(EnvFilter::new(&self.log))
            .with_writer(std::io::stderr)
            // A log that cannot be written, as on a full disk, has nowhere to say so.
            .log_internal_errors(false);
        match self.log_format {
            Format::Text => log.with_ansi(std::io::stderr().is_terminal()).init(),
            Format::Json => log.json().flatten_event(true).with_span_list(false).init(),
        }
    }

    pub async fn start_metrics(&self) -> anyhow::Result<Observer> {
        if let Some(address) = self.metrics_listen {
            metrics::start(bind(address).await.context("cannot serve metrics")?)?;
        }
        Ok(Observer {
            records_metrics: self.metrics_listen.is_some(),
        })
    }
}
