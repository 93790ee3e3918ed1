//! Laws 1 and 3: the credits issued are those paid for, neither more nor less.

use std::collections::BTreeSet;

use super::allowance::Allowance;
use crate::domain::{
    catalog::plan::Recipient,
    simulation::{
        deal::{Deal, Mode},
        findings::{Check, Findings},
        run::{Frame, Run, is_money},
        timeline::Timeline,
    },
    state::ledger::{Account, EntryType},
    values::{amount::Amount, ids::CurrencyKey},
};

pub fn check(timeline: &Timeline<'_>, allowance: &Allowance<'_>, findings: &mut Findings) {
    let (run, interval) = (timeline.run, allowance.interval);
    check_whole_changes(run, allowance, findings);
    let mut currencies = BTreeSet::new();
    for frame in &run.frames[interval.frames.clone()] {
        let deal = interval.deal(frame.index);
        let Some(deal) = deal.filter(|&deal| is_plain(run, allowance, frame, deal)) else {
            return findings.skip(Check::CreditsIssued);
        };
        currencies.extend(deal.plan.benefits.iter().map(|benefit| &benefit.currency));
        if frame.step.is(&["subscribe", "change", "clock"]) {
            for currency in &currencies {
                compare(allowance, currency, frame, findings);
            }
        }
    }
}

fn has_vacancies(frame: &Frame, allowance: &Allowance<'_>, deal: Deal<'_>) -> bool {
    let standing = frame.standing(allowance.interval.standing.id);
    deal.any(|benefit| benefit.recipient == Recipient::Seat)
        && standing.is_none_or(|standing| standing.assigned != deal.seats)
}

/// Whether, after this step too, the ledger shows just what prorating issued.
fn is_plain(run: &Run, allowance: &Allowance<'_>, frame: &Frame, deal: Deal<'_>) -> bool {
    let interval = allowance.interval;
    let is_fresh = interval
        .restarted
        .is_none_or(|mode| mode == Mode::Whole && !interval.standing.is_aligned);
    let is_prorated = (interval.changes.iter())
        .all(|change| change.frame.index != frame.index || change.mode == Mode::Prorated);
    // A change in a deleted currency must be refused, but a renewal just stops.
    let may_stop =
        frame.step.is(&["clock"]) && deal.any(|benefit| frame.is_deleted(&benefit.currency));
    let is_full = (frame.wallets.iter())
        .any(|view| view.balance.total() + view.balance.pending > Amount::LIMIT.times(900));
    is_fresh
        && is_prorated
        && frame.index < allowance.mixed
        && !(may_stop || is_full || has_vacancies(frame, allowance, deal))
        && !frame.did(&["void", "adjust", "extend", "reject"])
        && !run.wrote(frame, EntryType::SeatTransfer)
        && !frame.is_crowded()
}

fn compare(
    allowance: &Allowance<'_>,
    currency: &CurrencyKey,
    frame: &Frame,
    findings: &mut Findings,
) {
    let Some(given) = allowance.given(currency, frame) else {
        return findings.skip(Check::CreditsIssued);
    };
    let (mut issued, mut came_back, mut grants) = (Amount::ZERO, Amount::ZERO, BTreeSet::new());
    for posting in allowance.until(frame.index) {
        let (entry, movement) = (posting.entry, posting.entry.movement);
        if entry.wallet.currency != *currency {
            continue;
        }
        grants.extend(entry.allocations.iter().map(|allocation| allocation.grant));
        match (movement.kind, movement.from, movement.to) {
            (EntryType::Refund | EntryType::Release, ..) => came_back += posting.amount,
            (_, Account::Outside, _) => issued += posting.amount,
            (_, _, Account::Outside) => issued -= posting.amount,
            _ => {}
        }
    }
    let is_ours = |id| grants.contains(id) && allowance.grants.contains(id);
    let unspent = frame.grants.iter().filter(|(id, _)| is_ours(id));
    let unspent: Amount = unspent.map(|&(_, remaining)| remaining).sum();
    let slack = rounding(allowance, currency, frame);
    // A decrease takes only unspent credits, so more may have been issued if none are left.
    let has_excess =
        issued > given + slack && unspent > came_back + slack && !may_keep_excess(allowance, frame);
    findings.require(
        Check::CreditsIssued,
        issued >= given - slack && !has_excess,
        || {
            let at = frame.at();
            let found = format!("{issued} were issued and {unspent} are left");
            format!("{at}, the plans give {given} {currency}, but {found}")
        },
    );
}

