//! Picks a next command that is likely to do something, or to just miss.

use chrono::TimeDelta;

use super::{Dice, driver::Ids};
use crate::model::{Model, Payment, VACANT, command::*};

const SEATS: [Seat; 3] = ["ann", "bob", "cat"];

fn limits_seats(model: &Model) -> bool {
    let mut limits = model.setup.rules.limits.iter().flatten();
    limits.any(|limit| limit.per_seat)
}

impl Dice {
    pub fn command(&mut self, model: &Model, ids: &Ids) -> Command {
        loop {
            if let Some(command) = self.try_command(model, ids)
                && model.follows(&command)
            {
                return command;
            }
        }
    }

    fn try_command(&mut self, model: &Model, ids: &Ids) -> Option<Command> {
        let shape = model.setup.plans.shape;
        // A seat mostly spends from the shared wallet, unless the plan gives it its own.
        let (seat, owner) = match shape {
            Shape::EachSeat => [self.pick(&[SHARED, "ann", "ann", "bob", "cat"]); 2].into(),
            _ => (
                self.pick(&[SHARED, SHARED, "ann", "bob", "cat"]),
                self.pick(&[SHARED, SHARED, SHARED, SHARED, "ann"]),
            ),
        };
        let (partial, amount) = (self.one_in(4), self.spend(model, seat));
        Some(match self.below(100) {
            0..14 => Command::Advance(self.step(model)),
            14..23 => Command::Grant(self.grant(model, owner)),
            23..38 => Command::Debit(NewDebit {
                seat,
                amount,
                partial,
                manual: self.one_in(8),
            }),
            38..47 => Command::Event(self.event(model, seat)),
            47..54 => Command::Hold(NewHold {
                seat,
                amount,
                partial,
                ttl: self
                    .pick(&[None, Some(1), Some(48), Some(900)])
                    .map(TimeDelta::hours)
                    .map(|ttl| {
                        model
                            .latest_end_of_hold()
                            .map_or(ttl, |end| ttl.min(end - model.now))
                    }),
                invoice: self.maybe(4, |dice| dice.own_invoice(model)),
            }),
            54..58 => Command::Capture(self.recent(ids.holds.keys())?, self.maybe(2, |_| amount)),
            58..61 => Command::Release(self.recent(ids.holds.keys())?),
            61..69 => Command::Refund(NewRefund {
                charge: self.recent(ids.debits.keys())?,
                amount: self.maybe(2, |dice| dice.amount(15)),
                reissue: self.one_in(3),
            }),
            69..72 => Command::Adjust(self.recent(ids.grants.keys())?, self.amount(80)),
            72 => Command::Void(self.recent(ids.grants.keys())?),
            73..77 => Command::Confirm(self.invoice(model, ids)),
            77..79 => Command::Cancel(self.invoice(model, ids)),
            79..81 => Command::Settle(owner, self.pick(&[Settlement::Bill, Settlement::Forgive])),
            81..83 => Command::SetRules(owner, self.wallet_rules(model)),
            83 => Command::Purchase(self.up_to(3)),
            84..86 => {
                let inactive = model.wallets.iter().find(|(_, wallet)| wallet.inactive);
                match inactive {
                    None if self.one_in(3) => Command::Deactivate(owner),
                    _ => Command::CreateWallet(
                        inactive.map_or(owner, |(seat, _)| *seat),
                        self.maybe(2, |dice| dice.amount(30)),
                    ),
                }
            }
            _ => return self.subscription_command(model),
        })
    }

    fn subscription_command(&mut self, model: &Model) -> Option<Command> {
        if model.subscription.is_none() {
            return Some(Command::Subscribe(self.below(3)));
        }
        let each_seat = model.setup.plans.shape == Shape::EachSeat;
        let timings = [
            Timing::PeriodEnd,
            Timing::None,
            Timing::Full,
            Timing::Prorated,
        ];
        let timing = timings[self.below(6).min(3)];
        let (holder, vacancy) = (self.pick(&SEATS), model.slot_of(VACANT).is_some());
        match self.below(14) {
            0 => self.maybe(2, |dice| Command::Unsubscribe {
                at_period_end: dice.one_in(2),
            }),
            1..7 => Some(Command::Change(Change {
                plan: self.below(3),
                seats: if each_seat { 2 } else { self.up_to(3) },
                timing,
            })),
            7..9 => each_seat.then_some(Command::Unassign(holder)),
            _ => each_seat.then(|| Command::Assign {
                seat: self.pick(&SEATS),
                replaces: (!vacancy && !self.one_in(5)).then_some(holder),
            }),
        }
    }

