//! The layer that gives each call a span, a line in the log and its metrics.

use std::time::Instant;

use http::HeaderMap;
use tonic::{Code, Status};
use tracing::{Instrument, Span, field::Empty};

use super::step::{Call, Next, Response, Step};

pub struct Observer {
    pub records_metrics: bool,
}

/// Reports a call when it is dropped, so that one whose caller hangs up is counted too.
struct Report<'a> {
    observer: &'a Observer,
    /// From the table of methods, so that no caller can add a label.
    method: &'static str,
    start: Instant,
    code: Code,
}

impl Step for Observer {
    async fn around(&self, call: Call, next: &impl Next) -> Result<Response, Status> {
        let method = call.method.name;
        let span = span(method, call.request.headers());
        async move {
            let mut report = Report {
                observer: self,
                method,
                start: Instant::now(),
                code: Code::Cancelled,
            };
            let outcome = next.run(call).await;
            report.finish(&outcome);
            outcome
        }
        .instrument(span)
        .await
    }
}

/// At the default level, only a call that is being traced pays for a span.
fn span(method: &'static str, headers: &HeaderMap) -> Span {
    let traceparent = headers
        .get("traceparent")
        .and_then(|header| header.to_str().ok());
    match traceparent.filter(|text| is_traceparent(text)) {
        Some(traceparent) => tracing::info_span!("call", method, traceparent, tenant = Empty),
        None => tracing::debug_span!("call", method, tenant = Empty),
    }
}

/// The W3C form: version, trace, parent and flags, in hexadecimal. Other text stays out of the log.
fn is_traceparent(text: &str) -> bool {
    text.split('-').map(str::len).eq([2, 32, 16, 2])
        && text
            .bytes()
            .all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
}

impl Report<'_> {
    fn finish(&mut self, outcome: &Result<Response, Status>) {
        self.code = match outcome {
            // A refusal is in the headers. Success has its status in the trailers.
            Ok(response) => response
                .headers()
                .get(Status::GRPC_STATUS)
                .map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes())),
            Err(status) => status.code(),
        };
    }
}

impl Drop for Report<'_> {
    fn drop(&mut self) {
        let (method, code) = (self.method, name(self.code));
        tracing::debug!(code, elapsed = ?self.start.elapsed(), "finished");
        if self.observer.records_metrics {
            metrics::counter!("creditd_calls_total", "method" => method, "code" => code)
                .increment(1);
            metrics::histogram!("creditd_call_seconds", "method" => method)
                .record(self.start.elapsed());
        }
    }
}

fn name(code: Code) -> &'static str {
    match code {
        Code::Ok => "OK",
        Code::Cancelled => "CANCELLED",
        Code::Unknown => "UNKNOWN",
        Code::InvalidArgument => "INVALID_ARGUMENT",
        Code::DeadlineExceeded => "DEADLINE_EXCEEDED",
        Code::NotFound => "NOT_FOUND",
        Code::AlreadyExists => "ALREADY_EXISTS",
        Code::PermissionDenied => "PERMISSION_DENIED",
        Code::ResourceExhausted => "RESOURCE_EXHAUSTED",
        Code::FailedPrecondition => "FAILED_PRECONDITION",
        Code::Aborted => "ABORTED",
        Code::OutOfRange => "OUT_OF_RANGE",
        Code::Unimplemented => "UNIMPLEMENTED",
        Code::Internal => "INTERNAL",
        Code::Unavailable => "UNAVAILABLE",
        Code::DataLoss => "DATA_LOSS",
        Code::Unauthenticated => "UNAUTHENTICATED",
    }
}
