//! Law 1: a change does not reason from the one before.

use std::cmp::Ordering;

use super::pair::{Pair, same};
use crate::domain::{
    catalog::plan::BenefitKey,
    scenario::words::read,
    simulation::{
        deal::{Change, Deal, Mode},
        findings::{Check, Findings},
        run::{Frame, Run, is_money},
        step::Step,
        timeline::{Interval, Timeline, share},
    },
    state::{
        ledger::{Account, EntryType},
        payment::Payment,
    },
    values::amount::Amount,
};

/// A prorated change, and the deal that its twin visits on the way.
struct Detour<'a> {
    interval: &'a Interval<'a>,
    change: &'a Change<'a>,
    via: Deal<'a>,
}

pub fn check(timeline: &Timeline<'_>, frame: &Frame, findings: &mut Findings) {
    let Some(marker) = frame.step.marker("via") else {
        return;
    };
    let Some(detour) =
        Detour::of(timeline, frame, &marker).filter(|detour| detour.is_plain(timeline))
    else {
        return findings.skip(Check::Detour);
    };
    let rewrite = |other: &Frame| (other.index == frame.index).then(|| detour.steps());
    let Some(mut pair) = Pair::run(timeline, findings, rewrite) else {
        return;
    };
    let index = frame.index;
    let has_vacancy = (frame.subject()).is_some_and(|standing| standing.assigned < standing.seats);
    let wrote = |kind| pair.either_wrote(index, kind);
    // A top-up is a purchase, and no term of a plan. Overage that comes back after its period ends at
    // once. What a vacant slot has left after repaying is out of sight.
    let is_apart = wrote(EntryType::AutoTopUp)
        || wrote(EntryType::OverageBilled)
        || wrote(EntryType::OverageForgiven)
        || has_vacancy && wrote(EntryType::SeatTransfer);
    if is_apart
        || pair.group(index).iter().any(|leg| leg.answer.is_err())
        || pair.horizon(index, |_, _| false) == index
    {
        return findings.skip(Check::Detour);
    }
    pair.money = detour.money(&pair);
    let moves_overage = [EntryType::OverageRepaid, EntryType::Overage]
        .iter()
        .any(|&kind| pair.either_wrote(index, kind));
    let verdict = if moves_overage {
        compare_net_of_overage(&pair, index)
    } else if detour.keeps_terms(&pair) {
        let stops = |base: &Frame, twin: &Frame| has_other_wallets(pair.base, base, twin);
        pair.compare(index..pair.horizon(index + 1, stops))
    } else {
        pair.compare(index..index + 1)
    };
    findings.record(Check::Detour, verdict);
}

/// An increase on the way is a new grant, which may repay overage that the direct change leaves.
fn compare_net_of_overage(pair: &Pair<'_>, index: usize) -> Result<(), String> {
    let (base, twin) = pair.frames(index);
    for view in twin
        .wallets
        .iter()
        .filter(|view| !is_money(&view.key.currency))
    {
        let net = |frame: &Frame| {
            // A slot's grants repay what its former holders owe.
            let like = frame.wallets.iter().filter(|other| {
                other.key.currency == view.key.currency
                    && other.key.seat.is_some() == view.key.seat.is_some()
            });
            like.map(|other| other.balance.available - other.balance.overage)
                .sum::<Amount>()
        };
        let what = || format!("{}, the {} less its overage", base.at(), view.key);
        same(what, net(base), net(twin))?;
    }
    Ok(())
}

/// A visited plan can leave an empty wallet, which answers otherwise than no wallet does.
fn has_other_wallets(run: &Run, base: &Frame, twin: &Frame) -> bool {
    let before = run.before(base);
    let mut keys = twin.wallets.iter().map(|view| &view.key);
    keys.any(|key| match key.seat {
        // Law 7 makes an empty seat wallet as good as none, until an operator takes it up.
        Some(_) => base.step.is_operators() && before.wallet(key).is_none(),
        None => before.wallet(key).is_none() && !is_money(&key.currency),
    })
}

