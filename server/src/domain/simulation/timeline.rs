//! What was in force when, worked out from the steps and the catalogue: each subscription's billing
//! intervals, the changes within them, and who held its seats.

use std::ops::Range;

use chrono::{Datelike, Timelike};

use super::{
    deal::{Change, Deal, Mode},
    run::{Frame, Run, Standing},
};
use crate::domain::{
    catalog::versions::AsOf,
    scenario::words::read,
    values::{
        amount::Amount,
        ids::{InvoiceId, SeatId, SubscriptionId, WalletKey},
        time::{Moment, Span, Time},
    },
};

pub struct Interval<'a> {
    pub standing: &'a Standing,
    /// Those after which it is the current one.
    pub frames: Range<usize>,
    /// The frame of the last sale or renewal.
    pub renewed: usize,
    pub begun: Time,
    /// When it began here, which is later for a start in the past.
    pub arrived: Time,
    /// What the price is for: neither alignment nor an end time shortens it.
    pub whole: Option<Span>,
    /// The mode of the change that began it, if one did.
    pub restarted: Option<Mode>,
    pub opening: Option<Deal<'a>>,
    /// Those that took effect, as far as they can be followed. The last may begin the next
    /// interval.
    pub changes: Vec<Change<'a>>,
    /// From this frame on, the laws leave open what is in force.
    pub lost: usize,
}

pub struct Tenure {
    pub subscription: SubscriptionId,
    pub seat: SeatId,
    pub frames: Range<usize>,
}

/// Which subscription feeds a wallet.
#[derive(Clone, Copy)]
pub enum Lead<'a> {
    None,
    Some(&'a Interval<'a>, Deal<'a>),
    Unknown,
}

pub struct Timeline<'a> {
    pub run: &'a Run,
    pub intervals: Vec<Interval<'a>>,
    pub tenures: Vec<Tenure>,
}

/// The part of `amount` that falls between two times of `whole`.
pub fn share(amount: Amount, whole: Span, from: Time, to: Time) -> Amount {
    let micros =
        |from: Time, to: Time| Amount::from_raw((to.micros() - from.micros()).max(0).into());
    let part = micros(from.max(whole.start), to.min(whole.end));
    amount.scale(part, micros(whole.start, whole.end))
}

/// Whether months counted from here could differ from those counted from an earlier anchor.
pub fn may_be_clamped(time: Time, standing: &Standing) -> bool {
    let zone: chrono_tz::Tz = standing.zone.name().parse().unwrap_or_default();
    let local = time.utc().with_timezone(&zone);
    // Daylight saving moves a boundary to this hour.
    local.day() >= 28 || local.hour() == 3
}

impl<'a> Interval<'a> {
    fn new(frame: &Frame, standing: &'a Standing, begun: Time, opening: Option<Deal<'a>>) -> Self {
        Self {
            standing,
            frames: frame.index..frame.index + 1,
            renewed: frame.index,
            begun,
            arrived: begun,
            whole: opening.and_then(|deal| whole(standing, begun, deal)),
            restarted: None,
            opening,
            changes: Vec::new(),
            lost: if opening.is_some() { usize::MAX } else { 0 },
        }
    }

    /// The first interval, or one that a renewal began.
    fn fresh(run: &Run, frame: &'a Frame, standing: &'a Standing) -> Self {
        let (begun, is_due) = (standing.period.start, frame.step.is(&["clock"]));
        let as_of = if is_due {
            AsOf::Due(begun)
        } else {
            AsOf::Latest
        };
        let (plan, seats) = (
            frame.catalog.plan_as_of(&standing.plan, as_of),
            standing.seats,
        );
        let deal = plan.ok().map(|(plan, _)| Deal { plan, seats });
        // Past a limit, a subscription stays on some older version.
        let deal = deal.filter(|deal| deal.plan.check_seats(seats).is_ok());
        let mut interval = Self::new(frame, standing, begun, deal);
        if !is_due {
            interval.arrived = frame.time;
        }
        let mut steps = run
            .frames
            .iter()
            .filter(|other| other.subject().is_some_and(|one| one.id == standing.id));
        let is_first = run.bills[..frame.bills.len()].iter().all(|bill| {
            bill.subscription
                .is_none_or(|(id, span)| id != standing.id || span.start >= begun)
        });
        let is_anchored = is_first && steps.next().is_some_and(|made| made.step.sets("anchor="));
        let counts_days = run.mentions("allocate=")
            || is_anchored
            || standing.is_aligned
            || standing.end_time == Some(standing.period.end);
        if counts_days && steps.any(|other| other.index < frame.index && other.step.is(&["pause"]))
        {
            // Its months are those of the time before the pause.
            interval.whole = None;
        } else if is_anchored {
            interval.whole = deal.and_then(|deal| anchored(standing, deal));
        }
        if standing.is_paused {
            interval.lost = 0;
        }
        interval
    }

