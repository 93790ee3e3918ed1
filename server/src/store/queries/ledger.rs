//! Pages of the ledger.

use minicbor::{Decode, Encode};

use crate::{
    domain::{
        state::ledger::{Entry, EntryType},
        values::{
            ids::{CurrencyKey, Customer, CustomerId, Sequence, TenantId},
            time::Time,
        },
    },
    store::{
        connection::{
            select::Select,
            session::{Connection, Session},
            value::values,
        },
        error::Result,
        tables::entries::{SELECTED, after_selected, read},
    },
};

/// The index of wallets has only each wallet's first entry in a block of this many sequences.
const BLOCK: i64 = 32;
/// That index's condition, word for word.
const OPENS_BLOCK: &str = "previous < sequence - (sequence - 1) % 32";
const MAX_BLOCKS_PER_QUERY: usize = 2_048;

/// The entries of customer `$2`, `$3` in the ranges of sequences that `$1` lists. Each form leaves
/// its planner no choice but one scan of the primary key for each range.
const POSTGRES_RANGES: &str = "jsonb_array_elements(CAST($1 AS jsonb)) r CROSS JOIN LATERAL ( \
    SELECT * FROM entries WHERE tenant = $2 AND customer_id = $3 \
    AND sequence BETWEEN CAST(r.value ->> 0 AS bigint) AND CAST(r.value ->> 1 AS bigint) OFFSET 0) e";
const SQLITE_RANGES: &str = "jsonb_each($1) r CROSS JOIN entries e ON tenant = $2 AND customer_id = $3 \
    AND sequence BETWEEN r.value ->> 0 AND r.value ->> 1";

#[derive(Clone, Debug, Default)]
pub struct EntryFilter {
    pub currency: Option<CurrencyKey>,
    /// Empty for the shared wallet.
    pub seat: Option<String>,
    pub types: Vec<EntryType>,
    pub start: Option<Time>,
    pub end: Option<Time>,
    pub newest_first: bool,
}

/// An entry's place. Within a customer, time and sequence rise together.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct EntryCursor(#[n(0)] pub Time, #[n(1)] pub Sequence);

impl EntryFilter {
    /// The comparison that leads on from a cursor, and the order.
    fn direction(&self) -> (&'static str, &'static str) {
        if self.newest_first {
            ("<", "DESC")
        } else {
            (">", "ASC")
        }
    }

    fn in_wallet<'a>(&'a self, select: Select<'a>) -> Select<'a> {
        select
            .and_some(
                "currency = ?",
                self.currency.as_ref().map(CurrencyKey::as_str),
            )
            .and_some("seat_id = ?", self.seat.as_deref())
    }

    async fn fetch<'a>(
        &'a self,
        select: Select<'a>,
        session: &mut Session,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let types = Vec::from_iter(self.types.iter().map(|&kind| <&str>::from(kind).into()));
        let of_type = format!("e.type IN ({})", vec!["?"; types.len()].join(", "));
        let select = self
            .in_wallet(select)
            .and_some("effective_time >= ?", self.start)
            .and_some("effective_time < ?", self.end)
            .and_all(&of_type, (!types.is_empty()).then_some(types));
        let order = format!("sequence {}", self.direction().1);
        select
            .fetch(session, &order, limit)
            .await?
            .iter()
            .map(read)
            .collect()
    }
}

/// The sequences from each mark to the end of its block, as far as they lie beyond `after`. Blocks
/// that touch are joined.
fn ranges(marks: &[EntryCursor], after: Option<Sequence>, newest_first: bool) -> Vec<[i64; 2]> {
    let (lowest, highest) = match after {
        None => (1, i64::MAX),
        Some(after) if newest_first => (1, after.0.saturating_sub(1)),
        Some(after) => (after.0.saturating_add(1), i64::MAX),
    };
    let mut firsts = Vec::from_iter(marks.iter().map(|EntryCursor(_, sequence)| sequence.0));
    firsts.sort_unstable();
    let block = |sequence: i64| (sequence - 1) / BLOCK;
    let range = |run: &[i64]| {
        [
            run[0].max(lowest),
            ((block(run[run.len() - 1]) + 1) * BLOCK).min(highest),
        ]
    };
    firsts
        .chunk_by(|&a, &b| block(a) + 1 == block(b))
        .map(range)
        .collect()
}

