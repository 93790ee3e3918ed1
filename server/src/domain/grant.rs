//! Grants, and how a wallet keeps its live ones.

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::{
    allowance::Allowance,
    amount::Amount,
    book::Step,
    ids::{GrantId, InvoiceId, MeterKey, WalletKey},
    ledger::{Account, Allocation, Cause},
    money::Money,
    note::Note,
    policy::Expiry,
    refusal::{Reason, Refusal},
    time::{Moment, Time, Zone},
    txn::Txn,
    wallet::Wallet,
};

pub const MAX_LIVE_GRANTS: usize = 5_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum Source {
    #[n(0)]
    Manual,
    #[n(1)]
    Promotion,
    #[n(2)]
    Purchase,
    #[n(3)]
    Subscription,
    #[n(4)]
    Trial,
    #[n(5)]
    Rollover,
    #[n(6)]
    AutoTopUp,
    #[n(7)]
    Proration,
    #[n(8)]
    Refund,
}

impl Source {
    pub(super) fn default_priority(self) -> i32 {
        if matches!(self, Self::Manual | Self::Promotion | Self::Trial) {
            25
        } else {
            50
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Phase {
    #[n(0)]
    Pending,
    #[n(1)]
    Live,
    #[n(2)]
    Expired,
    #[n(3)]
    Voided,
    #[n(4)]
    Transferred,
}

/// A [`Phase`] as callers see it, which tells a spent grant from one with credits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum GrantState {
    Pending,
    Active,
    Exhausted,
    Expired,
    Voided,
    Transferred,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Grant {
    #[n(0)]
    pub id: GrantId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub phase: Phase,
    #[n(3)]
    pub source: Source,
    #[n(4)]
    pub priority: i32,
    #[n(5)]
    pub amount: Amount,
    #[n(6)]
    pub remaining: Amount,
    #[n(7)]
    pub held: Amount,
    #[n(8)]
    pub start: Time,
    #[n(9)]
    pub created: Time,
    #[n(10)]
    pub awaits_payment: bool,
    #[n(11)]
    pub meters: Vec<MeterKey>,
    #[n(12)]
    pub note: Note,
    #[n(13)]
    pub expire: Option<Time>,
    #[n(14)]
    pub cost: Option<Money>,
    /// The part of the cost that `remaining` carries.
    #[n(15)]
    pub(super) value: Option<Money>,
    #[n(16)]
    pub invoice: Option<InvoiceId>,
    /// A policy's expiry, until the grant's activation turns it into `expire`.
    #[n(17)]
    pub(super) lifetime: Option<Expiry>,
    #[n(18)]
    pub allowance: Option<Box<Allowance>>,
}

#[derive(Clone, Debug, Encode)]
pub struct NewGrant {
    #[n(0)]
    pub wallet: WalletKey,
    #[n(1)]
    pub amount: Amount,
    #[n(2)]
    pub source: Source,
    #[n(3)]
    pub priority: Option<i32>,
    #[n(4)]
    pub start: Option<Time>,
    #[n(5)]
    pub expire: Option<Time>,
    #[n(6)]
    pub on_payment: bool,
    #[n(7)]
    pub invoice: Option<InvoiceId>,
    #[n(8)]
    pub cost: Option<Money>,
    #[n(9)]
    pub record_payment: bool,
    #[n(10)]
    pub meters: Vec<MeterKey>,
    #[n(11)]
    pub note: Note,
}

impl NewGrant {
    pub(super) fn plain(wallet: WalletKey, amount: Amount) -> Self {
        Self {
            wallet,
            amount,
            source: Source::Manual,
            priority: None,
            start: None,
            expire: None,
            on_payment: false,
            invoice: None,
            cost: None,
            record_payment: false,
            meters: Vec::new(),
            note: Note::default(),
        }
    }
}

impl Grant {
    pub fn state(&self) -> GrantState {
        match self.phase {
            Phase::Pending => GrantState::Pending,
            Phase::Live if (self.remaining + self.held).is_zero() => GrantState::Exhausted,
            Phase::Live => GrantState::Active,
            Phase::Expired => GrantState::Expired,
            Phase::Voided => GrantState::Voided,
            Phase::Transferred => GrantState::Transferred,
        }
    }

    pub fn rollover_count(&self) -> u32 {
        self.allowance
            .as_ref()
            .map_or(0, |allowance| allowance.rolled)
    }

    pub(super) fn due(&self) -> Option<Time> {
        match self.state() {
            GrantState::Pending if !self.awaits_payment => Some(self.start),
            GrantState::Active => self.expire,
            _ => None,
        }
    }

    pub(super) fn has_ended(&self, now: Time) -> bool {
        match self.phase {
            Phase::Pending => false,
            Phase::Live => self.expire.is_some_and(|expire| expire <= now),
            Phase::Expired | Phase::Voided | Phase::Transferred => true,
        }
    }

    /// A transferred grant does too, and passes them on to its seat's holder.
    pub(super) fn takes_refunds(&self, now: Time) -> bool {
        matches!(self.phase, Phase::Live | Phase::Transferred)
            && self.expire.is_none_or(|expire| expire > now)
    }

    /// Whether the wallet must keep the grant. A spent allowance stays for its period, because a
    /// change of plan or holder can still end it.
    fn is_live(&self, now: Time) -> bool {
        let current = self.phase == Phase::Live
            && self
                .allowance
                .as_ref()
                .is_some_and(|allowance| allowance.until > now);
        (self.remaining + self.held).is_positive() || current
    }

    /// The account that `remaining` is in.
    pub(super) fn account(&self) -> Account {
        if self.phase == Phase::Pending {
            Account::Pending
        } else {
            Account::Available
        }
    }

    pub(super) fn rest(&self) -> Allocation {
        Allocation {
            grant: self.id,
            amount: self.remaining,
            value: self.value,
        }
    }

    /// Takes up to `amount` from what remains.
    pub(super) fn take(&mut self, amount: Amount) -> Allocation {
        let mut rest = self.rest();
        let taken = rest.split_off(amount);
        (self.remaining, self.value) = (rest.amount, rest.value);
        taken
    }

    pub(super) fn give(&mut self, allocation: Allocation) {
        let mut rest = self.rest();
        rest.merge(allocation);
        (self.remaining, self.value) = (rest.amount, rest.value);
    }

    pub(super) fn set_cost(&mut self, cost: Option<Money>) {
        (self.cost, self.value) = (cost, cost);
    }

    /// Makes the grant of credits that come from other grants, with their share of the cost.
    pub(super) fn fill(&mut self, credits: Allocation) {
        (self.phase, self.amount, self.remaining, self.value) =
            (Phase::Live, credits.amount, credits.amount, credits.value);
        self.cost = credits.value.map(|value| value.for_credits(Amount::ONE));
    }

    pub(super) fn cause(&self) -> Cause {
        Cause {
            note: self.note.clone(),
            source: Some(self.source),
            invoice: self.invoice.clone(),
            ..Cause::default()
        }
    }

    /// Fixes the grant's end, now that it is known when it starts.
    pub(super) fn start_clock(&mut self, now: Time) {
        let start = self.start.max(now);
        let zone = self
            .allowance
            .as_ref()
            .map_or(Zone::UTC, |allowance| allowance.end.zone());
        let end = match (self.lifetime.take(), self.expire, &self.allowance) {
            (Some(lifetime), ..) => lifetime.end(Moment::at(start, zone)),
            // Its end passed while it waited for payment.
            (None, Some(expire), Some(allowance)) if expire <= now => {
                Some(Moment::at(now, zone).plus(allowance.step))
            }
            (None, Some(expire), None) if expire <= now => Some(Moment::at(
                now.plus(expire.since(self.start.max(self.created))),
                zone,
            )),
            _ => return,
        };
        self.expire = end.map(Moment::time);
        if let (Some(allowance), Some(end)) = (&mut self.allowance, end) {
            allowance.end = end;
        }
    }
}

impl Wallet {
    pub(super) fn index_of(&self, id: GrantId) -> Result<usize, usize> {
        self.grants.binary_search_by_key(&id, |grant| grant.id)
    }

    /// Adds a grant and returns its index.
    pub(super) fn add(&mut self, grant: Grant) -> usize {
        let (Ok(index) | Err(index)) = self.index_of(grant.id);
        self.grants.insert(index, grant);
        index
    }

    pub(super) fn grants_where(&self, wanted: impl Fn(&Grant) -> bool) -> Vec<usize> {
        (0..self.grants.len())
            .filter(|&index| wanted(&self.grants[index]))
            .collect()
    }

    /// How many more credits fit under the limit on totals.
    pub(super) fn capacity(&self) -> Amount {
        (Amount::TOTAL_LIMIT - Amount::ONE).less(self.balance.total() + self.balance.pending)
    }

    pub(super) fn check_capacity(&self, more: Amount) -> Result<(), Refusal> {
        if more > self.capacity() {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!("amount would take the total of the {} to 10^18", self.key),
            ));
        }
        Ok(())
    }

    pub(super) fn check_grant_count(&self) -> Result<(), Refusal> {
        if self.grants.len() >= MAX_LIVE_GRANTS {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!(
                    "the {} has {MAX_LIVE_GRANTS} live grants, the most it may",
                    self.key
                ),
            ));
        }
        Ok(())
    }
}