    pub fn deal(&self, frame: usize) -> Option<Deal<'a>> {
        let last = self
            .changes
            .iter()
            .rfind(|change| change.frame.index <= frame);
        let deal = last.map(|change| change.to).or(self.opening);
        deal.filter(|_| frame < self.lost)
    }

    /// Each deal up to a frame, with when it came into force and when it was replaced.
    pub fn spells(&self, frame: usize) -> Vec<(Deal<'a>, Time, Option<Time>)> {
        let mut spells = Vec::from_iter(self.opening.map(|deal| (deal, self.begun, None)));
        for change in self
            .changes
            .iter()
            .filter(|change| change.frame.index <= frame)
        {
            if let Some((_, _, until)) = spells.last_mut() {
                *until = Some(change.frame.time);
            }
            spells.push((change.to, change.frame.time, None));
        }
        spells
    }

    /// Takes in a change that applies now, and returns the interval that it begins, if any.
    fn follow(
        &mut self,
        frame: &'a Frame,
        before: &Standing,
        standing: &'a Standing,
    ) -> Option<Self> {
        let change = self
            .deal(frame.index)
            .and_then(|from| Change::of(frame, from));
        let is_trial = standing.is_trial;
        let has_moved = standing.period != before.period && !is_trial;
        let renewed = self.renewed;
        let next = |deal| Self {
            renewed,
            ..Self::new(frame, standing, frame.time, deal)
        };
        let Some(change) = change else {
            self.lost = self.lost.min(frame.index);
            return has_moved.then(|| next(None));
        };
        let (to, mode, restarts) = (change.to, change.mode, change.restarts() && !is_trial);
        if mode == Mode::Waits {
            return None;
        }
        self.changes.push(change);
        let is_clear = mode != Mode::PartlyKept
            && (!is_trial
                || to.plan.trial.is_some() && !to.any(|benefit| benefit.proration.is_some()));
        if !is_clear {
            self.lost = frame.index;
        }
        (restarts || has_moved).then(|| Self {
            restarted: Some(mode),
            ..next(Some(to).filter(|_| is_clear && restarts && standing.period.start <= frame.time))
        })
    }
}

fn whole(standing: &Standing, begun: Time, deal: Deal<'_>) -> Option<Span> {
    let (interval, zone) = (deal.plan.interval?, standing.zone);
    let is_cut = standing.end_time == Some(standing.period.end);
    let start = if standing.is_aligned {
        Moment::aligned(begun, zone, interval)
    } else {
        Moment::at(begun, zone)
    };
    let end = if is_cut {
        start.plus(interval).time()
    } else {
        standing.period.end
    };
    let start = start.time();
    let is_unclear = standing.is_trial || is_cut && may_be_clamped(start, standing);
    (!is_unclear).then_some(Span { start, end })
}

/// The whole interval that ends with a period which an anchor may have shortened.
fn anchored(standing: &Standing, deal: Deal<'_>) -> Option<Span> {
    let end = standing.period.end;
    let start = Moment::at(end, standing.zone)
        .minus(deal.plan.interval?)
        .time();
    let is_unclear =
        standing.is_trial || standing.end_time == Some(end) || may_be_clamped(end, standing);
    (!is_unclear).then_some(Span { start, end })
}

impl<'a> Timeline<'a> {
    pub fn of(run: &'a Run) -> Self {
        let mut timeline = Self {
            run,
            intervals: Vec::new(),
            tenures: Vec::new(),
        };
        for frame in &run.frames {
            timeline.seat(frame);
            for standing in frame
                .subscriptions
                .iter()
                .filter(|standing| standing.is_live)
            {
                timeline.extend(frame, standing);
            }
        }
        timeline
    }

    fn extend(&mut self, frame: &'a Frame, standing: &'a Standing) {
        let before = self.run.before(frame).standing(standing.id);
        let mut intervals = self.intervals.iter_mut();
        let current = intervals.rfind(|interval| interval.standing.id == standing.id);
        let goes_on = |old: &&Standing| {
            let is_same =
                (old.period.start, old.is_trial) == (standing.period.start, standing.is_trial);
            old.is_live && (is_same || frame.step.is(&["change"]))
        };
        let Some((current, before)) = current.zip(before.filter(goes_on)) else {
            return self
                .intervals
                .push(Interval::fresh(self.run, frame, standing));
        };
        // The sums count time by the clock. The twin with a pause judges what follows one.
        if standing.is_paused {
            current.lost = current.lost.min(frame.index);
        }
        let is_changed = frame.did(&["change"])
            && !frame.step.has("at_end")
            && frame
                .subject()
                .is_some_and(|subject| subject.id == standing.id);
        match is_changed
            .then(|| current.follow(frame, before, standing))
            .flatten()
        {
            Some(next) => self.intervals.push(next),
            None => current.frames.end = frame.index + 1,
        }
    }

