//! Automatic top-ups.

use chrono::TimeDelta;

use super::{
    Grant, Life, Model, Origin, Payment, VACANT, Wallet,
    command::{Invoice, Seat, Time, TopUp, TopUpSize},
};

const DAY: TimeDelta = TimeDelta::days(1);
const HOUR: TimeDelta = TimeDelta::hours(1);

impl Wallet {
    /// When each bar on a further top-up runs out.
    pub(super) fn top_up_guards(&self) -> impl Iterator<Item = Time> {
        let pause = self.top_up_cancelled.map(|time| time + HOUR);
        self.top_ups.iter().map(|&time| time + DAY).chain(pause)
    }
}

impl Model {
    pub(super) fn top_up(&mut self) {
        for seat in self.wallets.keys().copied().collect::<Vec<_>>() {
            if let Some(terms) = self.rule(seat, |rules| rules.top_up)
                && seat != VACANT
                && !self.barred(seat, terms)
            {
                self.top_up_wallet(seat, terms);
            }
        }
    }

    fn waiting(&self, seat: Seat, origin: Origin) -> i64 {
        self.left(|g| g.seat == seat && g.life == Life::Pending && g.origin == origin)
    }

    fn barred(&self, seat: Seat, terms: TopUp) -> bool {
        let wallet = &self.wallets[seat];
        let today = wallet.top_ups.iter().filter(|&&t| t + DAY > self.now);
        wallet.inactive
            || wallet.departed
            || self.waiting(seat, Origin::TopUp) > 0
            || wallet.top_up_cancelled.is_some_and(|t| t + HOUR > self.now)
            || today.count() >= terms.per_day
    }

    fn top_up_wallet(&mut self, seat: Seat, terms: TopUp) {
        let view = self.view(seat);
        let awaited = self.waiting(seat, Origin::Allowance);
        let level = view.available + view.reserved - view.overage + awaited;
        if level > terms.threshold {
            return;
        }
        let amount = match terms.size {
            TopUpSize::Target(target) => target - level,
            TopUpSize::Pack(pack) => ((terms.threshold - level) / pack + 1) * pack,
        };
        let invoice = Invoice::TopUp(self.grants.len());
        self.invoices.insert(invoice, Payment::Awaited);
        let now = self.now;
        self.wallet(seat).top_ups.push(now);
        self.add(Grant {
            invoice: (!terms.before_payment).then_some(invoice),
            ..self.draft(seat, amount, Origin::TopUp)
        });
    }
}
