//! How the payment of an invoice stands.

use minicbor::{Decode, Encode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, strum::IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum Payment {
    #[n(0)]
    Awaited,
    #[n(1)]
    Confirmed,
    #[n(2)]
    Cancelled,
}
