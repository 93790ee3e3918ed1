//! Laws 2 and 3: after a cancelled payment, the merchant keeps money only for credits that arrived.

use crate::domain::{
    catalog::plan::{Benefit, Recipient},
    simulation::{
        deal::{Deal, Mode},
        findings::{Check, Findings},
        run::{Frame, is_money},
        timeline::Timeline,
    },
    state::payment::Payment,
    values::{amount::Amount, ids::WalletKey},
};

/// Follows a lone subscription from its sale to its first renewal, or to what the sum cannot follow.
pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    let Some(first) = timeline.intervals.first() else {
        return;
    };
    let Some(opening) = first.opening.filter(|&deal| {
        is_plain(deal)
            && !first.standing.is_trial
            && !first.standing.is_aligned
            && first
                .whole
                .is_some_and(|whole| whole.start == first.arrived)
    }) else {
        return;
    };
    let key = WalletKey::shared(opening.plan.benefits[0].currency.clone());
    let mut deals = vec![opening];
    let pledged = run.frames[first.frames.start].pledged;
    let mut kept = opening
        .price()
        .filter(|_| !opening.waits())
        .unwrap_or(pledged);
    let (mut is_unpaid, mut is_cancelled) = (
        opening.waits() && opening.price() > Some(Amount::ZERO),
        false,
    );
    for frame in &run.frames[first.frames.start + 1..] {
        let interval = timeline.interval(first.standing.id, frame.index);
        if interval.is_none_or(|interval| interval.renewed != first.renewed)
            || ends_the_sum(frame)
            || frame.is_deleted(&key.currency)
        {
            return;
        }
        if frame.did(&["change"]) && !frame.step.has("at_end") {
            let change = timeline.change(frame).map(|(_, change)| change);
            let Some(change) = change.filter(|change| {
                change.mode == Mode::Prorated
                    && !is_cancelled
                    && is_plain(change.to)
                    && change.to.cent() == opening.cent()
                    && change.to.feeding(&key).count() == 1
            }) else {
                return;
            };
            deals.push(change.to);
            is_unpaid |= change.to.waits() && frame.figure("due").is_positive();
            kept += if is_unpaid {
                Amount::ZERO
            } else {
                frame.figure("due")
            };
        }
        if frame
            .step
            .is(&["change", "reject", "release", "capture", "clock"])
        {
            kept -= run.cash_gained(frame);
        }
        let invoice = frame
            .standing(first.standing.id)
            .and_then(|standing| standing.invoice.as_ref());
        is_cancelled = invoice.and_then(|id| frame.payment(id)) == Some(Payment::Cancelled);
        if frame.did(&["reject"])
            && !(is_cancelled && is_unpaid && frame.invoice.as_ref() == invoice)
        {
            return;
        }
        if is_cancelled {
            // Each change rounds credits down and money to the cent.
            let rounds = deals.len() as u32;
            let arrived = frame.balance(&key).total() + frame.grain(&key.currency).times(rounds);
            let worth = |deal: &Deal<'_>| {
                deal.price()
                    .unwrap_or_default()
                    .scale(arrived, deal.amount(&deal.plan.benefits[0]))
            };
            let most =
                deals.iter().map(worth).max().unwrap_or_default() + opening.cent().times(rounds);
            findings.require(Check::KeptMoney, kept <= most, || {
                format!(
                    "{}, {kept} is kept for credits that are worth at most {most}",
                    frame.at()
                )
            });
        }
    }
}

/// A price, for credits in the shared wallet.
fn is_plain(deal: Deal<'_>) -> bool {
    let is_shared =
        |one: &Benefit| one.recipient == Recipient::Organization && one.amount.is_positive();
    deal.price().is_some() && matches!(&deal.plan.benefits[..], [one] if is_shared(one))
}

fn ends_the_sum(frame: &Frame) -> bool {
    let is_money = is_money(&frame.step.wallet().currency);
    let is_confirmed = frame
        .invoices
        .iter()
        .any(|(_, payment)| *payment == Payment::Confirmed);
    is_confirmed
        || frame.is_crowded()
        || frame.did(&["subscribe", "void", "adjust", "pause"])
        || is_money && frame.did(&["hold"])
}
