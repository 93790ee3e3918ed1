//! Law 8: what is written can be read. [`Run`] has already read every wallet after every step, and
//! stopped at a panic, an internal error or due work that failed.

use super::{
    findings::{Check, Findings},
    run::{Frame, Run, guarded, visible},
};
use crate::domain::{
    scenario::audit,
    state::{charge::OverageCharge, grant::Grant, report::Report, wallet::MAX_LIVE_GRANTS},
    values::{amount::Amount, time::IntervalUnit},
};

pub fn check(run: &Run, findings: &mut Findings) {
    for frame in run.frames.iter().filter(|frame| frame.answer.is_err()) {
        findings.require(
            Check::Refusal,
            is_unchanged(run.before(frame), frame),
            || format!("{}, a refusal changed something", frame.at()),
        );
    }
    findings.record(Check::Ledger, audit::ledger(&run.world));
    findings.record(Check::Limits, limits(run));
    let reported = guarded(|| report(run));
    findings.record(Check::Runs, reported.map_err(|breach| breach.difference));
}

fn is_unchanged(before: &Frame, after: &Frame) -> bool {
    after.entries.is_empty()
        && before.wallets == after.wallets
        && before.grants == after.grants
        && before.subscriptions == after.subscriptions
        && before.invoices == after.invoices
        && before.bills == after.bills
        && before.catalog.revision() == after.catalog.revision()
}

fn below(limit: Amount, amount: Amount, what: &str) -> Result<(), String> {
    if Amount::ZERO <= amount && amount < limit {
        Ok(())
    } else {
        Err(format!("{what} is {amount}"))
    }
}

pub fn limits(run: &Run) -> Result<(), String> {
    let (one, total) = (Amount::LIMIT, Amount::TOTAL_LIMIT);
    for grant in run.world.all::<Grant>() {
        // Several grants roll over into one, and the copies of a slot's grant are joined.
        let one = if grant.rollover_count() > 0 || grant.origin() != grant.id {
            total
        } else {
            one
        };
        below(one, grant.amount, "a grant's amount")?;
        (grant.cost).map_or(Ok(()), |cost| below(one, cost.amount, "a grant's cost"))?;
    }
    for charge in run.world.all::<OverageCharge>() {
        below(total, charge.total.amount, "an overage charge")?;
    }
    for balance in run.world.ledger.iter().map(|entry| entry.after) {
        below(total, balance.total() + balance.pending, "a wallet's total")?;
        below(total, balance.overage + balance.overage_reserved, "overage")?;
    }
    for frame in run.frames.iter().filter(|frame| frame.did(&["change"])) {
        for name in ["due", "applied", "returned"] {
            below(total, frame.figure(name), name)?;
        }
    }
    match visible(&run.world).map(|wallet| wallet.grants.len()).max() {
        Some(count) if count > MAX_LIVE_GRANTS => Err(format!("a wallet has {count} live grants")),
        _ => Ok(()),
    }
}

/// A report can be built, and ends with the credits that the wallets have.
fn report(run: &Run) -> Result<(), String> {
    let end = run.world.clock.plus(chrono::TimeDelta::microseconds(1));
    let mut report = Report::new(IntervalUnit::Month, None, end);
    run.world.ledger.iter().for_each(|entry| report.add(entry));
    let rows = report.rows().map_err(|refusal| refusal.message)?;
    for row in rows.iter().filter(|row| row.span.end == end) {
        let wallets = run.last().wallets.iter();
        let outstanding: Amount = wallets
            .filter(|view| view.key.currency == row.currency)
            .map(|view| view.balance.available + view.balance.reserved)
            .sum();
        if row.credits.closing != outstanding {
            return Err(format!("the wallets have {outstanding}, against {row:?}"));
        }
    }
    Ok(())
}
