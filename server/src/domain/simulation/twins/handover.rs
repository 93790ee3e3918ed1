//! Law 7: who holds a slot, and how often that changes, alters no total.

use std::collections::BTreeMap;

use super::pair::{Pair, same};
use crate::domain::{
    scenario::{shop::Thing, words::read},
    simulation::{
        findings::{Check, Findings},
        run::Frame,
        step::Step,
        timeline::{Lead, Timeline},
    },
    state::ledger::{Account, Entry, EntryType},
    values::{
        amount::Amount,
        ids::{SeatId, SubscriptionId, WalletKey},
    },
};

struct Handover {
    frame: usize,
    subscription: String,
    seat: SeatId,
    is_by_vacancy: bool,
}

/// The twin's handovers. A slot goes from `ann` to `ann2`, to `ann3` and back to `ann`.
struct Handovers(Vec<Handover>);

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    let mut handovers = Handovers(Vec::new());
    for frame in run.told() {
        if let Some(marker) = frame.step.marker("handover") {
            match Handover::of(timeline, frame, &marker) {
                Some(handover) => handovers.0.push(handover),
                None => findings.skip(Check::Handover),
            }
        }
    }
    let Some(first) = handovers.0.first().map(|handover| handover.frame) else {
        return;
    };
    let Some(mut pair) = Pair::run(timeline, findings, |frame| Some(handovers.rewrite(frame)))
    else {
        return;
    };
    pair.pools_seats = true;
    let stops = |base: &Frame, _: &Frame| handovers.is_personal(timeline, base);
    let horizon = pair.horizon(first, stops);
    let verdict = (pair.compare(first..horizon))
        .and_then(|()| (first..horizon).try_for_each(|index| handovers.compare(&pair, index)));
    findings.record(Check::Handover, verdict);
}

impl Handover {
    /// `None` unless the seat has a slot, and nothing besides that it would keep.
    fn of(timeline: &Timeline<'_>, frame: &Frame, marker: &Step) -> Option<Self> {
        let (seat, name) = (marker.seat()?, marker.words().next()?);
        let earlier = &timeline.run.frames[..frame.index];
        let made = earlier
            .iter()
            .rfind(|other| other.step.name() == Some(name))?;
        let standing = frame.standing(made.subject()?.id)?;
        let is_personal =
            |other: &Frame| other.step.is_operators() && other.step.seat().as_ref() == Some(&seat);
        // Overage that it runs up while nothing feeds it is its own.
        let owes = |other: &Frame| {
            timeline.run.entries(other).iter().any(|entry| {
                entry.wallet.seat.as_ref() == Some(&seat)
                    && matches!(
                        entry.movement.to,
                        Account::Overage | Account::OverageReserved
                    )
                    && !matches!(timeline.lead(&entry.wallet, other), Lead::Some(..))
            })
        };
        let is_plain = standing.is_live && !earlier.iter().any(owes)
            && holds_only(timeline, &seat, standing.id, frame.index)
            && !earlier.iter().any(is_personal)
            // Such a limit is on whoever spends from the shared wallet, with a slot or without.
            && !timeline.run.has_member_limits();
        is_plain.then(|| Self {
            frame: frame.index,
            subscription: name.into(),
            seat,
            // With another vacancy, the next holder might get that one.
            is_by_vacancy: marker.has("vacant") && standing.assigned == standing.seats,
        })
    }
}

fn holds_only(timeline: &Timeline<'_>, seat: &SeatId, id: SubscriptionId, frame: usize) -> bool {
    let tenures = timeline.tenures.iter();
    let so_far = tenures.filter(|tenure| tenure.seat == *seat && tenure.frames.start <= frame);
    so_far.count() == 1 && timeline.holds(seat, id, frame)
}

impl Handovers {
    fn count(&self, seat: &str, frame: usize) -> usize {
        let is_past = |one: &&Handover| one.seat.as_str() == seat && one.frame <= frame;
        self.0.iter().filter(is_past).count()
    }

    /// The twin's name for a seat after a frame.
    fn holder(&self, seat: &str, frame: usize) -> String {
        format!("{seat}{}", ["", "2", "3"][self.count(seat, frame) % 3])
    }

