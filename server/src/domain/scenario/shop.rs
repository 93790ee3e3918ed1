//! A world, and the names that a scenario has given to what is in it.

use super::{
    catalog,
    words::{CREDITS, Words, read},
    world::World,
};
use crate::domain::{
    catalog::versions::Definition,
    state::receipt::RequestKey,
    values::{
        ids::{ChargeId, DebitId, EventId, GrantId, HoldId, InvoiceId, SubscriptionId},
        refusal::Refusal,
    },
};

#[derive(Clone, Debug, PartialEq)]
pub enum Thing {
    Grant(GrantId),
    Debit(DebitId),
    Hold(HoldId),
    Event(EventId),
    Subscription(SubscriptionId),
    Invoice(InvoiceId),
    Charge(ChargeId),
}

#[derive(Clone)]
pub struct Shop {
    pub world: World,
    /// Oldest first. What has no name has an empty one.
    pub things: Vec<(String, Thing)>,
    /// How many entries and alerts have been expected.
    pub seen: (usize, usize),
    /// The request id of the step that is running.
    pub request: Option<RequestKey>,
}

impl Default for Shop {
    fn default() -> Self {
        Self::opening("04-01")
    }
}

impl Shop {
    pub fn opening(time: &str) -> Self {
        let mut world = World::new(read(time));
        let credits = catalog::currency(CREDITS, world.clock);
        world.define(Definition::Currency(Box::new(credits)));
        Self {
            world,
            things: Vec::new(),
            seen: (0, 0),
            request: None,
        }
    }

    /// What the step's last word names or, with no word left, the newest thing that `pick` takes.
    pub fn find<T>(
        &self,
        words: &mut Words<'_>,
        pick: impl Fn(&Thing) -> Option<T>,
    ) -> Result<T, Refusal> {
        let wanted = words.take(Some);
        self.things
            .iter()
            .rev()
            .filter(|(name, _)| wanted.is_none_or(|wanted| name == wanted))
            .find_map(|(_, thing)| pick(thing))
            .ok_or_else(|| Refusal::invalid(wanted.unwrap_or("the step"), "names nothing"))
    }
}
