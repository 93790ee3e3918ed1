//! The steps on events and meters.
//! [`commands`](super::commands) has their words.

use chrono::TimeDelta;

use super::{
    commands::Acted,
    facts::{self, facts},
    shop::{Shop, Thing},
    words::{Words, read},
};
use crate::domain::{
    rules::usage::{
        ingestion::{EventWindow, NewEvent},
        summary::GetUsage,
    },
    state::event::Event,
    values::{amount::Amount, note::Metadata},
};

impl Shop {
    pub(super) fn event(&mut self, words: &mut Words<'_>) -> Acted {
        let fresh = || read(&format!("event-{}", self.things.len()));
        let (id, mut properties) = (words.get("id").unwrap_or_else(fresh), Metadata::new());
        let units = words.take(|word| Amount::parse_number(word).ok().map(|_| word));
        let pairs = words.list("with").filter_map(|pair| pair.split_once(':'));
        for (name, value) in units.map(|units| ("units", units)).into_iter().chain(pairs) {
            properties.insert(name.into(), value.into());
        }
        let event = NewEvent {
            id,
            event: Event {
                name: read(words.text("name").unwrap_or("use")),
                properties,
                time: words.time("at", self.world.clock),
                seat: words.seat(),
            },
            enforce: words.flag("enforce"),
            charge_unmatched: words.flag("again"),
            window: EventWindow {
                past: TimeDelta::days(35),
                future: TimeDelta::minutes(5),
            },
        };
        let thing = Thing::Event(event.id.clone());
        let ingested = self.run(event)?;
        Ok((
            Some(thing),
            facts::event(&ingested.charges, ingested.duplicate),
        ))
    }

    pub(super) fn usage(&mut self, words: &mut Words<'_>) -> Acted {
        let usage = self.run(GetUsage {
            seat: words.seat(),
            currency: None,
            meter: Some(read(words.first())),
        })?;
        let facts = usage.first().map(|usage| {
            facts!["units" => usage.units, "free" => usage.free_units_left, "credits" => usage.credits]
        });
        Ok((None, facts.unwrap_or_default()))
    }
}
