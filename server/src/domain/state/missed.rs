//! What held credits have missed. Until a hold is released they count as spent, so a wallet with open
//! holds notes each step that would have gone otherwise without them. So does one that takes late events.

use minicbor::{Decode, Encode};

use super::{
    allowance::Allowance,
    feed::StreamId,
    grant::Grant,
    lot::{Closing, OverageTerms},
    shift::ShiftId,
};
use crate::domain::{
    catalog::plan::BenefitKey,
    values::{
        amount::{Amount, Precision},
        ids::{GrantId, HoldId, Sequence, SubscriptionId, WalletKey},
        money::Money,
        omitted,
        time::Time,
    },
};

/// Of each kind. A hold that is older than them all is released as if it had missed only these.
const MAX_NOTES: usize = 1_000;

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Missed {
    /// Oldest first.
    #[n(0)]
    pub turns: Vec<Turn>,
    #[n(1)]
    pub boundaries: Vec<Boundary>,
    /// Each with the customer's number that it took.
    #[n(2)]
    pub closings: Vec<(i64, Closing)>,
    /// The customer's last entry when a subscription last took over from the UTC month, and that month's end.
    #[n(3)]
    pub subscribed: Option<(Sequence, Time)>,
    /// A closing's number, and a subscription that was paused then.
    #[cbor(n(4), default)]
    pub spared: Vec<(i64, SubscriptionId)>,
    /// Oldest first.
    #[cbor(n(5), with = "omitted", has_nil)]
    pub debtors: Vec<Debtor>,
}

/// A wallet with open holds, whose debt a change has set against this one's allowance.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Debtor {
    #[n(0)]
    pub wallet: WalletKey,
    /// The customer's last number then. Holds up to it were made before.
    #[n(1)]
    pub number: i64,
}

/// A wallet's share in another benefit's debt.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Offset {
    /// What the slots before this one have left of the debt.
    #[n(0)]
    pub debt: Amount,
    /// This slot and those after it.
    #[n(1)]
    pub sharers: u32,
    /// The cost of this wallet's benefit, and for how many credits that is.
    #[n(2)]
    pub cost: Option<(Money, Amount)>,
}

impl Offset {
    pub fn share(&self, precision: Precision) -> Amount {
        self.debt
            .scale(Amount::ONE, Amount::ONE.times(self.sharers))
            .floor(precision)
    }
}

/// A release has lowered the debt that a change set against an `heir`'s allowance.
pub struct Relief {
    pub subscription: SubscriptionId,
    pub heir: BenefitKey,
    pub shift: ShiftId,
    pub amount: Amount,
    /// A new cycle has taken the offset over, so only what the old one cost is left to mend.
    pub is_closed: bool,
}

/// A change of plan, or a part of the interval that was set against debt.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Turn {
    /// The customer's last number then. Holds up to it were made before.
    #[n(0)]
    pub number: i64,
    #[n(1)]
    pub time: Time,
    #[n(2)]
    pub stream: StreamId,
    #[n(3)]
    pub chapter: u32,
    /// The feed's debt after it.
    #[n(4)]
    pub debt: Amount,
    /// The wallet's part of the excess in `shift`.
    #[n(5)]
    pub excess: Amount,
    #[n(6)]
    pub shift: Option<ShiftId>,
    #[n(7)]
    pub end: Option<End>,
    /// An empty grant on the terms that an increase had then.
    #[n(8)]
    pub terms: Option<Box<Grant>>,
    /// The benefit whose line has `excess`, if it is not the feed's own.
    #[n(9)]
    pub heir: Option<BenefitKey>,
    /// It set unspent credits against the debt.
    #[n(10)]
    pub takes_back: bool,
    /// How much more could have been spent before `excess` rose above zero.
    #[cbor(n(11), with = "omitted", has_nil)]
    pub slack: Amount,
    #[n(12)]
    pub offset: Option<Offset>,
}

/// How an allowance stopped being the current one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum End {
    /// What is left of it lasts.
    #[n(0)]
    Closed,
    #[n(1)]
    Lapsed,
}

/// An instant at which one benefit's grants ended.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Boundary {
    #[n(0)]
    pub number: i64,
    #[n(1)]
    pub time: Time,
    #[n(2)]
    pub stream: StreamId,
    /// The rolled credits that went on past it.
    #[n(3)]
    pub pool: Amount,
    /// In the order of their call on the caps.
    #[n(4)]
    pub rolls: Vec<Roll>,
    /// What rolled over apart from `rolls`.
    #[n(5)]
    pub unlisted: Amount,
}

/// Grants that roll over into one.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Roll {
    #[n(0)]
    pub from: Allowance,
    #[n(1)]
    pub unused: Amount,
    #[n(2)]
    pub rolled: Amount,
    /// The [origin](Grant::origin) of the new grant.
    #[n(3)]
    pub into: Option<GrantId>,
}

impl Missed {
    /// The number of the first closing after the hold that would have ended overage on these terms.
    pub fn closed_at(&self, hold: HoldId, terms: &OverageTerms) -> Option<i64> {
        let is_spared = |number| {
            terms
                .subscription
                .is_some_and(|id| self.spared.contains(&(number, id)))
        };
        let missed = self.closings.iter().filter(|&&(number, closing)| {
            number > hold.0 && closing.ends(terms) && !is_spared(number)
        });
        missed.map(|&(number, _)| number).min()
    }

    /// Drops what no open hold has missed, and no late event can reach: all before `reach`.
    pub fn keep_for(&mut self, oldest: Option<HoldId>, reach: Option<Time>) {
        fn keep<T>(notes: &mut Vec<T>, is_needed: impl Fn(&T) -> bool) {
            notes.retain(is_needed);
            notes.drain(..notes.len().saturating_sub(MAX_NOTES));
        }
        let is_missed = |number| oldest.is_some_and(|oldest| number >= oldest.0);
        let is_needed =
            |number, time| is_missed(number) || reach.is_some_and(|reach| time >= reach);
        keep(&mut self.turns, |turn| is_needed(turn.number, turn.time));
        keep(&mut self.boundaries, |boundary| {
            is_needed(boundary.number, boundary.time)
        });
        keep(&mut self.closings, |closing| is_missed(closing.0));
        keep(&mut self.spared, |spared| is_missed(spared.0));
        self.subscribed.take_if(|_| oldest.is_none());
    }

    pub fn add_debtor(&mut self, debtor: Debtor) {
        if !self.debtors.contains(&debtor) {
            let place = self
                .debtors
                .partition_point(|other| other.number <= debtor.number);
            self.debtors.insert(place, debtor);
            self.debtors
                .drain(..self.debtors.len().saturating_sub(MAX_NOTES));
        }
    }

    /// Hands what concerns a subscription's slot to its next holder.
    pub fn hand_over(&mut self, id: SubscriptionId, to: &mut Self) {
        to.turns.extend(
            self.turns
                .extract_if(.., |turn| turn.stream.subscription == id),
        );
        to.boundaries.extend(
            self.boundaries
                .extract_if(.., |boundary| boundary.stream.subscription == id),
        );
        to.closings.extend(&self.closings);
        to.closings.sort_unstable_by_key(|&(number, _)| number);
        to.closings.dedup();
        to.spared.extend(&self.spared);
        to.spared.sort_unstable();
        to.spared.dedup();
        self.debtors
            .iter()
            .for_each(|debtor| to.add_debtor(debtor.clone()));
    }
}
