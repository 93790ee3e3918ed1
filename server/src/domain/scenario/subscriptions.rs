//! The steps on packs, subscriptions and seats.
//! [`commands`](super::commands) has their words.

use super::{
    catalog::PRORATIONS,
    commands::{Acted, of_grant, of_subscription},
    facts,
    shop::{Shop, Thing},
    words::{Words, read},
};
use crate::domain::{
    catalog::plan::Proration,
    rules::subscriptions::{
        change::Change, purchase::Purchase, seat::Reassign, start::NewSubscription,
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
        self.run(NewSubscription {
            plan: read(words.first()),
            seats: words.get("seats").unwrap_or(holders.len().max(1) as u32),
            holders,
            zone: words.get("zone").unwrap_or(Zone::UTC),
            calendar_aligned: words.flag("aligned"),
            end_time: words.time("until", self.world.clock),
            metadata: Metadata::new(),
        })
        .map(of_subscription)
    }

    pub(super) fn change(&mut self, words: &mut Words<'_>) -> Acted {
        let change = Change {
            plan: words.get("to"),
            seats: words.get("seats"),
            proration: words.choice(PRORATIONS).unwrap_or(Proration::Prorated),
            at_period_end: words.flag("at_end"),
            id: self.subscription_id(words)?,
        };
        let changed = self.run(change)?;
        let (thing, facts) = of_subscription(changed.subscription);
        Ok((
            thing,
            [facts, facts::settlement(changed.settlement)].concat(),
        ))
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
