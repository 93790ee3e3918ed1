//! A key's secret, and the hash that is stored in its place.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use minicbor::{Decode, Encode};

use super::seal::Sealed;
use crate::domain::values::ids::digest;

/// Lets people and secret scanners tell what a leaked string is.
const SECRET_PREFIX: &str = "creditd_";
const SECRET_BYTES: usize = 32;

/// What a caller presents. It has no `Debug` or `Display`, so that it cannot slip into a log.
#[derive(Encode, Decode)]
#[cbor(transparent)]
pub struct Secret(#[cbor(n(0), with = "minicbor::bytes")] [u8; SECRET_BYTES]);

/// A browser's session is its key, sealed.
impl Sealed for Secret {
    const PURPOSE: &'static str = "session";
}

/// All that is stored of a secret. With 256 random bits there is nothing to guess, so the hash
/// needs no salt and need not be slow.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Encode, Decode)]
#[cbor(transparent)]
pub struct SecretHash(#[cbor(n(0), with = "minicbor::bytes")] pub [u8; 32]);

impl Secret {
    pub fn random() -> Self {
        Self(rand::random())
    }

    pub fn parse(text: &str) -> Option<Self> {
        let mut bytes = [0; SECRET_BYTES];
        let length = BASE64_URL_SAFE_NO_PAD
            .decode_slice(text.strip_prefix(SECRET_PREFIX)?, &mut bytes)
            .ok()?;
        (length == SECRET_BYTES).then_some(Self(bytes))
    }

    pub fn reveal(&self) -> String {
        format!("{SECRET_PREFIX}{}", BASE64_URL_SAFE_NO_PAD.encode(self.0))
    }

    pub fn hash(&self) -> SecretHash {
        SecretHash(digest(&[&self.0]))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_secret_reads_back(bytes: [u8; SECRET_BYTES]) {
            prop_assert_eq!(Secret::parse(&Secret(bytes).reveal()).map(|secret| secret.0), Some(bytes));
        }

        #[test]
        fn a_secret_has_one_spelling(text in "creditd_[A-Za-z0-9_=é-]{41,45}") {
            prop_assert!(Secret::parse(&text).is_none_or(|secret| secret.reveal() == text));
        }
    }
}
