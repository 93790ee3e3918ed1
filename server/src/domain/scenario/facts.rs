//! What a step can expect of a reply, a wallet or a record, by name.

use super::{words::Word, world::World};
use crate::domain::{
    state::{
        alert::{Alert, Notice},
        bill::{Bill, Settlement},
        charge::OverageCharge,
        event::EventCharge,
        grant::Grant,
        hold::Hold,
        ledger::Entry,
        subscription::Subscription,
        view::WalletView,
    },
    values::{
        amount::Amount,
        ids::{InvoiceId, SeatId},
        money::Money,
        time::Time,
    },
};

#[derive(Clone, Debug, PartialEq)]
pub enum Fact {
    Amount(Amount),
    Money(Money),
    Time(Time),
    Text(String),
    /// Spelt `none`.
    None,
}

pub type Facts = Vec<(&'static str, Fact)>;

impl Fact {
    pub fn is(&self, text: &str) -> bool {
        match self {
            Self::Amount(amount) => Word::read(text) == Some(*amount),
            Self::Money(money) => Word::read(text) == Some(*money),
            Self::Time(time) => Word::read(text) == Some(*time),
            Self::Text(own) => own == text,
            Self::None => text == "none",
        }
    }
}

macro_rules! conversions {
    ($($type:ty => $convert:expr,)*) => {$(
        impl From<$type> for Fact {
            fn from(value: $type) -> Self {
                $convert(value)
            }
        }
    )*};
}

conversions! {
    Amount => Self::Amount,
    Money => Self::Money,
    Time => Self::Time,
    &str => |text: &str| Self::Text(text.into()),
    i32 => |number: i32| Self::Amount(Amount::whole(number.into())),
    u32 => |number: u32| Self::Amount(Amount::whole(number.into())),
    bool => |flag: bool| Self::Text(flag.to_string()),
}

impl<T: Into<Self>> From<Option<T>> for Fact {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::None, Into::into)
    }
}

macro_rules! facts {
    ($($name:literal => $value:expr),* $(,)?) => {
        vec![$(($name, $crate::domain::scenario::facts::Fact::from($value))),*]
    };
}

pub(crate) use facts;

pub fn wallet(view: &WalletView) -> Facts {
    let balance = view.balance;
    facts! {
        "available" => balance.available,
        "reserved" => balance.reserved,
        "pending" => balance.pending,
        "used" => balance.used,
        "expired" => balance.expired,
        "total" => balance.total(),
        "overage" => balance.overage,
        "overage_reserved" => balance.overage_reserved,
        "spendable" => view.spendable,
        "active" => view.active,
        "period.start" => view.period.start,
        "period.end" => view.period.end,
        "period.used" => view.period_used,
        "period.total" => view.period_used + balance.available + balance.reserved,
        "period.rollover_end" => view.rollover_end,
        "unlimited" => view.unlimited,
        "limit.spent" => view.limits.last().map(|limit| limit.spent),
        "limit.reset" => view.limits.last().and_then(|limit| limit.reset),
    }
}

pub fn grant(grant: &Grant) -> Facts {
    facts! {
        "amount" => grant.amount,
        "remaining" => grant.remaining,
        "held" => grant.held,
        "state" => <&str>::from(grant.state()),
        "source" => <&str>::from(grant.source),
        "priority" => grant.priority,
        "start" => grant.start,
        "end" => grant.expire,
        "cost" => grant.cost,
        "rolled" => grant.rollover_count(),
    }
}

pub fn hold(hold: &Hold) -> Facts {
    facts! {
        "amount" => hold.amount,
        "captured" => hold.captured,
        "state" => <&str>::from(hold.state),
        "end" => hold.expire,
        "refundable" => hold.debit.is_some(),
    }
}

pub fn subscription(subscription: &Subscription) -> Facts {
    facts! {
        "state" => <&str>::from(subscription.shown_state()),
        "plan" => subscription.plan.key.as_str(),
        "seats" => subscription.seats,
        "assigned" => subscription.assigned_seats,
        "start" => subscription.period.start,
        "end" => subscription.period.end,
        "trial_end" => subscription.trial_end,
        "end_time" => subscription.end_time,
        "invoiced" => subscription.invoice.is_some(),
        "next_plan" => subscription.next_plan.as_ref().map(|plan| plan.as_str()),
        "next_seats" => subscription.next_seats,
        "cancels" => subscription.cancel_at_period_end,
    }
}

pub fn settlement(settlement: Option<Settlement>) -> Facts {
    let money = |part: fn(Settlement) -> Amount| {
        settlement.map(|settlement| Money {
            amount: part(settlement),
            code: settlement.code,
        })
    };
    facts! {
        "due" => money(|settlement| settlement.amount_due),
        "applied" => money(|settlement| settlement.credit_applied),
        "returned" => money(|settlement| settlement.credit_to_balance),
    }
}

/// Summed over an event's meters.
pub fn event(charges: &[EventCharge], duplicate: bool) -> Facts {
    let sum = |part: fn(&EventCharge) -> Amount| charges.iter().map(part).sum::<Amount>();
    facts! {
        "charged" => sum(|charge| charge.charged),
        "uncovered" => sum(|charge| charge.uncovered),
        "refunded" => sum(|charge| charge.refunded),
        "meters" => charges.len() as u32,
        "wallets" => charges.iter().flat_map(|charge| charge.available).count() as u32,
        "duplicate" => duplicate,
    }
}

/// `grant` is the first grant that the entry touched, as `nth` counts.
pub fn entry(entry: &Entry, world: &World) -> Facts {
    let grant = entry.allocations.first().and_then(|first| {
        let mut places = (1_u32..).zip(world.all::<Grant>());
        Some(places.find(|(_, grant)| grant.id == first.grant)?.0)
    });
    facts! {
        "time" => entry.effective,
        "grant" => grant,
        "seat" => entry.wallet.seat.as_ref().map(SeatId::as_str),
        "subscribed" => entry.subscription.is_some(),
        "source" => entry.cause.source.map(<&str>::from),
        "invoice" => entry.cause.invoice.as_ref().map(InvoiceId::as_str),
        "held" => entry.cause.hold.is_some(),
        "spender" => entry.cause.spender.as_ref().map(SeatId::as_str),
    }
}

/// `balance` is what was available when a low balance was noticed.
pub fn alert(notice: &Notice) -> Facts {
    let (balance, percent) = match notice.alert {
        Alert::LowBalance {
            available, percent, ..
        } => (Some(available), percent),
        _ => (None, None),
    };
    facts!["time" => notice.time, "balance" => balance, "percent" => percent]
}

pub fn charge(charge: &OverageCharge) -> Facts {
    facts! {
        "time" => charge.created,
        "state" => charge.status(),
    }
}

pub fn bill(bill: &Bill) -> Facts {
    let own = facts! {
        "kind" => <&str>::from(bill.kind),
        "state" => <&str>::from(bill.payment),
        "time" => bill.created,
    };
    [own, settlement(Some(bill.settlement))].concat()
}