    fn seat(&mut self, frame: &Frame) {
        let (step, Some(standing)) = (&frame.step, frame.subject()) else {
            return;
        };
        let (leaving, coming) = match step.verb() {
            "subscribe" => {
                let holders = step
                    .text("holders")
                    .into_iter()
                    .flat_map(|all| all.split(','));
                (None, holders.map(read).collect())
            }
            "assign" => (step.get("for"), Vec::from_iter(step.seat())),
            "unassign" => (step.seat(), Vec::new()),
            _ => return,
        };
        for tenure in &mut self.tenures {
            if tenure.subscription == standing.id && Some(&tenure.seat) == leaving.as_ref() {
                tenure.frames.end = tenure.frames.end.min(frame.index);
            }
        }
        self.tenures.extend(coming.into_iter().map(|seat| Tenure {
            subscription: standing.id,
            seat,
            frames: frame.index..usize::MAX,
        }));
    }

    pub fn interval(&self, subscription: SubscriptionId, frame: usize) -> Option<&Interval<'a>> {
        self.intervals.iter().find(|interval| {
            interval.standing.id == subscription && interval.frames.contains(&frame)
        })
    }

    /// The change that a frame made, if it can be followed.
    pub fn change(&self, frame: &Frame) -> Option<(&Interval<'a>, &Change<'a>)> {
        let interval = self.interval(frame.subject()?.id, frame.index - 1)?;
        let mut changes = interval.changes.iter();
        Some((
            interval,
            changes.find(|change| change.frame.index == frame.index)?,
        ))
    }

    /// For each deal under which the invoice was the current one, whether it waits for payment.
    fn waiting(&self, invoice: &InvoiceId) -> impl Iterator<Item = Option<bool>> {
        let has_invoice = move |interval: &&Interval<'_>| {
            let frames = self.run.frames[interval.frames.clone()].iter();
            let mut standings = frames.filter_map(|frame| frame.standing(interval.standing.id));
            standings.any(|standing| standing.invoice.as_ref() == Some(invoice))
        };
        let intervals = self.intervals.iter().filter(has_invoice);
        intervals.flat_map(|interval| {
            let deals = interval.changes.iter().map(|change| change.to);
            let known = deals.chain(interval.opening).map(|deal| Some(deal.waits()));
            known.chain((interval.lost != usize::MAX).then_some(None))
        })
    }

    pub fn may_wait(&self, invoice: &InvoiceId) -> bool {
        self.waiting(invoice).any(|waits| waits != Some(false))
    }

    pub fn always_waits(&self, invoice: &InvoiceId) -> bool {
        self.waiting(invoice).all(|waits| waits == Some(true))
    }

    pub fn holds(&self, seat: &SeatId, subscription: SubscriptionId, frame: usize) -> bool {
        self.tenures.iter().any(|tenure| {
            (tenure.subscription, &tenure.seat) == (subscription, seat)
                && tenure.frames.contains(&frame)
        })
    }

    /// The oldest live subscription that feeds the wallet.
    pub fn lead(&self, key: &WalletKey, frame: &Frame) -> Lead<'_> {
        for standing in frame
            .subscriptions
            .iter()
            .filter(|standing| standing.is_live)
        {
            if (key.seat.as_ref()).is_some_and(|seat| !self.holds(seat, standing.id, frame.index)) {
                continue;
            }
            let interval = self.interval(standing.id, frame.index);
            match interval.zip(interval.and_then(|interval| interval.deal(frame.index))) {
                Some((_, deal)) if deal.feeding(key).next().is_none() => {}
                Some((interval, deal)) if !self.was_deleted(key, frame) => {
                    return Lead::Some(interval, deal);
                }
                _ => return Lead::Unknown,
            }
        }
        Lead::None
    }

    /// Whether a change in a current interval may have dropped a benefit that fed the wallet.
    pub fn was_dropped(&self, key: &WalletKey, frame: &Frame) -> bool {
        let mut live = frame
            .subscriptions
            .iter()
            .filter(|standing| standing.is_live);
        live.any(|standing| {
            let renewed = self
                .interval(standing.id, frame.index)
                .map_or(0, |interval| interval.renewed);
            let intervals = self.intervals.iter().filter(|interval| {
                (interval.standing.id, interval.renewed) == (standing.id, renewed)
            });
            let mut changes = intervals.flat_map(|interval| &interval.changes);
            changes.any(|change| {
                change.frame.index <= frame.index && change.from.feeding(key).next().is_some()
            })
        })
    }

    /// Whether a seat has had slots of two subscriptions.
    pub fn has_double_holder(&self) -> bool {
        let is_double = |one: &Tenure| {
            self.tenures
                .iter()
                .any(|other| other.seat == one.seat && other.subscription != one.subscription)
        };
        self.tenures.iter().any(is_double)
    }

    /// A deleted currency stops renewals, and the laws do not say what then leads its wallets.
    fn was_deleted(&self, key: &WalletKey, frame: &Frame) -> bool {
        let mut frames = self.run.frames[..=frame.index].iter();
        frames.any(|frame| frame.step.is(&["currency"]) && frame.is_deleted(&key.currency))
    }
}
