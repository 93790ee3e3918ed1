//! A run beside its twin, step by step.

use std::{cmp::Ordering, collections::BTreeMap, fmt::Debug, ops::Range};

use crate::domain::{
    scenario::{shop::Thing, words::read},
    simulation::{
        findings::Findings,
        run::{Frame, Run, is_money},
        step::Step,
        timeline::Timeline,
    },
    state::{
        bill::{Bill, BillKind},
        charge::OverageCharge,
        grant::Grant,
        ledger::{Balance, Entry, EntryType},
        payment::Payment,
        source::Source,
    },
    values::{
        amount::Amount,
        ids::{InvoiceId, WalletKey},
    },
};

/// Those whose acceptance is compared. The rest read, or name something by its position.
const COMMANDS: &[&str] = &[
    "debit",
    "hold",
    "capture",
    "release",
    "refund",
    "event",
    "usage",
    "grant",
    "adjust",
    "extend",
    "void",
    "buy",
    "settle",
    "subscribe",
    "change",
    "cancel",
    "pause",
    "resume",
    "update",
    "assign",
    "unassign",
];
const FIGURES: &[&str] = &[
    "charged",
    "uncovered",
    "refunded",
    "lapsed",
    "units",
    "free",
    "credits",
];

pub struct Pair<'a> {
    pub timeline: &'a Timeline<'a>,
    pub base: &'a Run,
    pub twin: Run,
    /// For each frame of the base's history, the twin's frames that stand for it.
    groups: Vec<Range<usize>>,
    /// How the twin's net money may compare with the base's.
    pub money: Vec<Ordering>,
    /// Whether seats have other names in the twin, so that only their totals compare.
    pub pools_seats: bool,
}

pub fn same<T: PartialEq + Debug>(
    what: impl FnOnce() -> String,
    base: T,
    twin: T,
) -> Result<(), String> {
    if base == twin {
        Ok(())
    } else {
        Err(format!("{} is {base:?}, but in the twin {twin:?}", what()))
    }
}

impl<'a> Pair<'a> {
    /// `rewrite` gives the twin's steps for a frame, at least one, or `None` to keep its step.
    pub fn run(
        timeline: &'a Timeline<'a>,
        findings: &mut Findings,
        mut rewrite: impl FnMut(&Frame) -> Option<Vec<Step>>,
    ) -> Option<Self> {
        let base = timeline.run;
        // A top-up that stops short of the limit on costs is followed by another at any write.
        let is_huge = |grant: &Grant| {
            grant.source == Source::AutoTopUp
                && grant
                    .cost
                    .map_or(grant.amount, |cost| cost.amount.max(grant.amount))
                    .times(10)
                    >= Amount::LIMIT
        };
        if base.world.all::<Grant>().any(is_huge) {
            return None;
        }
        let (mut history, mut groups) = (Vec::new(), Vec::new());
        for frame in base.told() {
            let start = history.len();
            history.extend(rewrite(frame).unwrap_or_else(|| vec![frame.step.clone()]));
            groups.push(start..history.len());
        }
        let twin = base.twin(&history).map_err(|mut breach| {
            breach.difference.insert_str(0, "in a twin, ");
            findings.fail(breach);
        });
        Some(Self {
            timeline,
            base,
            twin: twin.ok()?,
            groups,
            money: vec![Ordering::Equal],
            pools_seats: false,
        })
    }

    pub fn group(&self, index: usize) -> &[Frame] {
        &self.twin.frames[self.groups[index].clone()]
    }

    pub fn frames(&self, index: usize) -> (&Frame, &Frame) {
        let last = self.groups[index].end - 1;
        (&self.base.frames[index], &self.twin.frames[last])
    }

    pub fn twin_entries(&self, index: usize) -> impl Iterator<Item = &Entry> {
        let frames = self.group(index).iter();
        frames.flat_map(|frame| self.twin.entries(frame))
    }

    pub fn either_wrote(&self, index: usize, kind: EntryType) -> bool {
        self.base.wrote(&self.base.frames[index], kind)
            || (self.twin_entries(index)).any(|entry| entry.movement.kind == kind)
    }

