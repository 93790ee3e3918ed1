//! Usage events.

use super::{
    Model,
    command::{Cents, Meter, NewEvent, Reply},
    spending::Spend,
};

/// One meter's period so far, in one wallet.
#[derive(Clone, Copy, Default)]
pub struct Counter {
    units: i64,
    /// The charge that all rises of a last-value meter share.
    rises: Option<usize>,
}

impl Meter {
    fn cost(self, units: i64) -> Cents {
        match self {
            Self::Tokens => (units - 5).max(0) * 100 / 3,
            Self::Calls => units.min(3) * 200 + (units - 3).max(0) * 50,
            Self::Peak => (units * 100 + 6) / 7,
            Self::Level => units * 25,
        }
    }
}

impl Model {
    pub(super) fn event(&mut self, event: &NewEvent) -> Reply {
        let spend = self.spend_for(event.seat);
        let Some(spend) = spend.filter(|spend| !self.wallets[spend.wallet].inactive) else {
            return Reply::EventWithoutWallet;
        };
        let meter = event.meter;
        let spend = Spend {
            meter: Some(meter),
            ..spend
        };
        let counters = &self.wallets[spend.wallet].counters;
        let before = counters.get(&meter).copied().unwrap_or_default();
        let units = match meter {
            Meter::Tokens => before.units + event.units,
            Meter::Calls => before.units + 1,
            Meter::Peak => before.units.max(event.units),
            Meter::Level => event.units,
        };
        let charge = before
            .rises
            .unwrap_or_else(|| self.new_charge(spend.wallet));
        let rises = (meter == Meter::Level).then_some(charge);
        let counters = &mut self.wallet(spend.wallet).counters;
        counters.insert(meter, Counter { units, rises });

        let due = meter.cost(units) - meter.cost(before.units);
        let overpaid = self.charges[charge].refundable() - meter.cost(units);
        if due < 0 && overpaid > 0 {
            self.undo(charge, overpaid, false);
            return Reply::GaveBack(overpaid);
        }
        let taken = due.clamp(0, self.most(spend));
        let uncovered = due.max(0) - taken;
        if event.enforce && uncovered > 0 {
            return Reply::EventRefused;
        }
        let drawn = self.draw(spend, taken);
        self.book(charge, spend, drawn);
        Reply::Took { taken, uncovered }
    }
}
