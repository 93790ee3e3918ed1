//! Sound runs, damaged on purpose, for the checks that no example of the laws makes fail.

use super::{
    findings::{Check, Findings},
    run::Run,
    soundness,
    step::Step,
    sums,
    timeline::Timeline,
    twins,
};
use crate::domain::{scenario::facts::Fact, state::payment::Payment, values::amount::Amount};

#[track_caller]
fn assert_caught(check: Check, table: &str, damage: fn(&mut Run)) {
    let fails = |run: &Run| {
        let (mut findings, timeline) = (Findings::default(), Timeline::of(run));
        soundness::check(run, &mut findings);
        sums::check(&timeline, &mut findings);
        twins::check(&timeline, &mut findings);
        findings.breach_of(check).is_some()
    };
    let mut run = Run::of(&Step::list(table)).expect("the history runs");
    assert!(!fails(&run), "{check:?} fails on the sound run");
    damage(&mut run);
    assert!(fails(&run), "{check:?} misses the damage");
}

#[test]
fn a_payout_on_an_unpaid_invoice_is_caught() {
    let table =
        "plan a $100 10 on_payment\nplan b $10 10 on_payment\nsubscribe a\nconfirm\nchange to=b";
    assert_caught(Check::PaidOut, table, |run| {
        let invoices = run.frames.iter_mut().flat_map(|frame| &mut frame.invoices);
        invoices.for_each(|(_, payment)| *payment = Payment::Awaited);
    });
}

#[test]
fn a_charge_that_depends_on_the_split_is_caught() {
    let table = "meter m sum 1 per=3\ngrant 10\nevent 2  # split 1";
    assert_caught(Check::SplitUsage, table, |run| {
        run.frames[3].answer = Ok(vec![("charged", Fact::Amount(Amount::ONE))]);
    });
}

#[test]
fn an_entry_dated_when_it_was_met_is_caught() {
    assert_caught(Check::Clock, "grant 10 until=+1d\nclock +3d", |run| {
        run.world.ledger[1].effective = run.world.clock;
    });
}

#[test]
fn a_refusal_that_leaves_a_mark_is_caught() {
    assert_caught(Check::Refusal, "grant 10\ndebit 11", |run| {
        run.frames[2].wallets[0].active = false;
    });
}

#[test]
fn a_lost_entry_is_caught_by_the_replay_and_the_report() {
    for check in [Check::Ledger, Check::Runs] {
        assert_caught(check, "grant 10\ndebit 1", |run| {
            run.world.ledger[1].movement.amount = Amount::ZERO;
        });
    }
}

#[test]
fn a_bill_for_less_than_the_price_is_caught() {
    for check in [Check::Bills, Check::CreditsPaidFor] {
        assert_caught(check, "plan a $40 100\nsubscribe a from=03-25", |run| {
            run.bills[0].settlement.amount_due = Amount::ONE;
        });
    }
}

#[test]
fn a_cycle_that_ignores_its_start_is_caught() {
    assert_caught(Check::Start, "plan a 100\nsubscribe a from=03-25", |run| {
        run.frames[2].subscriptions[0].period.start = run.world.clock;
    });
}

#[test]
fn a_second_trial_is_caught() {
    let table = "plan a 100 trial=7d trial_once\nsubscribe a\nsubscribe a";
    assert_caught(Check::Trial, table, |run| {
        run.frames[3].subscriptions[1].trial_end = run.frames[3].subscriptions[0].trial_end;
    });
}

#[test]
fn a_pause_that_changes_the_outcome_is_caught() {
    let table = "plan a 100\ns = subscribe a\n# pause\nclock 04-20\ndebit 1";
    assert_caught(Check::Pause, table, |run| {
        run.frames[4].subscriptions[0].period.end = run.world.clock;
    });
}
