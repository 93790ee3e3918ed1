//! The metrics, and the page that Prometheus reads them from.

use std::{convert::Infallible, future::ready, time::Duration};

use http::{HeaderValue, Request, Response, header::CONTENT_TYPE};
use metrics::{describe_counter, describe_gauge, describe_histogram};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder};
use tonic::body::Body;

use crate::listener::{Listener, Port, Protocol};

const SECONDS: &[f64] = &[
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1., 2.5, 5., 10., 60.,
];
const COUNTS: &[f64] = &[1., 4., 16., 64., 256., 1024., 4096.];
/// Histograms keep each sample until they are read or this has passed.
const FOLD_EVERY: Duration = Duration::from_secs(5);

#[rustfmt::skip]
fn describe() {
    describe_counter!("creditd_calls_total", "Calls, refused ones too.");
    describe_histogram!("creditd_call_seconds", "Time to the reply, or to a stream's opening.");
    describe_histogram!("creditd_batch_commands", "Commands and events in each commit.");
    describe_counter!("creditd_recalled_commands_total", "Commands and events written without a read first.");
    describe_counter!("creditd_conflicts_total", "Batches that were tried again.");
    describe_gauge!("creditd_serving", "1 while health is SERVING, and else 0.");
    describe_gauge!("creditd_worker_stalled_seconds", "How long a worker has tried without getting anything done.");
    describe_gauge!("creditd_worker_lag_seconds", "How late the oldest expiry, time-out or renewal is.");
    describe_gauge!("creditd_webhook_lag_seconds", "How long the oldest due delivery has waited.");
}

/// Records metrics from now on, and serves them until the process ends.
pub fn start(listener: Listener) -> anyhow::Result<()> {
    let recorder = PrometheusBuilder::new()
        .set_buckets(COUNTS)?
        .set_buckets_for_metric(Matcher::Suffix("_seconds".into()), SECONDS)?
        .install_recorder()?;
    describe();
    let folded = recorder.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(FOLD_EVERY).await;
            folded.run_upkeep();
        }
    });
    let page = tower::service_fn(move |request: Request<Body>| {
        let mut response = Response::new(Body::new(match request.uri().path() {
            "/health" => "OK".to_owned(),
            _ => recorder.render(),
        }));
        let text = HeaderValue::from_static("text/plain; version=0.0.4");
        response.headers_mut().insert(CONTENT_TYPE, text);
        ready(Ok::<_, Infallible>(response))
    });
    tokio::spawn(Port::new(Protocol::Any).serve(listener, page));
    Ok(())
}
