//! Bills say what the interval's account and the catalogue say, and follow their invoices.

use super::bounds::DUST;
use crate::domain::{
    simulation::{
        findings::{Check, Findings},
        run::{Frame, Run},
        timeline::{Interval, Timeline, share},
    },
    state::{
        alert::Alert,
        bill::{Bill, BillKind},
        payment::Payment,
    },
    values::amount::Amount,
};

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    for interval in timeline
        .intervals
        .iter()
        .filter(|interval| interval.restarted.is_none())
    {
        check_price(run, interval, findings);
    }
    for frame in run.frames.iter().filter(|frame| frame.answer.is_ok()) {
        if frame.step.is(&["change"]) {
            check_change(run, frame, findings);
        }
        if frame.step.is(&["subscribe", "buy"]) {
            check_balance(run, frame, findings);
        }
        let is_open = |(bill, state): &(&Bill, &Payment)| {
            **state == Payment::Awaited
                && frame
                    .payment(&bill.invoice)
                    .is_some_and(|payment| payment != Payment::Awaited)
        };
        if let Some((bill, _)) = run.bills.iter().zip(&frame.bills).find(is_open) {
            findings.fail(Check::Bills.breach(format!(
                "{}, {bill:?} is open after its invoice",
                frame.at()
            )));
        }
    }
    let announced = run
        .world
        .notices
        .iter()
        .filter_map(|notice| match &notice.alert {
            Alert::BillCreated { bill } => Some(bill.id),
            _ => None,
        });
    findings.require(
        Check::Bills,
        announced.eq(run.bills.iter().map(|bill| bill.id)),
        || "the bills are not those that were announced".into(),
    );
}

/// A sale or a renewal has one bill, for the price of its time.
fn check_price(run: &Run, interval: &Interval<'_>, findings: &mut Findings) {
    let frame = &run.frames[interval.frames.start];
    let Some((deal, whole)) = interval.opening.zip(interval.whole) else {
        return;
    };
    let is_own = |bill: &&Bill| {
        bill.subscription
            .is_some_and(|(id, span)| id == interval.standing.id && span.start == interval.begun)
    };
    let billed = Vec::from_iter(
        run.bills_of(frame)
            .iter()
            .filter(is_own)
            .map(|bill| bill.settlement.price()),
    );
    let cost = deal
        .price()
        .map(|price| share(price, whole, interval.begun, whole.end));
    let holds = match (cost, &billed[..]) {
        (Some(cost), &[billed]) => {
            (billed - cost).max(cost - billed).times(2) <= deal.cent() + DUST
        }
        (cost, billed) => cost.is_none() && billed.is_empty(),
    };
    findings.require(Check::Bills, holds, || {
        format!(
            "{}, {billed:?} is billed for time that costs {cost:?}",
            frame.at()
        )
    });
}

/// A change that moves or asks for money has one bill, which says what its reply does.
fn check_change(run: &Run, frame: &Frame, findings: &mut Findings) {
    let said = ["due", "applied", "returned"].map(|name| frame.figure(name));
    let expected = Vec::from_iter(
        said.iter()
            .any(|amount| amount.is_positive())
            .then_some((BillKind::Change, said)),
    );
    let billed = Vec::from_iter(run.bills_of(frame).iter().map(
        |Bill {
             kind, settlement, ..
         }| {
            (
                *kind,
                [
                    settlement.amount_due,
                    settlement.credit_applied,
                    settlement.credit_to_balance,
                ],
            )
        },
    ));
    findings.require(Check::Bills, billed == expected, || {
        format!(
            "{}, the reply has {said:?} and the bills {billed:?}",
            frame.at()
        )
    });
}

/// With `apply_balance` the wallet pays all that it can, and without it nothing.
fn check_balance(run: &Run, frame: &Frame, findings: &mut Findings) {
    let [bill] = run.bills_of(frame) else {
        return;
    };
    let (settlement, before) = (bill.settlement, run.before(frame));
    let applies = frame
        .catalog
        .plan(&bill.plan)
        .is_ok_and(|plan| plan.apply_balance)
        && !frame.step.has("paid");
    // The invoice may have been paid before.
    if applies && frame.step.sets("invoice=") {
        return;
    }
    let code = settlement.code.to_string().to_lowercase();
    let wallet = before
        .wallets
        .iter()
        .find(|view| applies && view.key.currency.as_str() == code);
    let expected = wallet.map_or(Amount::ZERO, |view| {
        view.balance.available.min(settlement.price())
    });
    let is_paid = expected.is_positive() && expected == settlement.price();
    let holds = settlement.credit_applied == expected
        && run.cash_gained(frame) == -expected
        && (!is_paid || frame.bills.last() == Some(&Payment::Confirmed));
    findings.require(Check::Bills, holds, || {
        format!(
            "{}, the wallet should pay {expected} of {bill:?}",
            frame.at()
        )
    });
}
