//! The layer that ends a call when its caller's deadline passes.

use std::time::Duration;

use tonic::Status;

use super::step::{Call, Next, Response, Step};
use crate::domain::values::refusal::Refusal;

pub struct Deadline;

/// `grpc-timeout` is up to eight digits and a unit.
fn parse(text: &str) -> Option<Duration> {
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3_600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok().filter(|_| digits.len() <= 8)?)
}

/// `connect-timeout-ms` is up to ten digits.
fn parse_connect(text: &str) -> Option<Duration> {
    let millis = text.parse().ok().filter(|_| text.len() <= 10);
    millis.map(Duration::from_millis)
}

fn time_allowed(call: &Call) -> Result<Option<Duration>, Refusal> {
    const CONNECT: &str = "connect-timeout-ms";
    let header = |name| {
        Some(
            call.request
                .headers()
                .get(name)?
                .to_str()
                .unwrap_or_default(),
        )
    };
    if call.connect.is_none() {
        return Ok(header("grpc-timeout").and_then(parse));
    }
    let bad = || Refusal::invalid(CONNECT, "must be a number of at most 10 digits");
    header(CONNECT)
        .map(|text| parse_connect(text).ok_or_else(bad))
        .transpose()
}

impl Step for Deadline {
    /// A stream's deadline is its caller's to keep, once it is open.
    async fn around(&self, call: Call, next: &impl Next) -> Result<Response, Status> {
        let time = time_allowed(&call)?;
        let passed = async {
            match time {
                Some(time) => tokio::time::sleep(time).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            outcome = next.run(call) => outcome,
            () = passed => Err(Status::deadline_exceeded(
                "the deadline has passed, and a write may still happen: repeat it with the same request id",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_out_has_digits_and_a_unit() {
        assert_eq!(parse("1500m"), Some(Duration::from_millis(1_500)));
        assert_eq!(
            parse("99999999H"),
            Some(Duration::from_secs(99_999_999 * 3_600))
        );
        for text in ["", "S", "5", "5s", "-5S", "123456789n", "5é"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
