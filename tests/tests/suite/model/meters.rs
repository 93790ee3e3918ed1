//! Usage events.

use super::{
    Model,
    command::{Cents, Meter, NewEvent, Reply},
    spending::Spend,
};

/// One meter's period so far, in one wallet.
#[derive(Clone, Default)]
pub struct Counter {
    units: i64,
    /// The reading from which each rise of a last-value meter began, and its charge.
    rises: Vec<(i64, usize)>,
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
        let before = counters.get(&meter).cloned().unwrap_or_default();
        let units = match meter {
            Meter::Tokens => before.units + event.units,
            Meter::Calls => before.units + 1,
            Meter::Peak => before.units.max(event.units),
            Meter::Level => event.units,
        };
        let mut rises = before.rises;
        let due = meter.cost(units) - meter.cost(before.units);
        let reply = if due < 0 {
            self.fall(&rises, units)
        } else {
            let taken = due.min(self.most(spend));
            let uncovered = due - taken;
            if event.enforce && uncovered > 0 {
                return Reply::EventRefused;
            }
            let (charge, drawn) = (self.new_charge(), self.draw(spend, taken));
            self.book(charge, spend, self.stamp(spend.wallet), drawn);
            rises.extend((meter == Meter::Level).then_some((before.units, charge)));
            Reply::Took { taken, uncovered }
        };
        let counters = &mut self.wallet(spend.wallet).counters;
        counters.insert(meter, Counter { units, rises });
        reply
    }

    /// Refunds what was paid for the units above a reading, last first. A rise that was paid in
    /// part has paid for its first units.
    fn fall(&mut self, rises: &[(i64, usize)], reading: i64) -> Reply {
        let mut refunded = 0;
        for &(from, charge) in rises.iter().rev() {
            let kept = Meter::Level.cost((reading - from).max(0));
            let overpaid = (self.charges[charge].refundable() - kept).max(0);
            self.undo(charge, overpaid, false);
            refunded += overpaid;
        }
        match refunded {
            0 => Reply::Took {
                taken: 0,
                uncovered: 0,
            },
            _ => Reply::GaveBack(refunded),
        }
    }
}
