//! A wallet's copy of a benefit that feeds it.

use minicbor::{Decode, Encode};

use crate::domain::{
    catalog::{plan::Benefit, versions::PlanVersion},
    values::{amount::Amount, ids::SubscriptionId, time::Span},
};

/// Names one benefit of one subscription within a wallet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct StreamId {
    #[n(0)]
    pub subscription: SubscriptionId,
    #[n(1)]
    pub ordinal: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum FeedState {
    #[n(0)]
    Live,
    /// A change of plan took the benefit away. The feed stays for its period, to settle it.
    #[n(1)]
    Dropped,
    /// The seat has gone to another holder, and the feed with it. This one only settles the period.
    #[n(2)]
    Departed,
}

/// A wallet's copy of the benefit that feeds it, so that spending never loads the subscription.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Feed {
    #[n(0)]
    pub stream: StreamId,
    #[n(1)]
    pub state: FeedState,
    #[n(2)]
    pub benefit: Benefit,
    /// The plan whose meter prices apply.
    #[n(3)]
    pub plan: PlanVersion,
    /// The allocation period, as far as the subscription covers it.
    #[n(4)]
    pub span: Span,
    /// The whole allocation period, of which shares are taken.
    #[n(5)]
    pub full: Span,
    /// The wallet's amount per billing interval.
    #[n(6)]
    pub quota: Amount,
    /// The quota's part for the whole allocation period.
    #[n(7)]
    pub rate: Amount,
    /// What the period gives after proration, before rounding.
    #[n(8)]
    pub entitled: Amount,
    /// What decreases in this billing interval could not take back.
    #[n(9)]
    pub debt: Amount,
    /// What has become available for this period.
    #[n(10)]
    pub given: Amount,
    /// The debt is of an allowance that came ahead of the parts that have replaced it, so it offsets
    /// those parts too.
    #[n(11)]
    pub is_ahead: bool,
}