    /// Where the comparison must stop: at the first step from `start` on that no longer means the
    /// same in both, or that `stops`.
    pub fn horizon(&self, start: usize, stops: impl Fn(&Frame, &Frame) -> bool) -> usize {
        let end = self.groups.len();
        let parts = |&index: &usize| {
            let (base, twin) = self.frames(index);
            stops(base, twin) || !self.means_the_same(base, twin)
        };
        (start..end).find(parts).unwrap_or(end)
    }

    fn means_the_same(&self, base: &Frame, twin: &Frame) -> bool {
        let payments = |frame: &Frame| Vec::from_iter(frame.invoices.iter().map(|bill| bill.1));
        let picked = |run: &Run, frame: &Frame| match frame.thing {
            Some(Thing::Grant(id)) => run.grant(id).map(|grant| grant.wallet.clone()),
            _ => None,
        };
        // The same net money can be split otherwise between the wallet and what is due, and then
        // the wallet may pay an invoice in full in only one of the two.
        payments(base) == payments(twin)
            && sales(self.base, base)
                .map(|(_, payment)| payment)
                .eq(sales(&self.twin, twin).map(|(_, payment)| payment))
            && !base.is_crowded()
            && !twin.is_crowded()
            && match base.step.verb() {
                "top_up" => base.answer == twin.answer,
                "bill" => ["kind", "state", "time"]
                    .iter()
                    .all(|name| base.fact(name) == twin.fact(name)),
                // It reaches back to where the two differed.
                "event" if base.step.sets("at=") || base.step.has("again") => {
                    !self.base.mentions("grace=")
                }
                "nth" => {
                    let terms = ["amount", "source", "start", "end", "rolled"];
                    terms.iter().all(|name| base.fact(name) == twin.fact(name))
                        && picked(self.base, base) == picked(&self.twin, twin)
                        && !picked(self.base, base).is_some_and(|key| is_money(&key.currency))
                }
                "debit" | "hold" if is_money(&base.step.wallet().currency) => {
                    twin.step.verb() != base.step.verb()
                        || (answer(base), base.thing.is_some())
                            == (answer(twin), twin.thing.is_some())
                }
                _ => true,
            }
    }

    /// Compares answers after the first of these frames, and credits and money at all of them.
    pub fn compare(&self, frames: Range<usize>) -> Result<(), String> {
        for index in frames.clone() {
            let (base, twin) = self.frames(index);
            let at = |fault| format!("{}, {fault}", base.at());
            if index > frames.start {
                self.compare_answers(index).map_err(at)?;
            }
            if self.may_owe_across(base) {
                continue;
            }
            self.compare_credits(base, twin).map_err(at)?;
            let has_moved = !base.entries.is_empty() || !twin.entries.is_empty();
            if index == frames.start || has_moved || base.step.is(&["change"]) {
                self.compare_money(base, twin).map_err(at)?;
            }
        }
        if frames.end < self.groups.len() || self.may_owe_across(self.base.last()) {
            return Ok(());
        }
        let (base, twin) = (self.base.last(), self.twin.last());
        (self.compare_credits(base, twin))
            .and_then(|()| self.compare_money(base, twin))
            .map_err(|fault| format!("once all is paid, {fault}"))
    }

    /// Debt passes between seats and the shared wallet only once a pause is over.
    fn may_owe_across(&self, frame: &Frame) -> bool {
        frame
            .subscriptions
            .iter()
            .any(|standing| standing.is_paused)
            && self.base.mentions("to_seats")
            && self.base.mentions("to=")
    }

    pub fn compare_answers(&self, index: usize) -> Result<(), String> {
        let (base, twin) = self.frames(index);
        if base.step.is(COMMANDS) && base.step.verb() == twin.step.verb() {
            same(|| "the answer".into(), answer(base), answer(twin))?;
        }
        Ok(())
    }

    fn compare_credits(&self, base: &Frame, twin: &Frame) -> Result<(), String> {
        let (ours, theirs) = (self.balances(base), self.balances(twin));
        for key in ours.keys().chain(theirs.keys()) {
            let of = |all: &BTreeMap<_, Balance>| all.get(key).copied().unwrap_or_default();
            same(|| format!("the {key}"), of(&ours), of(&theirs))?;
        }
        for view in base
            .wallets
            .iter()
            .filter(|view| !is_money(&view.key.currency))
        {
            let is_renamed = self.pools_seats && view.key.seat.is_some();
            if let Some(other) = twin.wallet(&view.key).filter(|_| !is_renamed) {
                let what = || format!("what the {} can spend", view.key);
                same(what, view.spendable, other.spendable)?;
            }
        }
        if base.entries.is_empty() && twin.entries.is_empty() {
            return Ok(());
        }
        let what = || "the overage billed, by price,".into();
        same(what, billed(self.base, base), billed(&self.twin, twin))
    }

