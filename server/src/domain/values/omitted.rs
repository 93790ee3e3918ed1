//! Encodes a field as if it were absent while it has its default value.
//!
//! A record or a request's fingerprint that does not use a new field then stays as it was, byte for
//! byte. Use it as `#[cbor(n(…), with = "omitted", has_nil)]`.

use minicbor::{Decode, Decoder, Encode, Encoder, encode::Write};

pub fn encode<C, T: Encode<C>, W: Write>(
    value: &T,
    e: &mut Encoder<W>,
    context: &mut C,
) -> Result<(), minicbor::encode::Error<W::Error>> {
    value.encode(e, context)
}

pub fn decode<'b, C, T: Decode<'b, C> + Default>(
    d: &mut Decoder<'b>,
    context: &mut C,
) -> Result<T, minicbor::decode::Error> {
    Option::decode(d, context).map(Option::unwrap_or_default)
}

pub fn is_nil<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

pub fn nil<T: Default>() -> Option<T> {
    Some(T::default())
}
