//! What a change that applies now means for the price, the cycle and each benefit.

use crate::domain::{
    catalog::plan::{Benefit, BenefitKey, Plan, Proration},
    state::subscription::Subscription,
    values::{money::Money, time::Span},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pricing {
    /// The difference, for the time left.
    Prorated,
    /// The whole new price.
    Whole,
    /// The whole new price, less the old plan's unused time.
    WholeLessUnused,
    /// The whole price of the added seats.
    WholeSeats,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    /// The benefit goes on as it is until the next interval.
    Keep,
    Prorate,
    /// The difference arrives whole.
    AddWhole,
    /// The old allowance lapses, and the new one arrives whole.
    Replace,
}

/// A plan and a number of seats.
#[derive(Clone, Copy)]
pub struct Deal<'a> {
    pub plan: &'a Plan,
    pub seats: u32,
}

impl Deal<'_> {
    pub fn price(self) -> Option<Money> {
        self.plan.price_for(self.seats)
    }
}

pub struct Switch<'a> {
    pub old: Deal<'a>,
    pub new: Deal<'a>,
    pub pricing: Pricing,
    /// A new cycle starts now.
    pub restarts: bool,
    /// The interval's invoice was cancelled, so nothing of it is paid for.
    pub was_cancelled: bool,
    /// The billing interval before the change.
    pub old_span: Span,
    /// For a switch that no caller has asked for: the only benefits that it moves.
    pub heirs: Option<Vec<BenefitKey>>,
    mode: Proration,
}

impl<'a> Switch<'a> {
    /// `None` if nothing changes before the next interval. With `restart`, a new cycle starts in any case.
    pub fn new(
        subscription: &Subscription,
        (old, new): (Deal<'a>, Deal<'a>),
        (mode, restart): (Proration, bool),
        was_cancelled: bool,
    ) -> Option<Self> {
        let mode_of = |benefit: &Benefit| benefit.proration.unwrap_or(mode);
        let in_trial = subscription.trial().is_some();
        let keeps_interval =
            in_trial || !restart && subscription.cycle.has_length_of(new.plan.interval?);
        let waits = match () {
            // A plan without a trial gives nothing before it is paid for.
            () if in_trial && new.plan.trial.is_none() && new.plan.key != old.plan.key => true,
            // The new plan's amounts are for an interval that has not begun.
            () if !keeps_interval => mode == Proration::None,
            () => new
                .plan
                .benefits
                .iter()
                .all(|benefit| mode_of(benefit) == Proration::None),
        };
        // A trial costs nothing, so hopping would renew it for free.
        let is_whole = |benefit: &&Benefit| mode_of(benefit) == Proration::Full && !in_trial;
        let mut whole = new.plan.benefits.iter().filter(is_whole).peekable();
        let pricing = match () {
            () if whole.peek().is_none() => Pricing::Prorated,
            () if mode == Proration::Full => Pricing::Whole,
            () if old.plan.key != new.plan.key => Pricing::WholeLessUnused,
            () if new.seats > old.seats
                && !was_cancelled
                && !restart
                && whole.any(Benefit::follows_seats) =>
            {
                Pricing::WholeSeats
            }
            () => Pricing::Prorated,
        };
        let mut switch = Self {
            old,
            new,
            pricing,
            restarts: !keeps_interval,
            was_cancelled,
            old_span: subscription.cycle.span(),
            heirs: None,
            mode,
        };
        // Parts that are past cannot arrive any more, so a whole amount needs a whole interval.
        switch.restarts |= new.plan.keyed_benefits().any(|(key, benefit)| {
            benefit.allocate_every.is_some()
                && switch.treatment(&key, benefit) == Treatment::Replace
        });
        (!waits).then_some(switch)
    }

    /// One to the deal in force, for the benefits that another's debt has offset.
    pub fn for_heirs(subscription: &Subscription, deal: Deal<'a>) -> Option<Self> {
        let heirs = Vec::from_iter(
            subscription
                .streams
                .iter()
                .filter_map(|stream| stream.heir.clone()),
        );
        (!heirs.is_empty()).then(|| Self {
            old: deal,
            new: deal,
            pricing: Pricing::Prorated,
            restarts: false,
            was_cancelled: false,
            old_span: subscription.cycle.span(),
            heirs: Some(heirs),
            mode: Proration::Prorated,
        })
    }

    fn is_priced(&self) -> bool {
        [self.old, self.new]
            .iter()
            .any(|deal| deal.price().is_some_and(|price| price.amount.is_positive()))
    }

    /// Whether every allowance lapses.
    pub fn replaces_all(&self) -> bool {
        matches!(self.pricing, Pricing::Whole | Pricing::WholeLessUnused) && self.is_priced()
    }

    /// A whole price buys every benefit whole.
    pub fn treatment(&self, key: &BenefitKey, benefit: &Benefit) -> Treatment {
        if let Some(heirs) = &self.heirs {
            return if heirs.contains(key) {
                Treatment::Prorate
            } else {
                Treatment::Keep
            };
        }
        let mode = benefit.proration.unwrap_or(self.mode);
        let is_whole = self.is_priced() || mode == Proration::Full;
        match self.pricing {
            Pricing::Whole | Pricing::WholeLessUnused if is_whole => Treatment::Replace,
            Pricing::WholeSeats if is_whole => Treatment::AddWhole,
            _ if mode == Proration::None && !self.restarts => Treatment::Keep,
            _ => Treatment::Prorate,
        }
    }
}