impl Session {
    pub async fn entries(
        &mut self,
        customer: &Customer,
        filter: &EntryFilter,
        after: Option<EntryCursor>,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        if filter.currency.is_some() && filter.seat.is_some() {
            return self.wallet_entries(customer, filter, after, limit).await;
        }
        let select = Select::new(&SELECTED, "entries e")
            .of_customer(customer)
            .and_some(
                &format!("sequence {} ?", filter.direction().0),
                after.map(|EntryCursor(_, sequence)| sequence.0),
            );
        filter.fetch(select, self, limit).await
    }

    /// Reads only the blocks in which the wallet has entries.
    async fn wallet_entries(
        &mut self,
        customer: &Customer,
        filter: &EntryFilter,
        after: Option<EntryCursor>,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let &EntryFilter {
            start,
            end,
            newest_first,
            ..
        } = filter;
        let from_time = if newest_first { end } else { start };
        let mut from = after.or(from_time.map(|time| EntryCursor(time, Sequence(0))));
        let (mut marks, mut look_back_from) = (Vec::new(), from.filter(|_| !newest_first));
        let (mut entries, mut wanted) = (Vec::<Entry>::new(), limit / BLOCK as usize + 2);
        loop {
            let next = self
                .marks(customer, filter, from, filter.direction(), wanted)
                .await?;
            // The block that the page starts in was opened before it. Asked for earlier, that could
            // miss a block that a commit opens between the two queries.
            if let Some(cursor) = look_back_from.take() {
                marks = self
                    .marks(customer, filter, Some(cursor), ("<=", "DESC"), 1)
                    .await?;
            }
            from = next.last().copied().filter(|&EntryCursor(time, _)| {
                let goes_on = if newest_first {
                    start.is_none_or(|start| time >= start)
                } else {
                    end.is_none_or(|end| time < end)
                };
                goes_on && next.len() == wanted
            });
            marks.extend(next);
            let last = entries
                .last()
                .map(|entry| entry.sequence)
                .or(after.map(|EntryCursor(_, sequence)| sequence));
            let ranges = serde_json::json!(ranges(&marks, last, newest_first)).to_string();
            let table = match self.connection() {
                Connection::Postgres(_) => POSTGRES_RANGES,
                Connection::Sqlite(_) => SQLITE_RANGES,
            };
            let select = Select::new(&SELECTED, table).with(values![
                ranges,
                customer.tenant.as_str(),
                customer.id.as_str()
            ]);
            entries.extend(filter.fetch(select, self, limit - entries.len()).await?);
            if from.is_none() || entries.len() == limit {
                return Ok(entries);
            }
            // The last block is read again, as it may have grown meanwhile.
            marks = Vec::from_iter(from);
            wanted = (wanted * 4).min(MAX_BLOCKS_PER_QUERY);
        }
    }

    /// The wallet's entries that open a block.
    async fn marks(
        &mut self,
        customer: &Customer,
        filter: &EntryFilter,
        from: Option<EntryCursor>,
        (beyond, order): (&str, &str),
        limit: usize,
    ) -> Result<Vec<EntryCursor>> {
        let select = filter
            .in_wallet(Select::new("effective_time, sequence", "entries").of_customer(customer))
            .and(OPENS_BLOCK, Vec::new())
            .and_all(
                &format!("(effective_time, sequence) {beyond} (?, ?)"),
                from.map(|EntryCursor(time, sequence)| values![time, sequence.0]),
            );
        let order = format!("effective_time {order}, sequence {order}");
        let rows = select.fetch(self, &order, limit).await?;
        rows.iter()
            .map(|row| Ok(EntryCursor(row.time(0)?, Sequence(row.get(1)?))))
            .collect()
    }

    /// A page of a tenant's entries, by customer and sequence.
    pub async fn tenant_entries(
        &mut self,
        tenant: &TenantId,
        only: Option<&CustomerId>,
        after: Option<&(CustomerId, Sequence)>,
        limit: usize,
    ) -> Result<Vec<(CustomerId, Entry)>> {
        let select = Select::new(&format!("{}, customer_id", *SELECTED), "entries e")
            .of_tenant_after(
                tenant,
                only,
                "sequence",
                after.map(|(id, sequence)| (id, sequence.0)),
            );
        let rows = select.fetch(self, "customer_id, sequence", limit).await?;
        rows.iter()
            .map(|row| Ok((row.id(after_selected())?, read(row)?)))
            .collect()
    }
}
