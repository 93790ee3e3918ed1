//! What can be asked of one customer. Each command stands beside its rule.

use minicbor::{Decode, Encode};

use crate::domain::{
    catalog::versions::Catalog,
    state::{receipt::Kind, record::Key, stop::Step, txn::Txn},
};

/// The encoding is a request's fingerprint, so its numbers are as fixed as those of stored types.
pub trait Command: Encode<()> + Send + Sync + 'static {
    /// It is kept for the request's repeats.
    type Reply: Encode<()> + for<'b> Decode<'b, ()> + Send + Sync + 'static;

    /// [`Kind::Query`] for a command that changes nothing.
    const KIND: Kind;

    /// Whether the wallets that it touched go with the reply.
    const SHOWS_WALLETS: bool = true;

    /// Adds the records that it is likely to need. Naming them saves a load, no more.
    fn likely_needs(&self, _: &Catalog, _: &mut Vec<Key>) {}

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Self::Reply>;
}
