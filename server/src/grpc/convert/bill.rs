//! Bills on the wire.

use creditd_client::proto as pb;

use super::{enums::WireEnum, parse::Parsed, print, printer::Printer};
use crate::domain::{
    state::{bill::Bill, payment::Payment},
    values::{money::Money, refusal::Refusal},
};

const STATES: [(Payment, pb::BillState); 3] = [
    (Payment::Awaited, pb::BillState::Open),
    (Payment::Confirmed, pb::BillState::Paid),
    (Payment::Cancelled, pb::BillState::Cancelled),
];

pub fn parse_state(number: i32) -> Parsed<Option<Payment>> {
    match STATES
        .iter()
        .find(|&&(_, state)| i32::from(state) == number)
    {
        None if number != 0 => Err(Refusal::invalid(
            "state",
            format_args!("has the unknown value {number}"),
        )),
        found => Ok(found.map(|&(payment, _)| payment)),
    }
}

impl Printer {
    pub fn bill(&self, bill: &Bill) -> pb::Bill {
        let (settlement, state) = (
            bill.settlement,
            STATES.iter().find(|(payment, _)| *payment == bill.payment),
        );
        let money = |amount| {
            Some(print::money(Money {
                amount,
                code: settlement.code,
            }))
        };
        pb::Bill {
            id: self.id(bill.id),
            customer_id: self.customer.id.to_string(),
            invoice_id: bill.invoice.to_string(),
            subscription_id: self.optional_id(bill.subscription.map(|(id, _)| id)),
            price: money(settlement.price()),
            credit_applied: money(settlement.credit_applied),
            amount_due: money(settlement.amount_due),
            credit_to_balance: money(settlement.credit_to_balance),
            state: state.map_or(0, |&(_, state)| state.into()),
            kind: bill.kind.wire(),
            plan: bill.plan.to_string(),
            period: bill.subscription.and_then(|(_, span)| print::span(span)),
            create_time: print::time(bill.created),
        }
    }
}
