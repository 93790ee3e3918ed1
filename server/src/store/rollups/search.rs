//! Walking the index in the order of a list.

use std::collections::BTreeSet;

use crate::{
    domain::{
        rollups::{
            grain::Grain,
            posting::{Posting, Stretch, Term},
        },
        values::{
            ids::{CustomerId, TenantId},
            time::Time,
        },
    },
    store::{
        batch::lookup::Lookup,
        connection::{
            select::Select,
            session::Session,
            value::{Row, values},
        },
        error::Result,
        tables::{postings, sheets::owner},
    },
};

/// A round asks for more than the one before, in case the caller keeps few of them.
const GROWTH: usize = 4;
const MAX_ROUND: usize = 4_096;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// By time, customer and position. Oldest first works only for one customer's entries, whose
    /// runs do not overlap.
    Time,
    /// By position alone, for one customer. Its postings, and `after`, have the default time.
    Position,
}

/// The records with any of the terms, from `start` until `end`.
pub struct Search<'a> {
    pub tenant: &'a TenantId,
    pub customer: Option<&'a CustomerId>,
    pub terms: Vec<Term>,
    pub start: Option<Time>,
    pub end: Option<Time>,
    pub order: Order,
    pub newest_first: bool,
    pub after: Option<Posting>,
    /// How many the next round finds. 0 once there are no more.
    pub round: usize,
}

impl Search<'_> {
    /// The next postings in order.
    pub async fn next(&mut self, session: &mut Session) -> Result<Vec<Posting>> {
        // A fold between two terms would show later entries of the second alone, and the list would
        // then go on from beyond those of the first.
        let last = match self
            .customer
            .filter(|_| self.terms.len() > 1 && !self.newest_first)
        {
            Some(customer) => session.folded_entries(self.tenant, customer).await?,
            None => i64::MAX,
        };
        let mut found = BTreeSet::new();
        for term in &self.terms {
            self.gather(session, term, &mut found).await?;
        }
        found.retain(|posting| posting.position <= last);
        let mut found = Vec::from_iter(found);
        if self.newest_first {
            found.reverse();
        }
        self.round = match found.len() < self.round {
            true => 0,
            false => (self.round * GROWTH).min(MAX_ROUND),
        };
        self.after = found.last().cloned().or(self.after.take());
        Ok(found)
    }

    /// Runs overlap, so it reads them by their best postings until one has nothing to add.
    async fn gather(
        &self,
        session: &mut Session,
        term: &Term,
        found: &mut BTreeSet<Posting>,
    ) -> Result<()> {
        let mut limit = 2 * GROWTH;
        loop {
            let (select, order) = self.runs(term);
            let rows = select.fetch(session, order, limit).await?;
            for row in &rows {
                let mut may_go_on = false;
                for stretch in postings::read(row.get(0)?)? {
                    may_go_on |= self.offer(stretch, found);
                }
                if !may_go_on {
                    return Ok(());
                }
            }
            if rows.len() < limit {
                return Ok(());
            }
            limit *= GROWTH;
        }
    }

    /// Adds what belongs in the round. Returns `false` if the round is full of better postings.
    fn offer(&self, mut stretch: Stretch, found: &mut BTreeSet<Posting>) -> bool {
        let time = stretch.first.time;
        if self.order == Order::Position {
            stretch.first.time = Time::default();
        }
        let precedes = |a: &Posting, b: &Posting| if self.newest_first { a > b } else { a < b };
        let has_room = |posting: &Posting, found: &BTreeSet<Posting>| {
            let worst = if self.newest_first {
                found.first()
            } else {
                found.last()
            };
            found.len() < self.round || worst.is_some_and(|worst| precedes(posting, worst))
        };
        let best = if self.newest_first {
            stretch.last()
        } else {
            stretch.first.clone()
        };
        if !has_room(&best, found) {
            return false;
        }
        if self.start.is_some_and(|start| time < start) || self.end.is_some_and(|end| time >= end) {
            return true;
        }
        for posting in stretch.postings() {
            let is_new = self
                .after
                .as_ref()
                .is_none_or(|after| precedes(after, &posting));
            if is_new && has_room(&posting, found) {
                found.insert(posting);
                if found.len() > self.round {
                    let _ = if self.newest_first {
                        found.pop_first()
                    } else {
                        found.pop_last()
                    };
                }
            }
        }
        true
    }

    /// The runs that may have postings to come, and their order.
    fn runs(&self, term: &Term) -> (Select<'_>, &'static str) {
        let mut lowest = postings::time_key(self.start.unwrap_or(Time::MIN));
        let mut highest = self.end.map(|end| (postings::time_key(end), end));
        let mut select = Select::new("state", "postings").and(
            "tenant = ? AND customer_id = ? AND term = ?",
            values![self.tenant.as_str(), owner(self.customer), term.to_string()],
        );
        let after = self.after.as_ref();
        let position = after.map(|after| after.position);
        let order = match (self.order, self.newest_first) {
            (Order::Time, true) => {
                let cursor = after.map(|after| (postings::key(after), after.time));
                highest = highest.into_iter().chain(cursor).min();
                "newest DESC"
            }
            (Order::Time, false) => {
                lowest = lowest.max(after.map(postings::key).unwrap_or_default());
                "newest"
            }
            (Order::Position, true) => {
                select = select.and_some("low < ?", position);
                "high DESC"
            }
            (Order::Position, false) => {
                select = select.and_some("high > ?", position);
                "low"
            }
        };
        let hour_end = |time| postings::time_key(Grain::Hour.at(time).end);
        let select = select.and("newest > ?", values![lowest]).and_all(
            "oldest < ? AND newest < ?",
            highest.map(|(key, time)| values![key, hour_end(time)]),
        );
        (select, order)
    }
}

impl Session {
    /// The rows at those of the postings that have one, in order, by a lookup that has no keys yet.
    pub(in crate::store) async fn rows_at<'p>(
        &mut self,
        lookup: Lookup<'_, '_>,
        tenant: &TenantId,
        postings: &'p [Posting],
    ) -> Result<Vec<(&'p Posting, Row)>> {
        let mut keys = Vec::new();
        for (label, posting) in (0_i64..).zip(postings) {
            let customer = posting.customer.as_str();
            keys.extend(values![tenant.as_str(), customer, posting.position, label]);
        }
        let mut rows = Vec::new();
        for row in self
            .look_up_any(Lookup {
                values: &keys,
                ..lookup
            })
            .await?
        {
            rows.push((row.label()?, row));
        }
        rows.sort_unstable_by_key(|&(label, _)| label);
        Ok(rows
            .into_iter()
            .map(|(label, row)| (&postings[label], row))
            .collect())
    }
}
