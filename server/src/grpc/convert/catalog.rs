//! Many definitions at once, to and from the wire.

use std::collections::BTreeSet;

use creditd_client::proto as pb;
use prost::Message;

use super::{
    currency, meter,
    parse::{self, Parsed},
    plan,
};
use crate::domain::{
    catalog::versions::{Catalog, Definition, Revision},
    values::{refusal::ensure, time::Time},
};

const MAX_DEFINITIONS: usize = 1_000;

/// What gRPC clients accept by default.
const MAX_REPLY_BYTES: usize = 4 << 20;

const FIXED: &str = "is fixed at creation";

/// A catalogue with changes that are not stored yet. Each definition is judged with those before it.
pub struct Draft<'a> {
    stored: &'a Catalog,
    edited: Catalog,
    now: Time,
    pub changes: Vec<Definition>,
}

impl<'a> Draft<'a> {
    pub fn parse(wanted: pb::Catalog, stored: &'a Catalog, now: Time) -> Parsed<Self> {
        let mut draft = Self {
            stored,
            edited: stored.clone(),
            now,
            changes: Vec::new(),
        };
        draft.add_all("currencies", wanted.currencies, Self::add_currency)?;
        draft.add_all("meters", wanted.meters, Self::add_meter)?;
        draft.add_all("plans", wanted.plans, Self::add_plan)?;
        Ok(draft)
    }

    /// `add` returns the definition's key.
    fn add_all<M>(
        &mut self,
        field: &str,
        messages: Vec<M>,
        add: fn(&mut Self, M) -> Parsed<String>,
    ) -> Parsed<()> {
        let mut keys = BTreeSet::new();
        let add_once = |message| {
            let is_first = keys.insert(add(self, message)?);
            ensure(is_first, "key", "is that of an earlier one")
        };
        parse::messages(field, messages, MAX_DEFINITIONS, add_once).map(drop)
    }

    fn add_currency(&mut self, message: pb::Currency) -> Parsed<String> {
        let mut new = currency::parse(message, self.now)?;
        let (key, old) = (new.key.to_string(), self.stored.currency(&new.key).ok());
        if let Some(old) = old {
            let problem = "names a deleted currency: undelete it, or leave it out";
            ensure(old.deleted.is_none(), "key", problem)?;
            ensure(new.fiat == old.fiat, "fiat_code", FIXED)?;
            ensure(
                new.precision == old.precision,
                "precision",
                format_args!("{FIXED}, and is {}", old.precision.decimals()),
            )?;
            new.created = old.created;
        }
        if old != Some(&new) {
            self.change(Definition::Currency(Box::new(new)));
        }
        Ok(key)
    }

    fn add_meter(&mut self, message: pb::Meter) -> Parsed<String> {
        let mut new = meter::parse(message, &self.edited, self.now)?;
        let (key, old) = (new.key.to_string(), self.stored.meter(&new.key).ok());
        if let Some(old) = old {
            ensure(new.aggregation == old.aggregation, "aggregation", FIXED)?;
            new.created = old.created;
        }
        if old != Some(&new) {
            self.change(Definition::Meter(Box::new(new)));
        }
        Ok(key)
    }

    fn add_plan(&mut self, message: pb::Plan) -> Parsed<String> {
        let old = self.stored.plan(&parse::id("key", &message.key)?).ok();
        let problem = "names a deleted plan: choose another, or leave it out";
        ensure(old.is_none_or(|old| old.deleted.is_none()), "key", problem)?;
        let new = plan::parse(message, old, &self.edited, self.now)?;
        let key = new.key.to_string();
        if old != Some(&new) {
            self.change(Definition::Plan(Box::new(new)));
        }
        Ok(key)
    }

    fn change(&mut self, definition: Definition) {
        let revision = Revision(self.edited.revision().0 + 1);
        self.edited.push(revision, self.now, definition.clone());
        self.changes.push(definition);
    }

    pub fn print(&self) -> Parsed<pb::ApplyCatalogResponse> {
        let response = pb::ApplyCatalogResponse {
            before: Some(self.print_changed(self.stored)),
            after: Some(self.print_changed(&self.edited)),
        };
        let problem = "has more changes than one reply can show: apply it in parts";
        ensure(
            response.encoded_len() <= MAX_REPLY_BYTES,
            "catalog",
            problem,
        )?;
        Ok(response)
    }

    /// The definitions that change, as `catalog` has them.
    fn print_changed(&self, catalog: &Catalog) -> pb::Catalog {
        let mut message = pb::Catalog::default();
        for change in &self.changes {
            match change {
                Definition::Currency(new) => {
                    let found = catalog.currency(&new.key);
                    message.currencies.extend(found.map(currency::print));
                }
                Definition::Meter(new) => {
                    let found = catalog.meter(&new.key);
                    message.meters.extend(found.map(meter::print));
                }
                Definition::Plan(new) => {
                    let print = |found| plan::print(found, catalog);
                    message.plans.extend(catalog.plan(&new.key).map(print));
                }
            }
        }
        message
    }
}