    fn balances(&self, frame: &Frame) -> BTreeMap<WalletKey, Balance> {
        let mut balances = BTreeMap::<_, Balance>::new();
        for view in frame
            .wallets
            .iter()
            .filter(|view| !is_money(&view.key.currency))
        {
            let (mut key, more) = (view.key.clone(), view.balance);
            if self.pools_seats && key.seat.is_some() {
                key.seat = Some(read("*"));
            }
            // What expires in a vacant slot is in nobody's wallet.
            let shows_expiry = key.seat.is_none() || self.pools_seats;
            let sum = balances.entry(key).or_default();
            sum.available += more.available;
            sum.reserved += more.reserved;
            sum.pending += more.pending;
            sum.used += more.used;
            sum.overage += more.overage;
            sum.overage_reserved += more.overage_reserved;
            if shows_expiry {
                sum.expired += more.expired;
            }
        }
        balances
    }

    fn compare_money(&self, base: &Frame, twin: &Frame) -> Result<(), String> {
        let is_at_rest = |(invoice, payment): &(InvoiceId, Payment)| match payment {
            Payment::Confirmed => true,
            // A surplus may lie against it unseen.
            Payment::Awaited => !self.timeline.may_wait(invoice),
            // Otherwise money counted as received, and the laws do not say what becomes of that.
            Payment::Cancelled => self.timeline.always_waits(invoice),
        };
        let mut awaited = self
            .base
            .awaited_bills(base)
            .chain(self.twin.awaited_bills(twin));
        if self.money.is_empty()
            || !base.invoices.iter().all(is_at_rest)
            || awaited.next().is_some()
        {
            return Ok(());
        }
        let (ours, theirs) = (net(self.base, base), net(&self.twin, twin));
        if self.money.contains(&theirs.cmp(&ours)) {
            return Ok(());
        }
        same(
            || "what was asked, less the fiat wallet,".into(),
            ours,
            theirs,
        )
    }
}

/// `None` for a refusal.
fn answer(frame: &Frame) -> Option<Vec<(&'static str, Amount)>> {
    let figures = FIGURES.iter().map(|&name| (name, frame.figure(name)));
    let figures = figures.filter(|(_, figure)| !figure.is_zero());
    frame.answer.is_ok().then(|| figures.collect())
}

/// Credits, since the money of one charge and of two can round differently.
fn billed(run: &Run, frame: &Frame) -> BTreeMap<Amount, Amount> {
    let entries = run.world.ledger[..frame.entries.end].iter();
    let mut left: Amount = entries
        .filter(|entry| entry.movement.kind == EntryType::OverageBilled)
        .map(|entry| entry.movement.amount)
        .sum();
    let mut billed = BTreeMap::new();
    if left.is_positive() {
        for charge in run.world.all::<OverageCharge>() {
            if left.is_positive() {
                *billed.entry(charge.unit_price.amount).or_default() += charge.credits;
            }
            left -= charge.credits;
        }
    }
    billed
}

/// What is due on invoices that were not cancelled, less what is in the fiat wallet.
fn net(run: &Run, now: &Frame) -> Amount {
    let stands = |frame: &&Frame| {
        let invoice = frame
            .subject()
            .and_then(|standing| standing.invoice.as_ref());
        invoice.is_some_and(|invoice| now.payment(invoice) != Some(Payment::Cancelled))
    };
    let changes = run.frames[..=now.index].iter().filter(stands);
    let sales = sales(run, now).filter(|(_, payment)| *payment != Payment::Cancelled);
    let prices: Amount = sales.map(|(bill, _)| bill.settlement.amount_due).sum();
    changes.map(|frame| frame.figure("due")).sum::<Amount>() + prices - run.cash(now)
}

/// The bills of starts, renewals and packs so far, and how they stand.
fn sales<'r>(run: &'r Run, now: &'r Frame) -> impl Iterator<Item = (&'r Bill, Payment)> {
    let bills = run.bills.iter().zip(now.bills.iter().copied());
    bills.filter(|(bill, _)| bill.kind != BillKind::Change)
}
