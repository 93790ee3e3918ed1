//! The steps on packs, subscriptions and seats.
//! [`commands`](super::commands) has their words.

use super::{
    catalog::PRORATIONS,
    commands::{Acted, of_grant, of_subscription},
    facts,
    shop::{Shop, Thing},
    words::{self, CREDITS, Words, read},
};
use crate::domain::{
    catalog::plan::Proration,
    rules::subscriptions::{
        change::Change,
        pause::{PauseSubscription, ResumeSubscription},
        purchase::Purchase,
        seat::Reassign,
        start::NewSubscription,
        update::{NewTime, UpdateSubscription},
    },
    values::{
        ids::{SeatId, SubscriptionId},
        note::Metadata,
        refusal::Refusal,
        time::Zone,
    },
};

impl Shop {
    pub(super) fn subscription_id(&self, words: &mut Words<'_>) -> Result<SubscriptionId, Refusal> {
        self.find(words, |thing| match thing {
            Thing::Subscription(id) => Some(*id),
            _ => None,
        })
    }

    pub(super) fn buy(&mut self, words: &mut Words<'_>) -> Acted {
        let mut grants = self.run(Purchase {
            plan: read(words.first()),
            quantity: words.any().unwrap_or(1),
            metadata: Metadata::new(),
            invoice: words.get("invoice"),
            seat: words.seat(),
        })?;
        Ok(grants.pop().map(of_grant).unwrap_or_default())
    }

    pub(super) fn subscribe(&mut self, words: &mut Words<'_>) -> Acted {
        let holders = Vec::from_iter(words.list("holders").map(read));
        let now = self.world.clock;
        let usage = words
            .list("used")
            .map(|text| text.split_once(':').unwrap_or((CREDITS, text)));
        self.run(NewSubscription {
            plan: read(words.first()),
            seats: words.get("seats").unwrap_or(holders.len().max(1) as u32),
            holders,
            zone: words.get("zone").unwrap_or(Zone::UTC),
            calendar_aligned: words.flag("aligned"),
            end_time: words.time("until", now),
            metadata: Metadata::new(),
            start: words.time("from", now),
            anchor: words.time("anchor", now),
            opening_usage: usage
                .map(|(currency, amount)| (read(currency), read(amount)))
                .collect(),
            trial_end: words.time("trial_until", now),
            skip_trial: words.flag("skip_trial"),
            paid: words.flag("paid"),
            had_trial: false,
        })
        .map(of_subscription)
    }

    pub(super) fn change(&mut self, words: &mut Words<'_>) -> Acted {
        let change = Change {
            plan: words.get("to"),
            seats: words.get("seats"),
            proration: words.choice(PRORATIONS).unwrap_or(Proration::Prorated),
            at_period_end: words.flag("at_end"),
            restart_cycle: words.flag("restart"),
            id: self.subscription_id(words)?,
        };
        let changed = self.run(change)?;
        let (thing, facts) = of_subscription(changed.subscription);
        Ok((
            thing,
            [facts, facts::settlement(changed.settlement)].concat(),
        ))
    }

    pub(super) fn retime(&mut self, verb: &str, words: &mut Words<'_>) -> Acted {
        let now = self.world.clock;
        let mut time = |name| {
            words
                .text(name)
                .map(|text| NewTime((text != "none").then(|| words::time(text, now))))
        };
        let (until, trial_end) = (time("until"), time("trial_until"));
        let id = self.subscription_id(words)?;
        match verb {
            "pause" => self.run(PauseSubscription {
                id,
                resume: until.and_then(|time| time.0),
            }),
            "resume" => self.run(ResumeSubscription { id }),
            _ => self.run(UpdateSubscription {
                id,
                trial_end,
                end_time: until,
                metadata: None,
            }),
        }
        .map(of_subscription)
    }

    pub(super) fn reassign(
        &mut self,
        old: Option<SeatId>,
        new: Option<SeatId>,
        words: &mut Words<'_>,
    ) -> Acted {
        let id = self.subscription_id(words)?;
        self.run(Reassign { id, old, new }).map(of_subscription)
    }
}
