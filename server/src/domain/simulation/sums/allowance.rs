//! The credits of one billing interval: what its plans give, and what the ledger says became of
//! them.

use std::collections::BTreeSet;

use crate::domain::{
    catalog::plan::Benefit,
    simulation::{
        deal::Deal,
        run::{Frame, Run, is_money},
        timeline::{Interval, Timeline, may_be_clamped, share},
    },
    state::{
        ledger::{Entry, EntryType},
        source::Source,
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, GrantId},
        time::{Moment, Span, Time},
    },
};

/// An entry, as far as it concerns the interval's grants.
pub struct Posting<'a> {
    pub frame: usize,
    pub entry: &'a Entry,
    pub amount: Amount,
}

pub struct Allowance<'a> {
    pub interval: &'a Interval<'a>,
    /// The grants that any subscription issued since the interval began.
    pub grants: BTreeSet<GrantId>,
    pub postings: Vec<Posting<'a>>,
    /// From this frame on, some of those may be another subscription's or an earlier interval's.
    pub mixed: usize,
}

impl<'a> Allowance<'a> {
    pub fn of(timeline: &Timeline<'a>, interval: &'a Interval<'a>) -> Self {
        let run = timeline.run;
        let end = (interval.frames.end + 1).min(run.frames.len());
        let mut allowance = Self {
            interval,
            grants: BTreeSet::new(),
            postings: Vec::new(),
            mixed: mixed(run, interval),
        };
        let first = &run.frames[interval.frames.start];
        let earlier = run
            .entries(first)
            .iter()
            .filter(|entry| entry.effective < interval.begun);
        let start = first.entries.start + earlier.count();
        let touched = run.world.ledger[..start]
            .iter()
            .flat_map(|entry| &entry.allocations);
        let newest = touched.map(|allocation| allocation.grant).max();
        for frame in &run.frames[first.index..end] {
            for entry in &run.world.ledger[frame.entries.start.max(start)..frame.entries.end] {
                allowance.post(run, frame, entry, newest);
            }
        }
        allowance
    }

    fn post(&mut self, run: &Run, frame: &Frame, entry: &'a Entry, newest: Option<GrantId>) {
        let is_ours = |id| {
            let source = run.grant(id).map(|grant| grant.source);
            Some(id) > newest && matches!(source, Some(Source::Subscription | Source::Proration))
        };
        let mut amount = Amount::ZERO;
        for allocation in entry.allocations.iter().filter(|part| is_ours(part.grant)) {
            self.grants.insert(allocation.grant);
            amount += allocation.amount.max(-allocation.amount);
        }
        if amount.is_positive()
            && entry.movement.kind != EntryType::Extension
            && !is_money(&entry.wallet.currency)
        {
            let frame = frame.index;
            self.postings.push(Posting {
                frame,
                entry,
                amount,
            });
        }
    }

    pub fn until(&self, frame: usize) -> impl Iterator<Item = &Posting<'a>> {
        self.postings
            .iter()
            .take_while(move |posting| posting.frame <= frame)
    }

    pub fn has(&self, kinds: &[EntryType], frame: usize) -> bool {
        self.until(frame)
            .any(|posting| kinds.contains(&posting.entry.movement.kind))
    }

    /// What the plans give of a currency for the time that each was in force, and the current one
    /// for the rest of its allocation period.
    pub fn given(&self, currency: &CurrencyKey, now: &Frame) -> Option<Amount> {
        let mut given = Amount::ZERO;
        for (deal, from, until) in self.interval.spells(now.index) {
            for benefit in deal
                .plan
                .benefits
                .iter()
                .filter(|benefit| benefit.currency == *currency)
            {
                for (span, part) in self.parts(deal, benefit)? {
                    if span.start <= now.time && span.end > self.interval.arrived {
                        given += share(part, span, from, until.unwrap_or(Time::MAX));
                    }
                }
            }
        }
        Some(given)
    }

    /// A benefit's allocation periods, each with its even part of the amount.
    pub fn parts(&self, deal: Deal<'_>, benefit: &Benefit) -> Option<Vec<(Span, Amount)>> {
        let (whole, standing) = (self.interval.whole?, self.interval.standing);
        let Some(step) = benefit.allocate_every else {
            return Some(vec![(whole, deal.amount(benefit))]);
        };
        if may_be_clamped(whole.start, standing) {
            return None;
        }
        let anchor = Moment::at(whole.start, standing.zone);
        let bound = |count| anchor.plus(step.times(count)).time().min(whole.end);
        let spans = (0..).map(|count| Span {
            start: bound(count),
            end: bound(count + 1),
        });
        let spans = Vec::from_iter(spans.take_while(|span| span.start < whole.end));
        let part = (deal.amount(benefit)).scale(Amount::ONE, Amount::whole(spans.len() as i64));
        Some(spans.into_iter().map(|span| (span, part)).collect())
    }
}

fn mixed(run: &Run, interval: &Interval<'_>) -> usize {
    let first = &run.frames[interval.frames.start];
    let has_other = |frame: &Frame| {
        let mut standings = frame.subscriptions.iter();
        standings.any(|standing| {
            (standing.is_live || standing.is_scheduled) && standing.id != interval.standing.id
        })
    };
    // A release can bring an earlier interval's credits.
    let before = run.before(first);
    let is_held = (before.wallets.iter()).any(|view| view.balance.reserved.is_positive());
    if is_held || has_other(before) {
        return 0;
    }
    let mut frames = run.frames[first.index..].iter();
    frames
        .find(|frame| has_other(frame))
        .map_or(usize::MAX, |frame| frame.index)
}
