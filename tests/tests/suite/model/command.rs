//! What a simulation is made of: its catalogue, its commands and their replies.

use chrono::{DateTime, TimeDelta, Utc};

/// Hundredths of a credit, or of a dollar.
pub type Cents = i64;
pub type Time = DateTime<Utc>;
/// Names one of the customer's wallets.
pub type Seat = &'static str;

pub const SHARED: Seat = "";

/// The catalogue of one run.
#[derive(Clone, Debug)]
pub struct Setup {
    pub start: Time,
    /// The currency's expiry.
    pub expiry_days: Option<i32>,
    /// The currency's other sections.
    pub rules: Rules,
    pub plans: Plans,
}

/// The sections of a policy that a run may change.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub fifo: Option<bool>,
    pub overage: Option<Overage>,
    pub top_up: Option<TopUp>,
    pub limits: Option<Vec<Limit>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Overage {
    pub cap: Cap,
    pub repay_on_grant: bool,
    pub at_period_end: Settlement,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cap {
    Off,
    Amount(Cents),
    Percent(i64),
    Endless,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Settlement {
    Forgive,
    Bill,
    Carry,
    CarryAndRepay,
}

#[derive(Clone, Copy, Debug)]
pub struct TopUp {
    pub threshold: Cents,
    pub size: TopUpSize,
    pub before_payment: bool,
    pub per_day: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum TopUpSize {
    Pack(Cents),
    Target(Cents),
}

#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub amount: Cents,
    pub window: Window,
    pub per_seat: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Window {
    Day,
    Week,
    Month,
}

/// Three plans with one benefit each, which differ only in amount and price.
#[derive(Clone, Debug)]
pub struct Plans {
    pub amounts: [Cents; 3],
    pub prices: [Cents; 3],
    /// The length of one allocation period.
    pub period: Window,
    /// Allocation periods per billing interval.
    pub parts: i64,
    pub shape: Shape,
    pub on_payment: bool,
    pub trial: Option<Trial>,
    pub rollover: Option<Rollover>,
    pub overage: Option<Overage>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Flat,
    /// The amount times the seats, in the shared wallet.
    Pooled,
    /// The amount, in each seat's own wallet.
    EachSeat,
}

#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub days: i32,
    pub amount: Cents,
    pub lapses: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Rollover {
    pub percent: i64,
    pub max_amount: Option<Cents>,
    pub max_balance: Option<Cents>,
    pub periods: i64,
    pub max_count: i32,
}

/// The first holders of a subscription's seats.
pub const HOLDERS: [Seat; 2] = ["ann", "bob"];
/// The credits in the one-time pack.
pub const PACK: Cents = 1_250;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Meter {
    /// A sum: one credit per 3 units, after 5 free ones.
    Tokens,
    /// A count: 2 credits each for the first 3, then 0.5.
    Calls,
    /// A maximum: one credit per 7 units, rounded up.
    Peak,
    /// A last value: 0.25 credits a unit.
    Level,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Invoice {
    /// One that the caller names.
    Own(u8),
    /// That of the top-up with this place in the model's grants.
    TopUp(usize),
    /// That of the customer's nth billing interval.
    Interval(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    Prorated,
    Full,
    None,
    PeriodEnd,
}

#[derive(Clone, Debug)]
pub struct NewGrant {
    pub seat: Seat,
    pub amount: Cents,
    pub bought: bool,
    pub priority: Option<i32>,
    pub start: Option<Time>,
    pub expiry: Option<Time>,
    pub invoice: Option<Invoice>,
    pub only_for: Option<Meter>,
}

#[derive(Clone, Debug)]
pub struct NewDebit {
    pub seat: Seat,
    pub amount: Cents,
    pub partial: bool,
    pub manual: bool,
}

#[derive(Clone, Debug)]
pub struct NewHold {
    pub seat: Seat,
    pub amount: Cents,
    pub partial: bool,
    /// `None` keeps the hold until it is resolved.
    pub ttl: Option<TimeDelta>,
    pub invoice: Option<Invoice>,
}

#[derive(Clone, Debug)]
pub struct NewEvent {
    pub seat: Seat,
    pub meter: Meter,
    pub units: i64,
    pub enforce: bool,
}

#[derive(Clone, Debug)]
pub struct NewRefund {
    pub charge: usize,
    pub amount: Option<Cents>,
    pub reissue: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub plan: usize,
    pub seats: i64,
    pub timing: Timing,
}

/// Grants, holds and charges are named by their place in the model's lists.
#[derive(Clone, Debug)]
pub enum Command {
    Advance(TimeDelta),
    CreateWallet(Seat, Option<Cents>),
    SetRules(Seat, Rules),
    Deactivate(Seat),
    Grant(NewGrant),
    Adjust(usize, Cents),
    Void(usize),
    Debit(NewDebit),
    Event(NewEvent),
    Refund(NewRefund),
    Hold(NewHold),
    Capture(usize, Option<Cents>),
    Release(usize),
    Confirm(Invoice),
    Cancel(Invoice),
    Settle(Seat, Settlement),
    Purchase(i64),
    Subscribe(usize),
    Change(Change),
    Unsubscribe { at_period_end: bool },
    Assign { seat: Seat, replaces: Option<Seat> },
    Unassign(Seat),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reply {
    Done,
    /// A debit, hold, capture or event.
    Took {
        taken: Cents,
        uncovered: Cents,
    },
    /// An event whose reading fell.
    GaveBack(Cents),
    EventRefused,
    EventWithoutWallet,
    Refunded {
        refunded: Cents,
        lapsed: Cents,
    },
    Billed {
        credits: Cents,
        money: Cents,
    },
    /// What a change costs the customer, negative for a surplus.
    Costs(Cents),
    CostsAtMost(Cents),
}

/// The error reasons that fit. Where there are several, the rules do not rank them.
pub type Refusal = Vec<&'static str>;
pub type Outcome = Result<Reply, Refusal>;
