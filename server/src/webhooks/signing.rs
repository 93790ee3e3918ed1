//! Secrets and signatures, by the Standard Webhooks specification.

use std::fmt;

use base64::{Engine, prelude::BASE64_STANDARD};
use minicbor::{Decode, Encode};
use ring::hmac;

use crate::domain::values::time::Time;

#[derive(Clone, Encode, Decode)]
#[cbor(transparent)]
pub struct Secret(#[cbor(with = "minicbor::bytes")] pub [u8; 32]);

impl Secret {
    pub fn reveal(&self) -> String {
        format!("whsec_{}", BASE64_STANDARD.encode(self.0))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

pub fn headers<'a>(
    secrets: impl Iterator<Item = &'a Secret>,
    id: &str,
    body: &[u8],
    now: Time,
) -> [(&'static str, String); 3] {
    let timestamp = now.utc().timestamp().to_string();
    let signed = [id.as_bytes(), timestamp.as_bytes(), body].join(&b'.');
    let signatures = secrets.map(|secret| {
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &secret.0), &signed);
        format!("v1,{}", BASE64_STANDARD.encode(tag))
    });
    [
        ("webhook-id", id.to_owned()),
        ("webhook-signature", Vec::from_iter(signatures).join(" ")),
        ("webhook-timestamp", timestamp),
    ]
}
