//! Pages of one wallet's entries.

use super::entry_filter::{EntryCursor, EntryFilter};
use crate::{
    domain::{
        state::ledger::Entry,
        values::ids::{Customer, Sequence},
    },
    store::{
        connection::{
            select::Select,
            session::{Connection, Session},
            value::values,
        },
        error::Result,
        tables::entries::selected,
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
    /// Reads only the blocks in which the wallet has entries.
    pub(super) async fn wallet_entries(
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
            let select = Select::new(selected(self.format), table).with(values![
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
}
