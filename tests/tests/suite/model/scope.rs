//! The collisions that the model does not follow, and that a history therefore avoids. Each would
//! take much code, or the manual leaves its outcome open.

use super::{
    Life, Model, Payment, VACANT,
    clock::month_of,
    command::{Change, Command, Seat, Settlement, Time, Timing, Window},
    spending::{Charge, Stamp},
};

impl Model {
    pub fn follows(&self, command: &Command) -> bool {
        match *command {
            Command::Change(change) => self.follows_change(change),
            Command::Hold(ref hold) => self
                .latest_end_of_hold()
                .is_none_or(|end| hold.ttl.is_some_and(|ttl| self.now + ttl <= end)),
            // Held overage that a grant or an operator would have settled, had it been a debit.
            Command::Capture(hold, _) => !self.holds[hold].overtaken,
            Command::Confirm(invoice) => self
                .open_holds(|hold| hold.invoice == Some(invoice) && hold.overtaken)
                .is_empty(),
            Command::Event(ref event) => self
                .spend_for(event.seat)
                .is_none_or(|spend| !self.wallets[spend.wallet].resumed_month),
            // Which of several vacant seats is filled first is open.
            Command::Unassign(seat) => self.slot_of(VACANT).is_none() && self.may_leave(seat),
            Command::Assign { seat, replaces } => {
                self.slot_of(seat).is_some()
                    || self.is_blank(seat) && replaces.is_none_or(|old| self.may_leave(old))
            }
            // Whether the holds that a former holder has left count against its own limits is open.
            Command::SetRules(seat, _) => {
                let left = |stamp: Stamp| stamp.wallet == seat && self.owner(stamp) != seat;
                self.open_holds(|hold| left(hold.stamp)).is_empty()
            }
            _ => true,
        }
    }

    /// Where caps on rollover set one boundary's credits against another's, a late release would
    /// mean replaying every rollover since. So holds end within the period.
    pub fn latest_end_of_hold(&self) -> Option<Time> {
        let terms = self.setup.plans.rollover?;
        let compete = terms.max_amount.is_some() && terms.max_count > 1;
        let end = self.subscription.as_ref()?.period.1;
        (compete || terms.max_balance.is_some()).then_some(end)
    }

    /// It is open whether what a holder spent or owes from before it had the slot goes with the
    /// slot, and whether the holds that it leaves still count against its own limits.
    fn may_leave(&self, seat: Seat) -> bool {
        let earlier = |stamp: Stamp| stamp.wallet == seat && stamp.slot != self.slot_of(seat);
        let counts =
            |stamp: Stamp| stamp.time >= month_of(self.now).0.min(Window::Week.start(self.now));
        let mut spent = self.charges.iter().flat_map(Charge::stamps);
        let limited =
            self.wallets.contains_key(seat) && self.rule(seat, |r| r.limits.clone()).is_some();
        let unclear = |stamp: Stamp| earlier(stamp) || limited && stamp.wallet == seat;
        self.open_holds(|hold| unclear(hold.stamp)).is_empty()
            && !spent.any(|stamp| earlier(stamp) && counts(stamp))
            && !self.debts.iter().any(|d| d.open > 0 && earlier(d.stamp))
    }

    /// How a new holder's own meter counters merge with the slot's is open.
    fn is_blank(&self, seat: Seat) -> bool {
        let wallet = self.wallets.get(seat);
        wallet.is_none_or(|wallet| wallet.counters.is_empty() && !wallet.resumed_month)
    }

    fn follows_change(&self, change: Change) -> bool {
        let Some(subscription) = &self.subscription else {
            return true;
        };
        let (plans, payment) = (&self.setup.plans, || self.interval_payment());
        let is_held = |id| self.held(id) > 0;
        let of_plan = self.grant_ids(|grant| grant.slot.is_some() && grant.life == Life::Live);
        let held = of_plan.iter().copied().any(is_held);
        match change.timing {
            Timing::PeriodEnd => true,
            // What a change does to a trial's credits is open.
            _ if subscription.index < 0 => false,
            Timing::None => true,
            // The new invoice that follows a cancelled one.
            _ if payment() == Payment::Cancelled => false,
            // An unpaid invoice is followed only along with the dollars, and without a whole price.
            timing if payment() == Payment::Awaited => {
                timing == Timing::Prorated && self.dollars.is_some()
            }
            // Held credits whose debt offsets later parts.
            Timing::Prorated => !(held && plans.parts > 1),
            // A new cycle, with a new invoice or with anything left over from the old one.
            Timing::Full if plans.parts > 1 => {
                let rolled = of_plan.iter().any(|&id| self.grants[id].roll_count() > 0);
                let mut debts = self.debts.iter();
                let unbilled = debts.any(|d| d.open > 0 && d.stamp.terms != Settlement::Bill);
                let holds = !self.open_holds(|_| true).is_empty();
                !(plans.on_payment || rolled || unbilled || holds)
            }
            Timing::Full => true,
        }
    }
}