impl<'a> Detour<'a> {
    fn of(timeline: &'a Timeline<'a>, frame: &'a Frame, marker: &Step) -> Option<Self> {
        let (interval, change) = timeline.change(frame)?;
        let key = marker.words().find(|word| !word.contains('='));
        let plan = key.map_or(Some(change.from.plan), |key| {
            frame.catalog.plan(&read(key)).ok()
        })?;
        let seats = marker.get("seats").unwrap_or(change.from.seats);
        Some(Self {
            interval,
            change,
            via: Deal { plan, seats },
        })
    }

    fn deals(&self) -> [Deal<'a>; 3] {
        [self.change.from, self.via, self.change.to]
    }

    fn steps(&self) -> Vec<Step> {
        let step = &self.change.frame.step;
        let leg = |deal: Deal<'_>| {
            let name = step
                .words()
                .filter(|word| !word.contains('='))
                .map(String::from);
            let target = [
                format!("to={}", deal.plan.key),
                format!("seats={}", deal.seats),
            ];
            step.with_words(name.chain(target))
        };
        vec![leg(self.via), leg(self.change.to)]
    }

    /// Whether all three changes are prorated ones within one cycle, and differ in nothing else.
    fn is_plain(&self, timeline: &Timeline<'_>) -> bool {
        let (frame, from) = (self.change.frame, self.change.from);
        let is_like = |deal: Deal<'_>| {
            // In a trial, a plan without one leaves the credits as it finds them.
            deal.has_interval_of(from)
                && (deal.plan.trial.is_some() || !self.interval.standing.is_trial)
                && !deal.any(|benefit| benefit.proration.is_some())
                && frame
                    .catalog
                    .plan(&deal.plan.key)
                    .is_ok_and(|latest| latest == deal.plan)
        };
        let run = timeline.run;
        // A change takes back what a refund has returned, and a change to what is in force is none.
        let is_none = self.change.to == from
            && run
                .frames
                .iter()
                .any(|frame| run.wrote(frame, EntryType::Refund));
        // A limit may be a share of what the allocation period has given, and an offset is of one too.
        let is_reset =
            !self.has_one_step() && (run.mentions("overage.limit") || run.mentions("to_seats"));
        self.change.mode == Mode::Prorated
            && self.deals().into_iter().all(is_like)
            && !(self.undoes_a_choice(run) || is_none || is_reset)
            && self.is_paid_alike(run)
    }

    /// The twin names the plan and the seats, which would also undo a change that waits.
    fn undoes_a_choice(&self, run: &Run) -> bool {
        let (frame, from) = (self.change.frame, self.change.from);
        let is_put_off = |other: &Frame| {
            other.did(&["change"]) && (other.step.has("none") || other.step.has("at_end"))
        };
        let chosen = run.before(frame).standing(self.interval.standing.id);
        run.frames[self.interval.renewed..frame.index]
            .iter()
            .any(is_put_off)
            || chosen
                .is_none_or(|chosen| (&chosen.plan, chosen.seats) != (&from.plan.key, from.seats))
    }

    /// What a plan that does not wait is asked counts as received, so a visit to it pays. Another
    /// money has another invoice.
    fn is_paid_alike(&self, run: &Run) -> bool {
        let (frame, from) = (self.change.frame, self.change.from);
        let invoice = frame
            .subject()
            .and_then(|standing| standing.invoice.as_ref());
        let is_paid =
            invoice.and_then(|id| run.before(frame).payment(id)) == Some(Payment::Confirmed);
        let is_one_money = self.deals().iter().all(|deal| deal.cent() == from.cent());
        let mut deals = self.deals_of_interval().chain([self.via]);
        let waits_alike = deals.all(|deal| !deal.any(|benefit| benefit.on_payment != from.waits()));
        is_paid || waits_alike && (is_one_money || !from.waits())
    }

    fn deals_of_interval(&self) -> impl Iterator<Item = Deal<'a>> {
        self.interval
            .spells(usize::MAX)
            .into_iter()
            .map(|(deal, ..)| deal)
    }

    /// Whether all benefits have the same allocation periods.
    fn has_one_step(&self) -> bool {
        let benefits = self
            .deals()
            .into_iter()
            .flat_map(|deal| &deal.plan.benefits);
        let steps = Vec::from_iter(benefits.map(|benefit| benefit.allocate_every));
        steps.iter().all(|step| *step == steps[0])
    }

    /// A detour is never dearer. It can be cheaper where the cap bound its last step.
    fn money(&self, pair: &Pair<'_>) -> Vec<Ordering> {
        let (base, twin) = pair.frames(self.change.frame.index);
        let prices = self.deals().map(|deal| deal.price().map(|_| deal.cent()));
        if prices.iter().any(|&cent| cent != prices[0]) {
            return Vec::new();
        }
        let ledger = &pair.base.world.ledger[..base.entries.start];
        let has_spent = ledger.iter().any(|entry| {
            matches!(entry.movement.to, Account::Used | Account::Reserved)
                && !is_money(&entry.wallet.currency)
                || entry.movement.kind == EntryType::Rollover
        });
        let is_capped = |frame: &Frame, from: Deal<'_>| {
            let price = |deal: Deal<'_>| deal.price().unwrap_or_default();
            let rise = price(self.change.to).less(price(from));
            let cap = (self.interval.whole).map_or(Amount::ZERO, |whole| {
                share(rise, whole, frame.time, whole.end)
            });
            has_spent && frame.settled() >= cap.less(from.cent())
        };
        // So can a further change in the same instant.
        let has_sequel = has_spent
            && (self.interval.changes.iter())
                .any(|other| other.frame.time == base.time && other.frame.index > base.index);
        // A change to what is in force is none, and works nothing out again.
        let is_none = has_spent && self.change.to == self.change.from;
        let cheaper =
            (has_sequel || is_none || is_capped(twin, self.via)).then_some(Ordering::Less);
        [Ordering::Equal].into_iter().chain(cheaper).collect()
    }

    /// Whether later balances must be the same too. The twin has other grants, which must not matter.
    fn keeps_terms(&self, pair: &Pair<'_>) -> bool {
        let (
            run,
            Change {
                frame, from, to, ..
            },
        ) = (pair.base, self.change);
        // A benefit that is dropped sets its wallet's period until the interval ends.
        let feeds_others = (self.via.plan.keyed_benefits())
            .any(|(key, _)| gives(*from, &key).or(gives(*to, &key)).is_none());
        // A new grant takes the policy of its own time.
        let is_policy = |frame: &&Frame| frame.step.is(&["wallet", "policy", "currency"]);
        let mut policies = run.frames.iter().filter(is_policy);
        let is_edited = policies.clone().any(|frame| frame.step.sets("rollover"))
            && policies.any(|frame| frame.index >= self.interval.renewed);
        // An increase on the way would have repaid what is held.
        let may_repay =
            (frame.wallets.iter()).any(|view| view.balance.overage_reserved.is_positive());
        // The order of their grants decides which benefit is spent.
        let competes = self.deals_of_interval().any(Deal::shares_a_currency);
        self.has_one_step()
            && !(feeds_others || is_edited || may_repay || competes || run.mentions("expiry="))
            && (!self.takes_back() || self.reissues_alike(run))
    }

    fn takes_back(&self) -> bool {
        let from = self.change.from;
        let is_less = |(key, _)| {
            let [via, from] = [self.via, from].map(|deal| gives(deal, &key).unwrap_or_default());
            via.0 < from.0 || via.1 < from.1
        };
        self.interval.standing.is_trial || from.plan.keyed_benefits().any(is_less)
    }

    /// What the first leg takes back is issued anew by the second, from now and on the last plan's terms.
    fn reissues_alike(&self, run: &Run) -> bool {
        let benefits = self
            .deals_of_interval()
            .flat_map(|deal| &deal.plan.benefits);
        let terms = Vec::from_iter(benefits.map(|benefit| {
            benefit
                .policy
                .as_deref()
                .map(|own| (own.expiry, own.rollover))
                .unwrap_or_default()
        }));
        // These count from a grant's start, go by it, or round for each grant.
        let goes_by_grant = "overage.repay overage.carry_and fifo rollover.percent trial";
        terms.iter().all(|other| *other == terms[0])
            && !run.frames.iter().any(|frame| frame.did(&["extend"]))
            && run.last().subscriptions.len() == 1
            && !goes_by_grant.split(' ').any(|word| run.mentions(word))
    }
}

/// A benefit's amount for one seat, and for all.
fn gives(deal: Deal<'_>, key: &BenefitKey) -> Option<(Amount, Amount)> {
    let (_, benefit) = deal.plan.keyed_benefits().find(|(own, _)| own == key)?;
    Some((benefit.amount, deal.amount(benefit)))
}
