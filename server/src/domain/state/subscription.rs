//! A subscription and its schedule.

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
        ids::{InvoiceId, PlanKey, SubscriptionId},
        note::Metadata,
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
}

impl Subscription {
    pub fn is_live(&self) -> bool {
        matches!(
            self.state,
            SubscriptionState::Trialing | SubscriptionState::Active
        )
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
            Some(end) => Slice::whole(at(self.created), at(end), step),
            None => self.cycle.slice(step, now),
        }
    }

    /// Sets the period from `now` to the end of the trial or the cycle.
    pub fn open_period(&mut self, now: Time) {
        let end = self.trial().unwrap_or(self.cycle.span().end);
        self.period = Span { start: now, end }.until(self.end_time);
    }

    pub fn restart_cycle(&mut self, interval: Interval, start: Time) {
        self.cycle = Cycle::starting(start, self.cycle.zone(), interval, self.calendar_aligned);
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
