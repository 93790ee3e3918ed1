//! Balances, and the entries that are the only way to change them.

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::{lot::LotPosition, source::Source};
use crate::domain::values::{
    amount::Amount,
    ids::{
        ApiKeyId, DebitId, EventId, GrantId, HoldId, InvoiceId, MeterKey, SeatId, Sequence,
        SubscriptionId, WalletKey,
    },
    money::Money,
    note::Note,
    time::Time,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Account {
    Outside,
    Pending,
    Available,
    Reserved,
    Used,
    Expired,
    Overage,
    OverageReserved,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum EntryType {
    Grant,
    PendingGrant,
    Activation,
    Adjustment,
    Void,
    AutoTopUp,
    ManualAdjustment,
    Debit,
    Overage,
    OverageRepaid,
    OverageForgiven,
    OverageBilled,
    OverageCarried,
    Hold,
    Capture,
    Release,
    Refund,
    Expiry,
    Rollover,
    Forfeit,
    SeatTransfer,
    UnlimitedUsage,
    Correction,
    Extension,
    Pause,
    Resumption,
}

/// Credits going from one account to another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Movement {
    pub kind: EntryType,
    pub from: Account,
    pub to: Account,
    pub amount: Amount,
}

impl Movement {
    /// It moves credits between grants, so its allocations come to nothing.
    pub fn is_between_grants(self) -> bool {
        self.from == self.to && matches!(self.kind, EntryType::Rollover | EntryType::Correction)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Encode, Decode)]
pub struct Balance {
    #[n(0)]
    pub available: Amount,
    #[n(1)]
    pub reserved: Amount,
    #[n(2)]
    pub pending: Amount,
    #[n(3)]
    pub used: Amount,
    #[n(4)]
    pub expired: Amount,
    #[n(5)]
    pub overage: Amount,
    #[n(6)]
    pub overage_reserved: Amount,
}

impl Balance {
    pub fn total(&self) -> Amount {
        self.available + self.reserved + self.used + self.expired
    }

    pub fn is_sound(&self) -> bool {
        let parts = [
            self.available,
            self.reserved,
            self.pending,
            self.used,
            self.expired,
            self.overage,
            self.overage_reserved,
        ];
        parts.iter().all(|&part| part >= Amount::ZERO)
    }

    pub fn after(mut self, movement: Movement) -> Self {
        self.add(movement.from, -movement.amount);
        self.add(movement.to, movement.amount);
        if movement.kind == EntryType::OverageRepaid {
            self.overage -= movement.amount;
        }
        self
    }

    pub fn add(&mut self, account: Account, amount: Amount) {
        match account {
            Account::Outside => {}
            Account::Pending => self.pending += amount,
            Account::Available => self.available += amount,
            Account::Reserved => self.reserved += amount,
            Account::Used => self.used += amount,
            Account::Expired => self.expired += amount,
            Account::Overage => self.overage += amount,
            Account::OverageReserved => self.overage_reserved += amount,
        }
    }
}

/// Credits of one grant, with the part of the grant's cost that they carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Encode, Decode)]
pub struct Allocation {
    #[n(0)]
    pub grant: GrantId,
    #[n(1)]
    pub amount: Amount,
    /// Kept to 12 decimals, so that the parts of a cost always add up to it.
    #[n(2)]
    pub value: Option<Money>,
}

impl Allocation {
    /// Takes up to `amount` out of this allocation.
    pub fn split_off(&mut self, amount: Amount) -> Self {
        let amount = amount.min(self.amount);
        let value = self.value.as_mut().map(|value| {
            let part = value.amount.scale(amount, self.amount);
            value.amount -= part;
            value.with(part)
        });
        self.amount -= amount;
        Self {
            grant: self.grant,
            amount,
            value,
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.amount += other.amount;
        self.value = match (self.value, other.value) {
            (Some(own), Some(more)) if own.code == more.code => {
                Some(own.with(own.amount + more.amount))
            }
            (own, more) => own.or(more),
        };
    }

    pub fn negated(self) -> Self {
        Self {
            amount: -self.amount,
            value: self.value.map(|value| value.with(-value.amount)),
            ..self
        }
    }
}

pub fn total(allocations: &[Allocation]) -> Amount {
    allocations.iter().map(|allocation| allocation.amount).sum()
}

/// What lies behind an entry.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cause {
    pub note: Note,
    pub source: Option<Source>,
    pub debit: Option<DebitId>,
    pub hold: Option<HoldId>,
    pub event: Option<EventId>,
    pub meter: Option<MeterKey>,
    pub invoice: Option<InvoiceId>,
    /// The seat that spent from a shared wallet.
    pub spender: Option<SeatId>,
    pub lot: Option<LotPosition>,
    /// For the entries of a subscription's grant or overage that is not in the wallet.
    pub subscription: Option<SubscriptionId>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub sequence: Sequence,
    /// The wallet's entry before this one, or 0.
    pub previous: Sequence,
    pub wallet: WalletKey,
    pub movement: Movement,
    pub after: Balance,
    pub allocations: Vec<Allocation>,
    pub cause: Cause,
    pub effective: Time,
    pub created: Time,
    /// The key whose call wrote it.
    pub actor: Option<ApiKeyId>,
    /// The one whose credits it moved, or whose terms it used.
    pub subscription: Option<SubscriptionId>,
}

impl Entry {
    /// Follows from the movement, so it is not stored.
    pub fn before(&self) -> Balance {
        self.after.after(Movement {
            amount: -self.movement.amount,
            ..self.movement
        })
    }
}
