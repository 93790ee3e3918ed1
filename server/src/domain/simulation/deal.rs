//! What a subscription is on, and what kind of change takes it to something else.

use std::collections::BTreeSet;

use super::run::Frame;
use crate::domain::{
    catalog::plan::{Benefit, BenefitKey, Plan, Proration, Recipient},
    values::{
        amount::Amount,
        ids::{PlanKey, WalletKey},
    },
};

/// A version of a plan, for so many seats.
#[derive(Clone, Copy, PartialEq)]
pub struct Deal<'a> {
    pub plan: &'a Plan,
    pub seats: u32,
}

/// The rows of the manual's table of modes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Waits,
    Prorated,
    /// Prorated, but a `NONE` benefit stays as it is.
    PartlyKept,
    Whole,
    WholeLessUnused,
    WholeSeats,
}

pub struct Change<'a> {
    pub frame: &'a Frame,
    pub from: Deal<'a>,
    pub to: Deal<'a>,
    pub mode: Mode,
}

impl<'a> Deal<'a> {
    pub fn price(self) -> Option<Amount> {
        let (base, each) = (self.plan.price, self.plan.price_per_seat);
        let each = each.map(|each| each.amount.times(self.seats));
        [base.map(|base| base.amount), each]
            .into_iter()
            .flatten()
            .reduce(|a, b| a + b)
    }

    /// The smallest amount of its money.
    pub fn cent(self) -> Amount {
        let money = self.plan.price.or(self.plan.price_per_seat);
        money.map_or(Amount::ZERO, |money| money.code.minor_unit().step())
    }

    /// A benefit's credits for an interval, over all its wallets.
    pub fn amount(self, benefit: &Benefit) -> Amount {
        let is_each = benefit.per_seat || benefit.recipient == Recipient::Seat;
        benefit.amount.times(if is_each { self.seats } else { 1 })
    }

    pub fn any(self, test: impl Fn(&Benefit) -> bool) -> bool {
        self.plan.benefits.iter().any(test)
    }

    /// Whether two of its benefits are in one currency.
    pub fn shares_a_currency(self) -> bool {
        let benefits = &self.plan.benefits;
        BTreeSet::from_iter(benefits.iter().map(|one| &one.currency)).len() < benefits.len()
    }

    pub fn waits(self) -> bool {
        self.any(|benefit| benefit.on_payment)
    }

    pub fn feeding(self, key: &WalletKey) -> impl Iterator<Item = &'a Benefit> {
        self.plan.benefits.iter().filter(|benefit| {
            benefit.currency == key.currency
                && (benefit.recipient == Recipient::Seat) == key.seat.is_some()
        })
    }

    pub fn has_interval_of(self, other: Self) -> bool {
        let length = |deal: Self| deal.plan.interval.map(|interval| interval.length());
        length(self) == length(other)
    }
}

impl<'a> Change<'a> {
    /// `None` where the manual does not say what happens.
    pub fn of(frame: &'a Frame, from: Deal<'a>) -> Option<Self> {
        let step = &frame.step;
        let plan = match step.get::<PlanKey>("to") {
            Some(key) => frame.catalog.plan(&key).ok()?,
            None => from.plan,
        };
        let seats = step.get("seats").unwrap_or(from.seats);
        let to = Deal { plan, seats };
        let asked = match (step.has("full"), step.has("none")) {
            (true, _) => Proration::Full,
            (_, true) => Proration::None,
            _ => Proration::Prorated,
        };
        let has = |mode| to.any(|benefit| benefit.proration.unwrap_or(asked) == mode);
        let is_same_plan = plan.key == from.plan.key;
        let mode = match (has(Proration::Full), has(Proration::Prorated)) {
            (false, false) => Mode::Waits,
            (false, true) if has(Proration::None) => Mode::PartlyKept,
            (false, true) => Mode::Prorated,
            _ if asked == Proration::Full => Mode::Whole,
            _ if is_same_plan => Mode::WholeSeats,
            _ => Mode::WholeLessUnused,
        };
        let has_own_modes = to.any(|benefit| benefit.proration.is_some());
        if step.has("restart") && has_own_modes {
            return None;
        }
        let is_continued =
            |(key, _): (BenefitKey, _)| plan.keyed_benefits().any(|(new, _)| new == key);
        // The manual does not say whose mode a dropped benefit follows.
        let drops_benefit = (has_own_modes || from.any(|benefit| benefit.proration.is_some()))
            && !from.plan.keyed_benefits().all(is_continued);
        // A seat cannot get a whole interval of what does not come by the seat.
        let is_each = |benefit: &Benefit| {
            benefit.proration == Some(Proration::Full)
                && (benefit.per_seat || benefit.recipient == Recipient::Seat)
        };
        let is_open = drops_benefit
            || mode == Mode::WholeSeats && !to.any(is_each)
            || is_same_plan && plan != from.plan
            || has_own_modes && to.price().is_none_or(|price| price.is_zero())
            || (asked == Proration::None || mode == Mode::Waits) && !to.has_interval_of(from)
            || to == from && mode != Mode::Prorated;
        (!is_open
            || mode == Mode::Waits
                && !has_own_modes
                && !from.any(|benefit| benefit.proration.is_some()))
        .then_some(Self {
            frame,
            from,
            to,
            mode,
        })
    }

    pub fn restarts(&self) -> bool {
        let is_whole = matches!(self.mode, Mode::Whole | Mode::WholeLessUnused);
        self.frame.step.has("restart")
            || !self.to.has_interval_of(self.from)
            || is_whole && self.to.any(|benefit| benefit.allocate_every.is_some())
    }
}
