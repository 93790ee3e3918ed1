//! Tokens that only this database's servers can read or make, and that end by themselves.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use minicbor::{Decode, Encode};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

use crate::domain::values::{
    refusal::{Reason, Refusal},
    time::Time,
};

/// What a token can hold.
pub trait Sealed: Encode<()> + for<'b> Decode<'b, ()> {
    /// Keeps a token of one kind from being opened as another.
    const PURPOSE: &'static str;
}

/// It has no `Debug`, so that it cannot slip into a log.
#[derive(Clone)]
pub struct Seal(pub [u8; 32]);

impl Seal {
    pub fn random() -> Self {
        Self(rand::random())
    }

    fn key(&self) -> Option<LessSafeKey> {
        let key = UnboundKey::new(&CHACHA20_POLY1305, &self.0);
        key.ok().map(LessSafeKey::new)
    }

    pub fn close<T: Sealed>(&self, contents: &T, expiry: Time) -> Result<String, Refusal> {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let sealed = || {
            let mut bytes = minicbor::to_vec((expiry, contents)).ok()?;
            let (once, purpose) = (Nonce::assume_unique_for_key(nonce), Aad::from(T::PURPOSE));
            let done = self
                .key()?
                .seal_in_place_append_tag(once, purpose, &mut bytes);
            done.ok().map(|()| [&nonce[..], &bytes].concat())
        };
        let failed = || Refusal::new(Reason::Internal, "a token could not be sealed");
        Ok(BASE64_URL_SAFE_NO_PAD.encode(sealed().ok_or_else(failed)?))
    }

    /// `None` if the token was altered, is another kind's or another database's, or has expired.
    pub fn open<T: Sealed>(&self, token: &str, now: Time) -> Option<T> {
        let mut bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok()?;
        let (nonce, sealed) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
        let (once, purpose) = (Nonce::assume_unique_for_key(*nonce), Aad::from(T::PURPOSE));
        let plain = self.key()?.open_in_place(once, purpose, sealed).ok()?;
        let (expiry, contents): (Time, T) = minicbor::decode(plain).ok()?;
        (now < expiry).then_some(contents)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Sealed for u8 {
        const PURPOSE: &'static str = "one";
    }

    impl Sealed for u16 {
        const PURPOSE: &'static str = "another";
    }

    #[test]
    fn a_token_opens_only_whole_in_time_and_for_its_purpose() {
        let (seal, [before, expiry]) = (Seal::random(), [9, 10].map(Time::from_micros));
        let token = seal.close(&7_u8, expiry).unwrap();
        assert_eq!(seal.open(&token, before), Some(7_u8));
        assert_eq!(seal.open::<u8>(&token, expiry), None);
        assert_eq!(seal.open::<u16>(&token, before), None);
        assert_eq!(Seal::random().open::<u8>(&token, before), None);
        for index in 0..token.len() {
            let (head, tail) = token.split_at(index);
            let other = if tail.starts_with('A') { 'B' } else { 'A' };
            for altered in [format!("{head}{other}{}", &tail[1..]), head.into()] {
                assert_eq!(seal.open::<u8>(&altered, before), None, "{altered}");
            }
        }
    }
}
