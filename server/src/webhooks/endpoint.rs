//! A webhook's endpoint: its secrets, and when it is given up on.

use minicbor::{Decode, Encode};

use super::{
    delivery::{Attempt, Delivery, DeliveryState},
    signing::{self, Secret},
};
use crate::domain::{
    state::notification::{NotificationType, Position},
    values::{ids::WebhookId, time::Time},
};

const MAX_OLD_SECRETS: usize = 4;
const GONE: u16 = 410;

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

    /// The headers that sign a request with each secret that is still in force.
    pub fn sign(&self, id: &str, body: &[u8], now: Time) -> [(&'static str, String); 3] {
        let old = self.old_secrets.iter().filter(|(_, end)| now < *end);
        let secrets = std::iter::once(&self.secret).chain(old.map(|(secret, _)| secret));
        signing::headers(secrets, id, body, now)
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