impl Txn<'_> {
    /// Brings a grant back into its wallet if it has left, and returns its index.
    pub(super) fn recall(&self, wallet: &mut Wallet, id: GrantId) -> Step<usize> {
        Ok(match wallet.index_of(id) {
            Ok(index) => index,
            Err(_) => wallet.add(self.find(id, Reason::GrantNotFound, "grant")?),
        })
    }

    /// A grant as it is now. While it is live, its wallet has the current figures.
    pub(super) fn show_grant(&self, id: GrantId) -> Step<Grant> {
        let filed: Grant = self.find(id, Reason::GrantNotFound, "grant")?;
        let live = self
            .peek::<Wallet>(filed.wallet.clone())?
            .and_then(|wallet| wallet.grants.get(wallet.index_of(id).ok()?));
        Ok(live.cloned().unwrap_or(filed))
    }

    /// Writes a grant's own record when its state changes, and moves ended grants out of the wallet.
    pub(super) fn file_grants(&mut self, wallet: &mut Wallet, before: Option<&Wallet>) {
        let (now, on_ledger) = (self.now, !wallet.key.is_vacant());
        wallet.grants.retain(|grant| {
            let live = grant.is_live(now);
            let filed = before
                .and_then(|before| before.grants.get(before.index_of(grant.id).ok()?))
                .map(Grant::state);
            if on_ledger && (!live || filed != Some(grant.state())) {
                self.put(grant.clone());
            }
            live
        });
        wallet.forget_old_rollovers();
    }
}
