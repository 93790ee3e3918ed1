//! Deliveries, their attempts, and the schedule of retries.

use std::time::Duration;

use chrono::TimeDelta;
use minicbor::{Decode, Encode};
use strum::IntoStaticStr;

use crate::domain::{
    state::notification::{Notification, NotificationType, Reference},
    values::time::Time,
};

/// The wait after each failure, as a multiple of the first wait.
const BACK_OFF: [i32; 10] = [1, 6, 24, 120, 360, 720, 2_160, 4_320, 8_640, 17_280];
/// The most that an endpoint's `Retry-After` counts for.
const LONGEST_ASKED_WAIT: Duration = Duration::from_secs(3_600);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum DeliveryState {
    #[n(0)]
    Pending,
    #[n(1)]
    Succeeded,
    #[n(2)]
    Failed,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Attempt {
    #[n(0)]
    pub time: Time,
    /// The HTTP status, if there was an answer.
    #[n(1)]
    pub status: Option<u16>,
    #[n(2)]
    pub error: Option<String>,
    /// How long the endpoint has asked to be left alone.
    #[cbor(skip)]
    pub retry_after: Option<Duration>,
}

impl Attempt {
    pub fn succeeded(&self) -> bool {
        self.error.is_none()
    }
}

/// One notification on its way to one webhook.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Delivery {
    #[n(0)]
    pub reference: Reference,
    #[n(1)]
    pub kind: NotificationType,
    #[n(2)]
    pub state: DeliveryState,
    /// When it is tried next, if it is pending. During an attempt, the end of the sender's lease.
    #[n(3)]
    pub due: Option<Time>,
    #[n(4)]
    pub attempts: u32,
    #[n(5)]
    pub last: Option<Attempt>,
    #[n(6)]
    pub created: Time,
    /// When its schedule of retries began.
    #[n(7)]
    pub(super) started: Time,
    /// Since `started`.
    #[n(8)]
    failures: u32,
}

impl Delivery {
    pub fn new(notification: &Notification, now: Time) -> Self {
        Self {
            reference: Reference {
                position: notification.position,
                customer: notification.customer.clone(),
                subject: notification.subject(),
            },
            kind: notification.kind(),
            state: DeliveryState::Pending,
            due: Some(now),
            attempts: 0,
            last: None,
            created: now,
            started: now,
            failures: 0,
        }
    }

    /// Makes it due now, with the whole schedule of retries ahead.
    pub fn restart(&mut self, now: Time) {
        (self.state, self.due) = (DeliveryState::Pending, Some(now));
        (self.started, self.failures) = (now, 0);
    }

    /// Notes an attempt, and leaves the schedule alone.
    pub fn log(&mut self, attempt: Attempt) {
        self.attempts = self.attempts.saturating_add(1);
        self.last = Some(attempt);
    }

    /// Notes an attempt and decides what follows. `jitter` adds up to a quarter to the wait.
    pub fn conclude(&mut self, attempt: Attempt, now: Time, first_wait: TimeDelta, jitter: u8) {
        (self.state, self.due) = match BACK_OFF.get(self.failures as usize) {
            _ if attempt.succeeded() => (DeliveryState::Succeeded, None),
            None => (DeliveryState::Failed, None),
            Some(&factor) => {
                self.failures += 1;
                let asked = attempt
                    .retry_after
                    .unwrap_or_default()
                    .min(LONGEST_ASKED_WAIT);
                let wait =
                    (first_wait * factor).max(TimeDelta::from_std(asked).unwrap_or_default());
                let due = now.plus(wait + wait * i32::from(jitter) / 1_024);
                (DeliveryState::Pending, Some(due))
            }
        };
        self.log(attempt);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::{
        state::{
            alert::{Alert, Notice},
            notification::{Content, Position},
        },
        values::ids::{TextId, WalletKey},
    };

    /// The waits between the attempts at an endpoint that always fails.
    fn waits(jitter: u8, retry_after: Option<Duration>) -> Vec<TimeDelta> {
        let mut now = Time::default();
        let notice = Notice {
            id: Default::default(),
            wallet: WalletKey::shared(TextId::trusted("credits")),
            time: now,
            after: Default::default(),
            alert: Alert::Depleted,
            metadata: Default::default(),
        };
        let notification = Notification {
            position: Position(1),
            customer: TextId::trusted("acme"),
            content: Content::Alert(Box::new(notice)),
        };
        let (mut delivery, mut waits) = (Delivery::new(&notification, now), Vec::new());
        while let Some(due) = delivery.due {
            waits.push(due.since(now));
            now = due;
            let attempt = Attempt {
                time: now,
                status: None,
                error: Some("no answer".into()),
                retry_after,
            };
            delivery.conclude(attempt, now, TimeDelta::seconds(5), jitter);
        }
        assert_eq!(delivery.state, DeliveryState::Failed);
        waits
    }

    #[test]
    fn retry_after_lengthens_a_wait_to_at_most_an_hour() {
        let usual = waits(0, None);
        for (asked, least) in [(60, 60), (u64::MAX, 3_600)] {
            let expected = usual[1..]
                .iter()
                .map(|&wait| wait.max(TimeDelta::seconds(least)));
            let found = waits(0, Some(Duration::from_secs(asked)));
            assert_eq!(found[1..], Vec::from_iter(expected));
        }
    }

    #[test]
    fn retries_back_off_for_more_than_a_day() {
        let (least, most) = (waits(0, None), waits(u8::MAX, None));
        assert!(least.is_sorted_by(|a, b| a < b), "{least:?}");
        assert!(least.iter().sum::<TimeDelta>() > TimeDelta::days(1));
        for (&least, &most) in least.iter().zip(&most).skip(1) {
            assert!(least < most && most <= least * 5 / 4);
        }
    }
}