    /// Seats are counted only while a per-seat limit is set, so such a limit stays for the whole run.
    fn wallet_rules(&mut self, model: &Model) -> Rules {
        let mut rules = self.rules(model.setup.plans.shape, false);
        rules.limits.take_if(|_| limits_seats(model));
        rules
    }

    /// Often exactly what can be spent, or a cent more.
    fn spend(&mut self, model: &Model, seat: Seat) -> Cents {
        let wallet = [seat, SHARED]
            .into_iter()
            .find(|seat| model.wallets.contains_key(seat));
        let Some(view) = wallet.map(|wallet| model.view(wallet)) else {
            return self.amount(40);
        };
        match (self.below(12), view.spendable) {
            (0, Some(most)) => most.max(1),
            (1, Some(most)) => most + 1,
            (2 | 3, _) => view.available + self.amount(10),
            _ => self.amount(30),
        }
    }

    /// Often exactly to the next thing that is due, or a second short of it.
    fn step(&mut self, model: &Model) -> TimeDelta {
        let (due, second) = (model.next_due() - model.now, TimeDelta::seconds(1));
        match self.below(8) {
            0 | 1 => due,
            2 => (due - second).max(second),
            3 => TimeDelta::seconds(self.up_to(7_200)),
            4 | 5 => TimeDelta::hours(self.up_to(72)),
            _ => TimeDelta::days(self.up_to(35)),
        }
    }

    fn event(&mut self, model: &Model, seat: Seat) -> NewEvent {
        let meter = self.pick(&[Meter::Tokens, Meter::Calls, Meter::Peak, Meter::Level]);
        // The rules do not say whose limit a fall frees when several seats have raised the reading.
        let one_seat = meter == Meter::Level && limits_seats(model);
        NewEvent {
            seat: if one_seat { "cat" } else { seat },
            meter,
            units: self.up_to(120) - 1,
            enforce: self.one_in(4),
        }
    }

    fn grant(&mut self, model: &Model, seat: Seat) -> NewGrant {
        let days = |dice: &mut Self| TimeDelta::days(dice.up_to(30));
        let invoice = self.maybe(4, |dice| dice.own_invoice(model));
        let start = self.maybe(6, days).filter(|_| invoice.is_none());
        let start = start.map(|delay| model.now + delay);
        NewGrant {
            seat,
            amount: self.amount(60),
            bought: self.one_in(2),
            priority: self.maybe(4, |dice| dice.pick(&[0, 25, 50, 90])),
            start,
            expiry: self
                .maybe(2, days)
                .map(|life| start.unwrap_or(model.now) + life),
            invoice,
            only_for: self.maybe(8, |_| Meter::Tokens),
        }
    }

    /// One of the last few, since those are the likeliest to be alive.
    fn recent<'a, T: Copy + 'a>(
        &mut self,
        all: impl DoubleEndedIterator<Item = &'a T>,
    ) -> Option<T> {
        let last = Vec::from_iter(all.rev().take(self.pick(&[1, 3, 10])).copied());
        (!last.is_empty()).then(|| self.pick(&last))
    }

    /// The newest of the caller's invoices, or a new one.
    fn own_invoice(&mut self, model: &Model) -> Invoice {
        let own = model.invoices.keys().filter_map(|invoice| match invoice {
            Invoice::Own(number) => Some(*number),
            _ => None,
        });
        Invoice::Own(own.max().unwrap_or(0).saturating_add(self.pick(&[0, 1, 1])))
    }

    fn invoice(&mut self, model: &Model, ids: &Ids) -> Invoice {
        let named = |invoice: &&Invoice| {
            matches!(invoice, Invoice::Own(_)) || ids.invoices.contains_key(invoice)
        };
        let all = model.invoices.keys().filter(named);
        let awaited = all
            .clone()
            .filter(|id| model.invoices[id] == Payment::Awaited);
        let invoice = match self.one_in(5) {
            true => self.recent(all),
            false => self.recent(awaited),
        };
        invoice.unwrap_or_else(|| self.own_invoice(model))
    }
}
