//! Law 7: what a seat without a slot, or without a subscription that feeds it, gets and spends.

use crate::domain::{
    simulation::{
        findings::{Check, Findings},
        run::Frame,
        timeline::{Lead, Timeline},
    },
    state::{ledger::EntryType, view::WalletView},
    values::ids::WalletKey,
};

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    for frame in &run.frames {
        for view in frame.wallets.iter().filter(|view| view.key.seat.is_some()) {
            // Until an operator has a hand in it, a seat's wallet is the work of subscriptions.
            let mut steps = run.frames[..=frame.index]
                .iter()
                .filter(|other| other.answer.is_ok());
            if !steps.any(|other| other.step.is_operators() && other.step.seat() == view.key.seat) {
                check_former_holder(timeline, frame, view, findings);
                check_top_ups(timeline, frame, &view.key, findings);
                check_fallback(timeline, frame, &view.key, findings);
            }
        }
    }
}

fn is_unfed(timeline: &Timeline<'_>, key: &WalletKey, frame: &Frame) -> bool {
    matches!(timeline.lead(key, frame), Lead::None)
}

fn check_former_holder(
    timeline: &Timeline<'_>,
    frame: &Frame,
    view: &WalletView,
    findings: &mut Findings,
) {
    let has_slot = (timeline.tenures.iter()).any(|tenure| {
        Some(&tenure.seat) == view.key.seat.as_ref() && tenure.frames.contains(&frame.index)
    });
    if !has_slot && !frame.entries.is_empty() {
        let credits = view.balance.available + view.balance.pending;
        findings.require(Check::FormerHolder, credits.is_zero(), || {
            format!("{}, the {} has {credits} and no slot", frame.at(), view.key)
        });
    }
}

fn check_top_ups(timeline: &Timeline<'_>, frame: &Frame, key: &WalletKey, findings: &mut Findings) {
    let run = timeline.run;
    let currency = frame.catalog.currency(&key.currency);
    let may_top_up = currency.is_ok_and(|currency| currency.policy.auto_top_up.is_some());
    if frame.entries.is_empty()
        || !run.wrote(frame, EntryType::AutoTopUp) && !may_top_up
        || !is_unfed(timeline, key, frame)
    {
        return;
    }
    // Within a step of the clock, the seat was fed at most until the last period began or ended.
    let turns = frame
        .subscriptions
        .iter()
        .map(|standing| match standing.end_time {
            Some(end) if !standing.is_live => end,
            _ => standing.period.start,
        });
    let since = turns
        .max()
        .filter(|_| frame.step.is(&["clock"]) || !is_unfed(timeline, key, run.before(frame)));
    let bought = run.entries(frame).iter().find(|entry| {
        entry.wallet == *key
            && entry.movement.kind == EntryType::AutoTopUp
            && Some(entry.effective) >= since
    });
    findings.require(Check::UnfedTopUp, bought.is_none(), || {
        format!(
            "{}, a top-up is bought for the {key}, which nothing feeds",
            frame.at()
        )
    });
}

fn check_fallback(
    timeline: &Timeline<'_>,
    frame: &Frame,
    key: &WalletKey,
    findings: &mut Findings,
) {
    let (run, step) = (timeline.run, &frame.step);
    let before = run.before(frame);
    let is_debit = step.is(&["debit"]) && !step.has("manual") && !step.sets("request=");
    if !is_debit
        || step.wallet() != *key
        || !before.balance(key).available.is_zero()
        || !is_unfed(timeline, key, before)
    {
        return;
    }
    let shared = before.wallet(&WalletKey::shared(key.currency.clone()));
    let amount = step.amount().unwrap_or_default();
    let can_pay =
        |view: &&WalletView| view.active && view.spendable.is_some_and(|most| most >= amount);
    if shared.filter(can_pay).is_none() || run.has_member_limits() {
        return findings.skip(Check::EmptySeat);
    }
    let is_shared = run.entries(frame).iter().all(|entry| entry.wallet != *key);
    findings.require(
        Check::EmptySeat,
        frame.figure("charged") == amount && is_shared,
        || {
            format!(
                "{}, the shared wallet does not pay for the empty seat",
                frame.at()
            )
        },
    );
}
