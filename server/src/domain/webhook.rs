//! Webhooks and their deliveries: signing, retrying and giving up.

use std::fmt;

use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::TimeDelta;
use minicbor::{Decode, Encode};
use ring::hmac;
use strum::IntoStaticStr;

use super::{
    ids::WebhookId,
    notification::{Notification, NotificationType, Position, Reference},
    time::Time,
};

const MAX_OLD_SECRETS: usize = 4;
/// The wait after each failure, as a multiple of the first wait.
const BACK_OFF: [i32; 10] = [1, 6, 24, 120, 360, 720, 2_160, 4_320, 8_640, 17_280];
const GONE: u16 = 410;

#[derive(Clone, Encode, Decode)]
#[cbor(transparent)]
pub struct Secret(#[cbor(with = "minicbor::bytes")] pub [u8; 32]);

impl Secret {
    pub fn reveal(&self) -> String {
        format!("whsec_{}", BASE64_STANDARD.encode(self.0))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Disabled {
    #[n(0)]
    ByHand,
    #[n(1)]
    Failing,
    #[n(2)]
    Gone,
}

impl Disabled {
    /// Why the server did it.
    pub fn reason(self) -> &'static str {
        match self {
            Self::ByHand => "",
            Self::Failing => "a delivery failed every attempt, and no other succeeded meanwhile",
            Self::Gone => "the endpoint answered 410 Gone",
        }
    }
}

/// It has no `Debug`, because the URL may hold a password.
#[derive(Clone, Encode, Decode)]
pub struct Webhook {
    #[n(0)]
    pub id: WebhookId,
    #[n(1)]
    pub url: String,
    /// Empty for all.
    #[n(2)]
    pub types: Vec<NotificationType>,
    #[n(3)]
    pub description: String,
    #[n(4)]
    pub disabled: Option<Disabled>,
    #[n(5)]
    pub created: Time,
    #[n(6)]
    pub secret: Secret,
    /// Each with when it stops signing. Newest first.
    #[n(7)]
    pub old_secrets: Vec<(Secret, Time)>,
    /// Every wanted notification up to this one has been made into a delivery.
    #[n(8)]
    pub position: Position,
    /// When the endpoint last took a delivery, or was given a fresh start.
    #[n(9)]
    pub trusted: Time,
    /// Nothing succeeded in the latest attempts.
    #[n(10)]
    pub is_failing: bool,
}

impl Webhook {
    /// No older secret signs beyond `grace_end`, so that a leaked one can be ended at once.
    pub fn rotate(&mut self, secret: Secret, grace_end: Time) {
        let old = std::mem::replace(&mut self.secret, secret);
        self.old_secrets.insert(0, (old, grace_end));
        self.old_secrets.truncate(MAX_OLD_SECRETS);
        for (_, end) in &mut self.old_secrets {
            *end = grace_end.min(*end);
        }
    }

    /// The headers of the Standard Webhooks specification.
    pub fn sign(&self, id: &str, body: &[u8], now: Time) -> [(&'static str, String); 3] {
        let timestamp = now.utc().timestamp().to_string();
        let signed = [id.as_bytes(), timestamp.as_bytes(), body].join(&b'.');
        let old = self.old_secrets.iter().filter(|(_, end)| now < *end);
        let secrets = std::iter::once(&self.secret).chain(old.map(|(secret, _)| secret));
        let signatures = secrets.map(|secret| {
            let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &secret.0), &signed);
            format!("v1,{}", BASE64_STANDARD.encode(tag))
        });
        [
            ("webhook-id", id.to_owned()),
            ("webhook-signature", Vec::from_iter(signatures).join(" ")),
            ("webhook-timestamp", timestamp),
        ]
    }

    /// Forgets the endpoint's failures so far.
    pub fn trust(&mut self, now: Time) {
        (self.trusted, self.is_failing) = (now, false);
    }

    /// Judges the endpoint by deliveries that have just been attempted.
    pub fn judge(&mut self, attempted: &[Delivery], now: Time) {
        let attempts = || {
            attempted
                .iter()
                .filter_map(|delivery| delivery.last.as_ref())
        };
        if attempts().any(Attempt::succeeded) {
            self.trust(now);
        } else if !attempted.is_empty() {
            self.is_failing = true;
        }
        let gave_up = |delivery: &Delivery| {
            delivery.state == DeliveryState::Failed && self.trusted <= delivery.started
        };
        if attempts().any(|attempt| attempt.status == Some(GONE)) {
            self.disabled.get_or_insert(Disabled::Gone);
        } else if attempted.iter().any(gave_up) {
            self.disabled.get_or_insert(Disabled::Failing);
        }
    }
}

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
    started: Time,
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
                let wait = first_wait * factor;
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
        alert::{Alert, Notice},
        ids::{TextId, WalletKey},
        notification::Content,
    };

    /// The waits between the attempts at an endpoint that always fails.
    fn waits(jitter: u8) -> Vec<TimeDelta> {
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
            };
            delivery.conclude(attempt, now, TimeDelta::seconds(5), jitter);
        }
        assert_eq!(delivery.state, DeliveryState::Failed);
        waits
    }

    #[test]
    fn retries_back_off_for_more_than_a_day() {
        let (least, most) = (waits(0), waits(u8::MAX));
        assert!(least.is_sorted_by(|a, b| a < b), "{least:?}");
        assert!(least.iter().sum::<TimeDelta>() > TimeDelta::days(1));
        for (&least, &most) in least.iter().zip(&most).skip(1) {
            assert!(least < most && most <= least * 5 / 4);
        }
    }
}