    fn rewrite(&self, frame: &Frame) -> Vec<Step> {
        let index = frame.index;
        let Some(handover) = self.0.iter().find(|handover| handover.frame == index) else {
            let rename = |word: &str| {
                let split = |prefix| Some((prefix, word.strip_prefix(prefix)?));
                match split("@").or(split("for=")) {
                    Some((prefix, seat)) => format!("{prefix}{}", self.holder(seat, index)),
                    None => word.into(),
                }
            };
            let names_seat = frame.step.sets("@");
            let renamed = names_seat.then(|| frame.step.with_words(frame.step.words().map(rename)));
            return vec![renamed.unwrap_or_else(|| frame.step.clone())];
        };
        let (name, seat) = (&handover.subscription, handover.seat.as_str());
        let (old, new) = (self.holder(seat, index - 1), self.holder(seat, index));
        Step::list(&if handover.is_by_vacancy {
            format!("unassign {name} @{old}\nassign {name} @{new}")
        } else {
            format!("assign {name} @{new} for={old}")
        })
    }

    /// Whether the step is about a person's wallet rather than a slot, after the two have parted.
    fn is_personal(&self, timeline: &Timeline<'_>, frame: &Frame) -> bool {
        let (step, run) = (&frame.step, timeline.run);
        let has_moved = |seat: &SeatId| self.count(seat.as_str(), frame.index) > 0;
        let takes_another_slot = (timeline.tenures.iter())
            .any(|tenure| tenure.frames.start == frame.index && has_moved(&tenure.seat));
        let is_unfed = || !matches!(timeline.lead(&step.wallet(), frame), Lead::Some(..));
        let names_wallet = step.is_operators()
            || step.is(&["settle", "assign"])
            || step.is(&["usage"]) && is_unfed();
        // A former holder's hold cannot grow at the slot's expense.
        let captures_more = step.is(&["capture"]) && {
            let is_named = |made: &&Frame| made.step.name().is_some_and(|name| step.has(name));
            let made = run.frames.iter().find(is_named);
            made.is_none_or(|made| step.amount() > Some(made.figure("amount")))
        };
        let picks_grant = matches!(frame.thing, Some(Thing::Grant(id))
            if step.is(&["nth"]) && run.grant(id).is_some_and(|grant| grant.wallet.seat.is_some()));
        // A `LAST` meter's rises share a debit only within one wallet.
        let refunds_reading = step.is(&["refund"]) && run.mentions("last");
        takes_another_slot
            || refunds_reading
            || captures_more
            || picks_grant
            || names_wallet && step.seat().as_ref().is_some_and(has_moved)
    }

    /// What totals over the seats do not show.
    fn compare(&self, pair: &Pair<'_>, index: usize) -> Result<(), String> {
        let (base, twin) = pair.frames(index);
        if let Some(refusal) = pair
            .group(index)
            .iter()
            .find_map(|leg| leg.answer.as_ref().err())
            && base.step.command().is_empty()
        {
            return Err(format!("{}, the handover is refused: {refusal}", base.at()));
        }
        for view in &base.wallets {
            let Some(seat) = &view.key.seat else { continue };
            let key = WalletKey {
                seat: Some(read(&self.holder(seat.as_str(), index))),
                ..view.key.clone()
            };
            let is_held = (base.subscriptions.iter())
                .any(|standing| standing.is_live && pair.timeline.holds(seat, standing.id, index));
            if let Some(other) = twin.wallet(&key).filter(|_| is_held) {
                let what = || format!("{}, what the {} can spend", base.at(), view.key);
                same(what, view.spendable, other.spendable)?;
            }
        }
        let what = || format!("{}, what top-ups bought", base.at());
        same(
            what,
            bought(pair.base.entries(base).iter()),
            bought(pair.twin_entries(index)),
        )
    }
}

fn bought<'a>(entries: impl Iterator<Item = &'a Entry>) -> BTreeMap<&'a str, Amount> {
    let mut bought = BTreeMap::new();
    for entry in entries.filter(|entry| entry.movement.kind == EntryType::AutoTopUp) {
        *bought.entry(entry.wallet.currency.as_str()).or_default() += entry.movement.amount;
    }
    bought
}
