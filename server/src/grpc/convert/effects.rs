//! A rehearsal's effects on the wire.

use creditd_client::proto as pb;

use super::{print::balance, printer::Printer};
use crate::domain::state::{bill::Bill, effects::Effects, receipt::Outcome};

const MAX_BALANCES: usize = 100;

impl Printer {
    pub fn effects<R>(&self, outcome: &Outcome<R>) -> Option<pb::Effects> {
        outcome
            .effects
            .as_deref()
            .map(|effects| self.print_effects(effects))
    }

    fn print_effects(&self, effects: &Effects) -> pb::Effects {
        let balances = effects
            .balances
            .iter()
            .take(MAX_BALANCES)
            .map(|(key, (before, after))| pb::BalanceChange {
                currency: key.currency.to_string(),
                seat_id: key.seat_text().into(),
                before: balance(before, self.credits(&key.currency)),
                after: balance(after, self.credits(&key.currency)),
            });
        let asked = |bill: &Bill| {
            let pb::Bill {
                amount_due,
                credit_applied,
                credit_to_balance,
                ..
            } = self.bill(bill);
            pb::MoneyAsked {
                amount_due,
                credit_applied,
                credit_to_balance,
            }
        };
        let resolved = |state| {
            let bills = effects.resolved_bills.iter().map(|bill| self.bill(bill));
            bills
                .filter(|bill| bill.state() == state)
                .filter_map(|bill| bill.amount_due)
                .collect()
        };
        pb::Effects {
            balances: balances.collect(),
            bills: effects.new_bills.iter().map(asked).collect(),
            paid: resolved(pb::BillState::Paid),
            cancelled: resolved(pb::BillState::Cancelled),
            overage_charges: effects
                .charges
                .iter()
                .filter_map(|charge| self.charge(charge).total)
                .collect(),
        }
    }
}
