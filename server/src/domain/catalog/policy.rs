//! The settings that choose how credits behave.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    ids::SeatId,
    money::Money,
    omitted,
    time::{Interval, Moment, Time, Zone},
    window::{Window, WindowUnit},
};

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Policy {
    #[n(0)]
    pub expiry: Option<Expiry>,
    #[n(1)]
    pub burn_order: Option<BurnOrder>,
    #[n(2)]
    pub unit_value: Option<Money>,
    #[n(3)]
    pub rollover: Option<RolloverPolicy>,
    #[n(4)]
    pub overage: Option<OveragePolicy>,
    #[n(5)]
    pub low_balance: Option<LowBalancePolicy>,
    #[n(6)]
    pub auto_top_up: Option<TopUpPolicy>,
    #[n(7)]
    pub spending: Option<SpendingPolicy>,
    #[n(8)]
    pub late_usage: Option<LateUsagePolicy>,
    #[n(9)]
    pub seat_overflow: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub enum Expiry {
    #[n(0)]
    Never,
    #[n(1)]
    After(#[n(0)] Interval),
}

impl Expiry {
    pub fn end(self, start: Moment) -> Option<Moment> {
        match self {
            Self::Never => None,
            Self::After(interval) => Some(start.plus(interval)),
        }
    }

    pub fn end_time(self, start: Time) -> Option<Time> {
        self.end(Moment::at(start, Zone::UTC)).map(Moment::time)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum BurnOrder {
    #[n(0)]
    Priority,
    #[n(1)]
    Fifo,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct RolloverPolicy {
    #[n(0)]
    pub enabled: bool,
    #[n(1)]
    pub percent: Option<Amount>,
    #[n(2)]
    pub max_amount: Option<Amount>,
    #[n(3)]
    pub max_balance: Option<Amount>,
    #[n(4)]
    pub valid_for: Option<Interval>,
    #[n(5)]
    pub max_count: Option<u32>,
    #[n(6)]
    pub unlimited_count: bool,
    /// It also covers the allowances that were issued without rollover.
    #[cbor(n(7), with = "omitted", has_nil)]
    pub include_current: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum OverageBehavior {
    #[n(0)]
    Forgive,
    #[n(1)]
    Bill,
    #[n(2)]
    Carry,
    #[n(3)]
    CarryAndRepay,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub enum OverageLimit {
    #[n(0)]
    Amount(#[n(0)] Amount),
    #[n(1)]
    Percent(#[n(0)] Amount),
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct OveragePolicy {
    #[n(0)]
    pub enabled: bool,
    #[n(1)]
    pub limit: Option<OverageLimit>,
    #[n(2)]
    pub unit_price: Option<Money>,
    #[n(3)]
    pub repay_on_grant: bool,
    #[n(4)]
    pub behavior: Option<OverageBehavior>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct LowBalancePolicy {
    #[n(0)]
    pub amounts: Vec<Amount>,
    #[n(1)]
    pub percents: Vec<Amount>,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub enum TopUpSize {
    #[n(0)]
    Packs(#[n(0)] Amount),
    #[n(1)]
    Target(#[n(0)] Amount),
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct TopUpPolicy {
    #[n(0)]
    pub enabled: bool,
    #[n(1)]
    pub threshold: Option<Amount>,
    /// Always set if the policy is enabled.
    #[n(2)]
    pub size: Option<TopUpSize>,
    #[n(3)]
    pub grant_before_payment: bool,
    #[n(4)]
    pub max_per_day: Option<u32>,
    #[n(5)]
    pub max_per_month: Option<Amount>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct SpendingPolicy {
    #[n(0)]
    pub limits: Vec<SpendingLimit>,
    #[n(1)]
    pub zone: Option<Zone>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct SpendingLimit {
    #[n(0)]
    pub amount: Amount,
    #[n(1)]
    pub unit: WindowUnit,
    #[n(2)]
    pub per_seat: bool,
    #[n(3)]
    pub count: Option<u32>,
    #[cbor(n(4), with = "omitted", has_nil)]
    pub from_first_use: bool,
    /// It is this seat's alone.
    #[n(5)]
    pub seat: Option<SeatId>,
    #[cbor(n(6), with = "omitted", has_nil)]
    pub alert_percents: Vec<Amount>,
}

impl SpendingLimit {
    pub fn window(&self) -> Window {
        Window {
            unit: self.unit,
            count: self.count.unwrap_or(1),
            from_first_use: self.from_first_use,
        }
    }

    pub fn is_for_seats(&self) -> bool {
        self.per_seat || self.seat.is_some()
    }
}

impl SpendingPolicy {
    /// The limits on the wallet as a whole, and those on `seat`.
    pub fn limits_on(&self, seat: Option<&SeatId>) -> impl Iterator<Item = &SpendingLimit> {
        let is_own = move |limit: &SpendingLimit| seat.is_some() && limit.seat.as_ref() == seat;
        self.limits.iter().filter(move |limit| match limit.seat {
            Some(_) => is_own(limit),
            None if limit.per_seat => {
                let replaces = |own| is_own(own) && own.window() == limit.window();
                seat.is_some() && !self.limits.iter().any(replaces)
            }
            None => true,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct LateUsagePolicy {
    /// In microseconds.
    #[n(0)]
    pub grace: i64,
}

impl Policy {
    /// A policy of the chosen sections alone.
    pub fn only(&self, sections: &[Section]) -> Self {
        let mut policy = Self::default();
        policy.replace(sections, self);
        policy
    }

    /// Takes from `other` the sections that it does not set itself.
    pub fn inherit(&mut self, other: &Self) {
        fn fill<T: Clone>(own: &mut Option<T>, other: &Option<T>) {
            if own.is_none() {
                own.clone_from(other);
            }
        }
        let Self {
            expiry,
            burn_order,
            unit_value,
            rollover,
            overage,
            low_balance,
            auto_top_up,
            spending,
            late_usage,
            seat_overflow,
        } = other;
        fill(&mut self.expiry, expiry);
        fill(&mut self.burn_order, burn_order);
        fill(&mut self.unit_value, unit_value);
        fill(&mut self.rollover, rollover);
        fill(&mut self.overage, overage);
        fill(&mut self.low_balance, low_balance);
        fill(&mut self.auto_top_up, auto_top_up);
        fill(&mut self.spending, spending);
        fill(&mut self.late_usage, late_usage);
        fill(&mut self.seat_overflow, seat_overflow);
    }

    /// Takes the chosen sections from `other`.
    pub fn replace(&mut self, sections: &[Section], other: &Self) {
        for section in sections {
            match section {
                Section::Expiry => self.expiry = other.expiry,
                Section::BurnOrder => self.burn_order = other.burn_order,
                Section::UnitValue => self.unit_value = other.unit_value,
                Section::Rollover => self.rollover = other.rollover,
                Section::Overage => self.overage = other.overage,
                Section::LowBalance => self.low_balance.clone_from(&other.low_balance),
                Section::AutoTopUp => self.auto_top_up = other.auto_top_up,
                Section::Spending => self.spending.clone_from(&other.spending),
                Section::LateUsage => self.late_usage = other.late_usage,
                Section::SeatOverflow => self.seat_overflow = other.seat_overflow,
            }
        }
    }
}

/// A part of a policy that is set, inherited and replaced as a whole.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Encode,
    strum::EnumString,
    strum::VariantArray,
)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum Section {
    #[n(0)]
    Expiry,
    #[n(1)]
    BurnOrder,
    #[n(2)]
    UnitValue,
    #[n(3)]
    Rollover,
    #[n(4)]
    Overage,
    #[n(5)]
    LowBalance,
    #[n(6)]
    AutoTopUp,
    #[n(7)]
    Spending,
    #[n(8)]
    LateUsage,
    #[n(9)]
    SeatOverflow,
}
