//! Whatever the history, subscriptions give no more credits than their money buys on the cheapest plan.

use std::collections::{BTreeMap, BTreeSet};

use crate::domain::{
    simulation::{
        deal::Deal,
        findings::{Check, Findings},
        run::{Run, is_money},
    },
    state::{
        bill::BillKind,
        ledger::{Account, Entry, EntryType},
        source::Source,
    },
    values::{amount::Amount, ids::CurrencyKey},
};

pub fn check(run: &Run, findings: &mut Findings) {
    let (mut deals, mut kept) = (
        Vec::<Deal<'_>>::new(),
        BTreeMap::<&CurrencyKey, Amount>::new(),
    );
    let (mut paid, mut roundings) = (Amount::ZERO, 0);
    let mut seats = BTreeSet::new();
    let joins_late = ["aligned", "anchor=", "to=", "seats="]
        .iter()
        .any(|word| run.mentions(word));
    for frame in run
        .frames
        .iter()
        .take_while(|frame| !frame.did(&["adjust"]))
    {
        // A change without proration leaves earlier plans or seats in force.
        let standings = run
            .before(frame)
            .subscriptions
            .iter()
            .chain(&frame.subscriptions);
        seats.extend(standings.clone().map(|standing| standing.seats));
        let plans = standings.flat_map(|standing| frame.catalog.plan(&standing.plan));
        for plan in Vec::from_iter(plans.chain(deals.iter().map(|deal| deal.plan))) {
            for &seats in &seats {
                let deal = Deal { plan, seats };
                if !deals.contains(&deal) {
                    deals.push(deal);
                }
            }
        }
        // Free credits, two monies, or joining in a part that is short and gives as much as the others.
        if deals.iter().any(|deal| {
            deal.price().is_none_or(|price| price.is_zero())
                || deal.cent() != deals[0].cent()
                || joins_late && deal.any(|benefit| benefit.allocate_every.is_some())
        }) {
            return findings.skip(Check::CreditsPaidFor);
        }
        for bill in run
            .bills_of(frame)
            .iter()
            .filter(|bill| bill.kind != BillKind::Pack)
        {
            (paid, roundings) = (paid + bill.settlement.price(), roundings + 1);
        }
        roundings += u32::from(frame.did(&["change"]));
        for entry in run.entries(frame) {
            match is_money(&entry.wallet.currency) {
                // `paid` is what was asked, whether or not that comes.
                true if frame.step.is(&["reject"]) => {}
                true if entry.movement.from == Account::Outside
                    && entry.cause.source == Some(Source::Proration) =>
                {
                    paid -= entry.movement.amount
                }
                true if entry.movement.to == Account::Used
                    && !frame.step.is(&["change", "confirm", "debit"])
                    && entry.cause.hold.is_none() =>
                {
                    paid += entry.movement.amount
                }
                true => {}
                false => *kept.entry(&entry.wallet.currency).or_default() += given(run, entry),
            }
        }
        for (&currency, &kept) in kept.iter().filter(|_| !frame.entries.is_empty()) {
            let buys = |deal: &Deal<'_>| {
                let benefits = deal
                    .plan
                    .benefits
                    .iter()
                    .filter(|benefit| benefit.currency == *currency);
                // The last part of an amount takes what the others were rounded by.
                let credits: Amount = benefits.map(|benefit| deal.amount(benefit)).sum();
                credits.scale(
                    paid + deal.cent().times(roundings),
                    deal.price().unwrap_or_default(),
                )
            };
            let most = deals.iter().map(buys).max().unwrap_or_default()
                + frame.grain(currency).times(roundings);
            findings.require(Check::CreditsPaidFor, kept <= most, || {
                format!(
                    "{}, {paid} buys at most {most} {currency}, and {kept} were given",
                    frame.at()
                )
            });
        }
    }
}

/// By how much an entry raises the allowances that were given and did not lapse unspent.
fn given(run: &Run, entry: &Entry) -> Amount {
    let is_bought = |id| {
        run.grant(id)
            .is_some_and(|grant| matches!(grant.source, Source::Subscription | Source::Proration))
    };
    // A decrease takes the refund of overage that the increase had repaid.
    let is_taken_back = entry.movement.kind == EntryType::Adjustment
        && entry.cause.source == Some(Source::Proration);
    let parts = entry
        .allocations
        .iter()
        .filter(|part| is_bought(part.grant) || is_taken_back);
    let amount: Amount = parts.map(|part| part.amount.max(-part.amount)).sum();
    match (entry.movement.kind, entry.movement.from, entry.movement.to) {
        (EntryType::Extension, ..) => Amount::ZERO,
        (_, Account::Outside, _) => amount,
        (_, _, Account::Outside | Account::Expired) => -amount,
        _ => Amount::ZERO,
    }
}