/// Each seat's wallet and each benefit is reckoned alone, so one can have spent too much while
/// another has credits left. So can one allocation period against another.
fn may_keep_excess(allowance: &Allowance<'_>, frame: &Frame) -> bool {
    use EntryType::*;
    let spells = allowance.interval.spells(frame.index);
    let is_divided = spells.iter().any(|(deal, ..)| {
        deal.shares_a_currency()
            || deal.any(|one| one.recipient == Recipient::Seat || one.allocate_every.is_some())
    });
    let is_touched = allowance.has(
        &[Debit, ManualAdjustment, Hold, Expiry, Rollover],
        frame.index,
    );
    spells.len() > 1 && (is_divided && is_touched || allowance.has(&[OverageRepaid], frame.index))
}

/// Credits round down once for each wallet, benefit, allocation period and change.
fn rounding(allowance: &Allowance<'_>, currency: &CurrencyKey, frame: &Frame) -> Amount {
    let interval = allowance.interval;
    let is_whole = |time| interval.whole.is_some_and(|whole| whole.start == time);
    let mut count = 0;
    for (deal, from, _) in interval.spells(frame.index) {
        for benefit in deal
            .plan
            .benefits
            .iter()
            .filter(|benefit| benefit.currency == *currency)
        {
            let parts = allowance
                .parts(deal, benefit)
                .map_or(1, |parts| parts.len() as u32);
            let wallets = if benefit.recipient == Recipient::Seat {
                deal.seats
            } else {
                1
            };
            let is_exact = parts == 1 && is_whole(from) && interval.changes.is_empty();
            count += if is_exact { 0 } else { (parts + 1) * wallets };
        }
    }
    frame.grain(currency).times(count)
}

/// Law 3: a whole price buys a whole amount, so with `allocate_every` a whole new cycle.
fn check_whole_changes(run: &Run, allowance: &Allowance<'_>, findings: &mut Findings) {
    let standing = allowance.interval.standing;
    for change in &allowance.interval.changes {
        let (frame, to) = (change.frame, change.to);
        let arrived: Amount = (run.entries(frame).iter())
            .filter(|entry| {
                matches!(
                    entry.movement.kind,
                    EntryType::Grant | EntryType::PendingGrant
                )
            })
            .filter(|entry| !is_money(&entry.wallet.currency))
            .map(|entry| entry.movement.amount)
            .sum();
        let total = |deal: Deal<'_>| {
            deal.plan
                .benefits
                .iter()
                .map(|benefit| deal.amount(benefit))
                .sum::<Amount>()
        };
        // After a cancelled payment, all the seats pay again.
        if change.mode == Mode::WholeSeats
            && !run.frames[..frame.index]
                .iter()
                .any(|frame| frame.did(&["reject"]))
        {
            let added = total(to).less(total(change.from));
            findings.require(Check::WholePrice, arrived <= added, || {
                format!(
                    "{}, {added} credits were bought and {arrived} arrived",
                    frame.at()
                )
            });
        }
        if !matches!(change.mode, Mode::Whole | Mode::WholeLessUnused) {
            continue;
        }
        if change.restarts() && standing.is_aligned || has_vacancies(frame, allowance, to) {
            findings.skip(Check::WholePrice);
        } else if to.any(|benefit| benefit.allocate_every.is_some()) {
            let start = frame
                .standing(standing.id)
                .map(|standing| standing.period.start);
            findings.require(Check::WholePrice, start == Some(frame.time), || {
                format!("{}, no new cycle starts", frame.at())
            });
        } else {
            let bought = total(to);
            findings.require(Check::WholePrice, arrived == bought, || {
                format!(
                    "{}, {bought} credits were bought and {arrived} arrived",
                    frame.at()
                )
            });
        }
    }
}
