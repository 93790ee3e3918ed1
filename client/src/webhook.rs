//! Checks that a webhook delivery came from creditd, as the Standard Webhooks specification says.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::STANDARD};
use chrono::Utc;
use http::HeaderMap;
use ring::hmac;
use serde::Deserialize;

use crate::Notification;

/// Why a delivery must not be trusted, or a secret cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WebhookError {
    /// The secret is not one that creditd gave.
    #[error("the webhook secret must be `whsec_` and base64")]
    BadSecret,
    /// The named header is missing or malformed.
    #[error("the header {0} is missing or malformed")]
    BadHeader(&'static str),
    /// No signature matches the secret and the body.
    #[error("the signature does not match")]
    BadSignature,
    /// The delivery was signed too long ago or in the future, so it may be a replay.
    #[error("the delivery's timestamp is too far from the present")]
    Stale,
    /// The body is signed, but holds no notification.
    #[error("the body is not a notification: {0}")]
    BadBody(String),
}

/// Verifies the deliveries of one webhook.
///
/// A notification may be delivered more than once, always with the same `id`.
///
/// ```
/// use creditd_client::{WebhookError, WebhookVerifier};
///
/// fn receive(secret: &str, request: &http::Request<Vec<u8>>) -> Result<(), WebhookError> {
///     let verifier = WebhookVerifier::new(secret)?;
///     let notification = verifier.verify(request.headers(), request.body())?;
///     if let Some(low) = notification.low_balance {
///         println!("{} has {} left", notification.customer_id, low.available);
///     }
///     Ok(())
/// }
/// ```
#[derive(Clone, Debug)]
pub struct WebhookVerifier {
    key: hmac::Key,
    tolerance: Duration,
}

#[derive(Deserialize)]
struct Body {
    data: Notification,
}

impl WebhookVerifier {
    /// Takes the secret that creating the webhook or rotating its secret returned. During a
    /// rotation's grace period, either secret works.
    pub fn new(secret: &str) -> Result<Self, WebhookError> {
        let secret = secret.trim();
        let bytes = STANDARD
            .decode(secret.strip_prefix("whsec_").unwrap_or(secret))
            .ok()
            .filter(|bytes| !bytes.is_empty())
            .ok_or(WebhookError::BadSecret)?;
        Ok(Self {
            key: hmac::Key::new(hmac::HMAC_SHA256, &bytes),
            tolerance: Duration::from_secs(300),
        })
    }

    /// How far a delivery's timestamp may be from this machine's clock. The default is 5 minutes.
    #[must_use]
    pub fn tolerance(mut self, tolerance: Duration) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Checks a delivery and returns its notification. `body` must be the bytes as they arrived.
    pub fn verify(&self, headers: &HeaderMap, body: &[u8]) -> Result<Notification, WebhookError> {
        let header = |name| {
            let value = headers.get(name).and_then(|value| value.to_str().ok());
            value.ok_or(WebhookError::BadHeader(name))
        };
        self.verify_parts(
            header("webhook-id")?,
            header("webhook-timestamp")?,
            header("webhook-signature")?,
            body,
        )
    }

    /// Like [`verify`](Self::verify), given the values of the headers `webhook-id`,
    /// `webhook-timestamp` and `webhook-signature`.
    pub fn verify_parts(
        &self,
        id: &str,
        timestamp: &str,
        signatures: &str,
        body: &[u8],
    ) -> Result<Notification, WebhookError> {
        let sent: i64 = timestamp
            .parse()
            .map_err(|_| WebhookError::BadHeader("webhook-timestamp"))?;
        let signed = [id.as_bytes(), timestamp.as_bytes(), body].join(&b'.');
        let authentic = signatures
            .split_whitespace()
            .filter_map(|signature| STANDARD.decode(signature.strip_prefix("v1,")?).ok())
            .any(|tag| hmac::verify(&self.key, &signed, &tag).is_ok());
        if !authentic {
            return Err(WebhookError::BadSignature);
        }
        if Utc::now().timestamp().abs_diff(sent) > self.tolerance.as_secs() {
            return Err(WebhookError::Stale);
        }
        serde_json::from_slice(body)
            .map(|body: Body| body.data)
            .map_err(|error| WebhookError::BadBody(error.to_string()))
    }
}

#[cfg(test)]
mod tests {
    use rust_decimal::Decimal;

    use super::*;

    const SECRET: &str = "whsec_Y3JlZGl0ZCB0ZXN0IHNlY3JldCAwMDAx";
    const TIME: &str = "1700000000";
    const BODY: &[u8] =
        br#"{"type":"credit.balance_low","data":{"id":"n1","low_balance":{"available":"19.50"}}}"#;
    /// Made by the Python package `standardwebhooks`, for the id `n1`.
    const SIGNATURE: &str = "v1,W2C9JFN4Y6rU1W9zZndK27svAW+CHFdRZtlCYVIHtFk=";

    fn verifier() -> WebhookVerifier {
        WebhookVerifier::new(SECRET)
            .unwrap()
            .tolerance(Duration::MAX)
    }

    #[test]
    fn one_good_signature_among_several_is_enough() {
        let signatures = format!("v1,AAAA v2,x {SIGNATURE}");
        let notification = verifier().verify_parts("n1", TIME, &signatures, BODY);
        let low = notification.unwrap().low_balance.unwrap();
        assert_eq!(low.available, Decimal::new(1950, 2));
    }

    #[test]
    fn any_changed_part_is_refused() {
        let other = WebhookVerifier::new("whsec_b3RoZXI=").unwrap();
        for outcome in [
            verifier().verify_parts("n2", TIME, SIGNATURE, BODY),
            verifier().verify_parts("n1", "1700000001", SIGNATURE, BODY),
            verifier().verify_parts("n1", TIME, "", BODY),
            verifier().verify_parts("n1", TIME, SIGNATURE, &[BODY, b" "].concat()),
            other.verify_parts("n1", TIME, SIGNATURE, BODY),
        ] {
            assert!(matches!(outcome, Err(WebhookError::BadSignature)));
        }
    }

    #[test]
    fn an_old_delivery_is_refused() {
        let verifier = WebhookVerifier::new(SECRET).unwrap();
        let outcome = verifier.verify_parts("n1", TIME, SIGNATURE, BODY);
        assert!(matches!(outcome, Err(WebhookError::Stale)));
    }

    #[test]
    fn a_missing_header_or_an_empty_secret_is_named() {
        let outcome = verifier().verify(&HeaderMap::new(), BODY);
        assert!(matches!(
            outcome,
            Err(WebhookError::BadHeader("webhook-id"))
        ));
        let outcome = WebhookVerifier::new("whsec_");
        assert!(matches!(outcome, Err(WebhookError::BadSecret)));
    }
}
