//! Pages of the ledger, each by the shortest way that its filter allows.

use super::entry_filter::{EntryCursor, EntryFilter};
use crate::{
    domain::{
        rollups::posting::{Posting, Term},
        state::ledger::Entry,
        values::{
            ids::{Customer, CustomerId, Sequence, TenantId},
            time::Time,
        },
    },
    store::{
        batch::lookup::Lookup,
        connection::{select::Select, session::Session, value::values},
        error::Result,
        rollups::search::{Order, Search},
        tables::entries::{self, ENTRIES},
    },
};

/// After this many rounds of other wallets' entries, the wallet's own index is the shorter way.
const ROUNDS_FOR_A_WALLET: usize = 3;
/// How many entries one statement tries, in the search for a time.
const PROBES: i64 = 64;

impl EntryFilter {
    /// A tenant's search, by the filter's rarest term.
    fn search<'a>(&self, tenant: &'a TenantId, after: Option<Posting>, limit: usize) -> Search<'a> {
        let mut terms = match (&self.invoice, &self.currency) {
            (Some(invoice), _) => vec![Term::EntriesOfInvoice(invoice.clone())],
            _ if !self.types.is_empty() => self.types.iter().copied().map(Term::of_type).collect(),
            (None, Some(currency)) => vec![Term::EntriesIn(currency.clone())],
            (None, None) => vec![Term::Entries],
        };
        terms.sort_by_cached_key(Term::to_string);
        terms.dedup();
        Search {
            tenant,
            customer: None,
            terms,
            start: self.start,
            end: self.end,
            order: Order::Time,
            newest_first: true,
            after,
            round: limit,
        }
    }
}

impl Session {
    pub async fn entry(&mut self, customer: &Customer, at: Sequence) -> Result<Option<Entry>> {
        let select = Select::new(entries::selected(self.format), "entries e")
            .of_customer(customer)
            .and("sequence = ?", values![at.0]);
        let rows = select.fetch(self, "sequence", 1).await?;
        rows.first().map(entries::read).transpose()
    }

    /// A customer's entries in order.
    pub async fn entries(
        &mut self,
        customer: &Customer,
        filter: &EntryFilter,
        mut after: Option<EntryCursor>,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let (is_of_wallet, mut entries) = (
            filter.currency.is_some() && filter.seat.is_some(),
            Vec::new(),
        );
        if filter.needs_index() {
            let posting = after.map(|EntryCursor(time, sequence)| Posting {
                time,
                customer: customer.id.clone(),
                position: sequence.0,
            });
            let mut search = Search {
                customer: Some(&customer.id),
                newest_first: filter.newest_first,
                ..filter.search(&customer.tenant, posting, limit)
            };
            let rounds = if is_of_wallet {
                ROUNDS_FOR_A_WALLET
            } else {
                usize::MAX
            };
            let found = self
                .find_entries(&mut search, filter, rounds, limit)
                .await?;
            entries.extend(found.into_iter().map(|(_, entry)| entry));
            if entries.len() == limit || search.round == 0 {
                return Ok(entries);
            }
            after = search
                .after
                .map(|last| EntryCursor(last.time, Sequence(last.position)));
        }
        let rest = limit - entries.len();
        entries.extend(match is_of_wallet {
            true => self.wallet_entries(customer, filter, after, rest).await?,
            false => self.walk_entries(customer, filter, after, rest).await?,
        });
        Ok(entries)
    }

    /// A tenant's folded entries, newest first.
    pub async fn tenant_entries(
        &mut self,
        tenant: &TenantId,
        filter: &EntryFilter,
        after: Option<Posting>,
        limit: usize,
    ) -> Result<Vec<(CustomerId, Entry)>> {
        let mut search = filter.search(tenant, after, limit);
        self.find_entries(&mut search, filter, usize::MAX, limit)
            .await
    }

    async fn find_entries(
        &mut self,
        search: &mut Search<'_>,
        filter: &EntryFilter,
        mut rounds: usize,
        limit: usize,
    ) -> Result<Vec<(CustomerId, Entry)>> {
        let mut found = Vec::new();
        while found.len() < limit && search.round > 0 && rounds > 0 {
            rounds -= 1;
            let postings = search.next(self).await?;
            let lookup = Lookup::new(&ENTRIES, entries::selected(self.format), &[]);
            for (posting, row) in self.rows_at(lookup, search.tenant, &postings).await? {
                let entry = entries::read(&row)?;
                if filter.passes(&entry) {
                    found.push((posting.customer.clone(), entry));
                }
            }
        }
        found.truncate(limit);
        Ok(found)
    }

    /// Goes through the customer's entries of the filter's time.
    async fn walk_entries(
        &mut self,
        customer: &Customer,
        filter: &EntryFilter,
        after: Option<EntryCursor>,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let mut bounds = [0, i64::MAX];
        for (bound, time) in bounds.iter_mut().zip([filter.start, filter.end]) {
            if let Some(time) = time {
                *bound = self.last_before(customer, time).await?;
            }
        }
        match after {
            Some(EntryCursor(_, after)) if filter.newest_first => {
                bounds[1] = bounds[1].min(after.0.saturating_sub(1))
            }
            Some(EntryCursor(_, after)) => bounds[0] = bounds[0].max(after.0),
            None => {}
        }
        let select = Select::new(entries::selected(self.format), "entries e")
            .of_customer(customer)
            .and(
                "sequence > ? AND sequence <= ?",
                values![bounds[0], bounds[1]],
            );
        filter.fetch(select, self, limit).await
    }

    /// The sequence of the last entry before `time`, or 0. Times rise with sequences, so this needs
    /// no index of its own.
    async fn last_before(&mut self, customer: &Customer, time: Time) -> Result<i64> {
        let newest = Select::new("sequence, effective_time", "entries").of_customer(customer);
        let (mut low, mut high) = match newest.fetch(self, "sequence DESC", 1).await?.first() {
            Some(row) if row.time(1)? >= time => (0, row.get::<i64>(0)?),
            Some(row) => return row.get(0),
            None => return Ok(0),
        };
        while high - low > 1 {
            let (step, mut keys) = ((high - low) / PROBES + 1, Vec::new());
            for sequence in (low + step..high).step_by(step as usize) {
                let (tenant, id) = (customer.tenant.as_str(), customer.id.as_str());
                keys.extend(values![tenant, id, sequence, sequence]);
            }
            let lookup = Lookup::new(&ENTRIES, "e.effective_time", &keys);
            for row in self.look_up_any(lookup).await? {
                if row.time(0)? < time {
                    low = low.max(row.get(1)?);
                }
            }
            high = high.min(low + step);
        }
        Ok(low)
    }
}
