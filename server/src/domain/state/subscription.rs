//! A subscription and its schedule.

use std::{borrow::Cow, collections::BTreeSet};

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::{
    cycle::{Cycle, Slice},
    feed::StreamId,
    legacy::OldBilling,
};
use crate::domain::{
    catalog::{
        plan::{Benefit, BenefitKey},
        versions::PlanVersion,
    },
    values::{
        ids::{CurrencyKey, InvoiceId, PlanKey, SubscriptionId},
        note::Metadata,
        omitted,
        refusal::{Reason, Refusal},
        time::{Interval, Moment, Span, Time},
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum SubscriptionState {
    #[n(0)]
    Trialing,
    #[n(1)]
    Active,
    #[n(2)]
    Cancelled,
    #[n(3)]
    Ended,
    #[n(4)]
    Scheduled,
    /// Only as callers see it. A paused subscription keeps the state that it resumes in.
    #[n(5)]
    Paused,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Subscription {
    #[n(0)]
    pub id: SubscriptionId,
    #[n(1)]
    pub state: SubscriptionState,
    /// Kept until the billing interval ends, so that an edit affects future periods only.
    #[n(2)]
    pub plan: PlanVersion,
    #[n(3)]
    pub seats: u32,
    #[n(4)]
    pub assigned_seats: u32,
    /// During the trial, the paid cycle that follows it.
    #[n(5)]
    pub cycle: Cycle,
    #[n(6)]
    pub calendar_aligned: bool,
    #[n(7)]
    pub period: Span,
    #[n(8)]
    pub created: Time,
    #[n(9)]
    pub metadata: Metadata,
    #[n(10)]
    pub streams: Vec<Stream>,
    /// Only in format 1.
    #[n(11)]
    pub old_billing: Option<OldBilling>,
    #[n(12)]
    pub cancel_at_period_end: bool,
    #[n(13)]
    pub next_plan: Option<PlanKey>,
    #[n(14)]
    pub next_seats: Option<u32>,
    #[n(15)]
    pub invoice: Option<InvoiceId>,
    #[n(16)]
    pub trial_end: Option<Time>,
    #[n(17)]
    pub end_time: Option<Time>,
    /// The invoice that holds the interval's account. A trial has none.
    #[n(18)]
    pub account: Option<InvoiceId>,
    /// The plan and seats in force, while a change without proration waits for the next interval.
    #[n(19)]
    pub in_force: Option<(PlanVersion, u32)>,
    /// The newest of its feeds' chapters.
    #[cbor(n(20), default)]
    pub chapter: u32,
    /// Format 1 left a change without proration waiting, and did not note what is in force.
    #[cbor(n(21), default)]
    pub is_behind: bool,
    /// Absent if it is `created`.
    #[n(22)]
    pub start: Option<Time>,
    /// What the first paid cycle renews in step with, until that has begun.
    #[n(23)]
    pub anchor: Option<Time>,
    /// The caller has set `trial_end`, or that there is no trial.
    #[cbor(n(24), with = "omitted", has_nil)]
    pub has_own_trial: bool,
    /// The trial's end was last moved forward.
    #[cbor(n(25), with = "omitted", has_nil)]
    pub is_trial_cut: bool,
    #[n(26)]
    pub pause: Option<Pause>,
    /// The past ones, oldest first.
    #[cbor(n(27), with = "omitted", has_nil)]
    pub pauses: Vec<Span>,
    /// Those of the shared wallets that only its earlier intervals have fed.
    #[cbor(n(28), with = "omitted", has_nil)]
    pub earlier_currencies: BTreeSet<CurrencyKey>,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Pause {
    #[n(0)]
    pub start: Time,
    #[n(1)]
    pub resume: Option<Time>,
    /// A release has altered a debt that offsets another benefit, which waits for the pause to end.
    #[n(2)]
    pub is_unbalanced: bool,
}

/// The schedule of one benefit within the current billing interval.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Stream {
    #[n(0)]
    pub key: BenefitKey,
    #[n(1)]
    pub step: Interval,
    /// When its next part is allocated. Absent once a change of plan has dropped the benefit.
    #[n(3)]
    pub next: Option<Time>,
    /// The benefit whose credits its debt offsets: the same currency's, for the other recipient.
    #[n(4)]
    pub heir: Option<BenefitKey>,
    /// The cycle's allocation period that is open, which new rules of the zone do not move.
    #[n(5)]
    pub opened: Option<Span>,
}

impl Subscription {
    /// Whether it has not ended.
    pub fn is_live(&self) -> bool {
        !matches!(
            self.state,
            SubscriptionState::Cancelled | SubscriptionState::Ended
        )
    }

    pub fn is_scheduled(&self) -> bool {
        self.state == SubscriptionState::Scheduled
    }

    pub fn shown_state(&self) -> SubscriptionState {
        self.pause.map_or(self.state, |_| SubscriptionState::Paused)
    }

    pub fn start(&self) -> Time {
        self.start.unwrap_or(self.created)
    }

    pub fn paused_since(&self) -> Option<Time> {
        self.pause.map(|pause| pause.start)
    }

    /// `now` on a clock that has stood still in its pauses.
    pub fn own_time(&self, now: Time) -> Time {
        self.pauses
            .iter()
            .fold(now, |time, pause| time.plus(-pause.length()))
    }

    /// Whether it is in a trial or has been.
    pub fn had_trial(&self) -> bool {
        self.trial_end.is_some() && !self.streams.is_empty()
    }

    /// A benefit with the terms that apply now.
    pub fn terms_of<'b>(&self, benefit: &'b Benefit) -> Cow<'b, Benefit> {
        self.trial()
            .map_or(Cow::Borrowed(benefit), |_| benefit.on_trial())
    }

    /// The plan and the seats that apply now.
    pub fn in_force(&self) -> (&PlanVersion, u32) {
        let earlier = self.in_force.as_ref().map(|(plan, seats)| (plan, *seats));
        earlier.unwrap_or((&self.plan, self.seats))
    }

    pub fn stream_id(&self, key: &BenefitKey) -> StreamId {
        StreamId {
            subscription: self.id,
            ordinal: key.ordinal,
        }
    }

    pub fn trial(&self) -> Option<Time> {
        self.trial_end
            .filter(|_| self.state == SubscriptionState::Trialing)
    }

    pub fn step_of(&self, benefit: &Benefit) -> Interval {
        benefit.allocate_every.unwrap_or(self.cycle.interval)
    }

    /// The allocation period at `now`. A trial is a single one.
    pub fn slice(&self, step: Interval, now: Time) -> Slice {
        let at = |time| Moment::at(time, self.cycle.zone());
        match self.trial() {
            Some(end) => {
                let start = self
                    .pauses
                    .iter()
                    .fold(self.start(), |start, pause| start.plus(pause.length()));
                Slice::whole(at(start), at(end), step)
            }
            None => {
                let opened = self.streams.iter().filter_map(|stream| stream.opened);
                self.cycle.slice(step, now, opened)
            }
        }
    }

    /// A stream whose part for the allocation period at `now` has been allocated.
    pub fn open_stream(&self, key: BenefitKey, step: Interval, now: Time) -> Stream {
        let span = self.slice(step, now).span;
        Stream {
            key,
            step,
            next: Some(span.end),
            heir: None,
            opened: self.trial().is_none().then_some(span),
        }
    }

    /// Sets the period from `now` to the end of the trial or the cycle.
    pub fn open_period(&mut self, now: Time) {
        let end = self.trial().unwrap_or(self.cycle.span().end);
        self.period = Span { start: now, end }.until(self.end_time);
    }

    pub fn restart_cycle(&mut self, interval: Interval, start: Time) {
        let zone = self.cycle.zone();
        self.cycle = match self.anchor {
            Some(anchor) => Cycle::anchored(anchor, start, zone, interval),
            None => Cycle::starting(start, zone, interval, self.calendar_aligned),
        };
        self.streams
            .iter_mut()
            .for_each(|stream| stream.opened = None);
    }

    /// Refuses what cannot be done while its clock stands still.
    pub fn check_running(&self, what: &str) -> Result<(), Refusal> {
        match self.pause {
            None => Ok(()),
            Some(_) => Err(Refusal::new(
                Reason::SubscriptionPaused,
                format!("the subscription is paused: resume it to {what}"),
            )),
        }
    }

    pub fn check_vacancies(&self, seats: u32) -> Result<(), Refusal> {
        if seats < self.assigned_seats {
            let message = format!(
                "seats cannot be {seats} while {} have a holder: unassign some first",
                self.assigned_seats
            );
            return Err(Refusal::new(Reason::SeatsInUse, message));
        }
        Ok(())
    }
}
