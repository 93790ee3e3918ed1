//! A wallet's copy of a benefit that feeds it.

use minicbor::{Decode, Encode};

use super::slot::SlotId;
use crate::domain::{
    catalog::{
        plan::{Benefit, BenefitKey, Recipient},
        versions::PlanVersion,
    },
    values::{
        amount::Amount,
        ids::{SubscriptionId, WalletKey},
        omitted,
        time::{Span, Time},
    },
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
    /// A change took the benefit or the slot away. The feed stays for its debt.
    #[n(1)]
    Dropped,
    /// Only in format 1: a former holder's copy.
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
    /// What decreases could not take back. It offsets later increases and parts.
    #[n(9)]
    pub debt: Amount,
    /// What has become available for this period.
    #[n(10)]
    pub given: Amount,
    /// Counts the times that the benefit began afresh, with an interval or a whole price. `debt` and
    /// `lost` are of one chapter.
    #[cbor(n(12), default)]
    pub chapter: u32,
    /// What expired or was voided unspent.
    #[cbor(n(13), default)]
    pub lost: Amount,
    /// Spent or held since the last change, less what came back.
    #[cbor(n(14), default)]
    pub spent: Amount,
    /// For a seat's own wallet.
    #[n(15)]
    pub slot: Option<u32>,
    /// The end of the billing interval, for a dropped feed.
    #[n(16)]
    pub kept_until: Option<Time>,
    /// Another benefit's debt that has been added to its own, until the next change.
    #[cbor(n(17), default)]
    pub borrowed: Amount,
    /// For a benefit that waits for payment: the part of `rate` that came under a plan which did not.
    #[cbor(n(18), default)]
    pub firm_rate: Amount,
    /// Its subscription is paused, so none of its terms apply and it does not end.
    #[cbor(n(19), with = "omitted", has_nil)]
    pub is_paused: bool,
}

impl Feed {
    /// The part of `rate` that has arrived whatever becomes of the invoice.
    pub fn sure_rate(&self) -> Amount {
        if self.benefit.on_payment {
            self.firm_rate
        } else {
            self.rate
        }
    }

    pub fn covers(&self, now: Time) -> bool {
        self.is_paused || self.span.end > now
    }

    /// When it is replaced or forgotten.
    pub fn end(&self) -> Time {
        if self.is_paused {
            Time::MAX
        } else {
            self.kept_until.unwrap_or(self.span.end)
        }
    }

    pub fn slot(&self) -> Option<SlotId> {
        Some(SlotId {
            subscription: self.stream.subscription,
            number: self.slot?,
        })
    }
}

impl StreamId {
    /// The benefit that it stands for in this wallet.
    pub fn benefit(self, wallet: &WalletKey) -> BenefitKey {
        BenefitKey {
            currency: wallet.currency.clone(),
            recipient: match wallet.seat {
                Some(_) => Recipient::Seat,
                None => Recipient::Organization,
            },
            ordinal: self.ordinal,
        }
    }
}
