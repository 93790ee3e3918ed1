//! Reading sheets, for histories and reports.

use crate::{
    domain::{
        rollups::{
            grain::Grain,
            history::{GroupBy, History, Question},
            sheet::{Sheet, SheetKey},
        },
        values::{
            ids::{CustomerId, SeatId, TenantId},
            time::Span,
        },
    },
    store::{
        connection::{select::Select, session::Session, value::values},
        error::Result,
        tables::sheets::{self, SELECTED, kind, owner},
    },
};

/// The most that one run of a history's periods may read.
const MAX_SHEETS: usize = 200_000;
const MAX_BYTES: i64 = 32 << 20;

fn in_run<'a>(
    select: Select<'a>,
    tenant: &'a TenantId,
    (grain, span): (Grain, Span),
) -> Select<'a> {
    select.and(
        "tenant = ? AND grain = ? AND start_time >= ? AND start_time < ?",
        values![tenant.as_str(), <&str>::from(grain), span.start, span.end],
    )
}

/// The sheets with the totals, and those that tell them apart.
fn of_question<'a>(columns: &str, question: &'a Question) -> Select<'a> {
    let has_seat = question.seat.is_some();
    let parts = match &question.group_by {
        GroupBy::Dimension(name) => kind(has_seat, Some(name)),
        GroupBy::Seat => kind(true, None),
        GroupBy::Nothing | GroupBy::Customer => kind(has_seat, None),
    };
    let select = Select::new(columns, "sheets")
        .and("kind IN (?, ?)", values![kind(has_seat, None), parts])
        .and_some("seat_id = ?", question.seat.as_ref().map(SeatId::as_str));
    let needs_customers =
        has_seat || matches!(question.group_by, GroupBy::Seat | GroupBy::Customer);
    match &question.customer {
        // The condition of the index by time, word for word.
        None if needs_customers => select.and("customer_id <> ''", Vec::new()),
        customer => select.and("customer_id = ?", values![owner(customer.as_ref())]),
    }
}

impl Session {
    /// The totals of a customer, or of the tenant, in a run of periods.
    pub async fn totals(
        &mut self,
        tenant: &TenantId,
        customer: Option<&CustomerId>,
        run: (Grain, Span),
    ) -> Result<Vec<(SheetKey, Sheet)>> {
        let select = Select::new(SELECTED, "sheets").and(
            "customer_id = ? AND kind = ?",
            values![owner(customer), kind(false, None)],
        );
        let select = in_run(select, tenant, run);
        let rows = select.fetch(self, "start_time", usize::MAX).await?;
        rows.iter().map(sheets::read).collect()
    }

    /// `None` if it would have to read too much.
    pub async fn history<'a>(
        &mut self,
        tenant: &TenantId,
        question: &'a Question,
        runs: &[(Grain, Span)],
    ) -> Result<Option<History<'a>>> {
        let mut history = History::new(question);
        for &run in runs {
            let select = |columns| in_run(of_question(columns, question), tenant, run);
            let sizes = select("CAST(length(state) AS bigint)");
            let sizes = sizes
                .fetch(self, "kind, start_time", MAX_SHEETS + 1)
                .await?;
            let bytes: i64 = sizes
                .iter()
                .map(|row| row.get::<i64>(0))
                .sum::<Result<_>>()?;
            if sizes.len() > MAX_SHEETS || bytes > MAX_BYTES {
                return Ok(None);
            }
            // One statement, so that no fold comes between the totals and their parts.
            for row in select(SELECTED)
                .fetch(self, "kind, start_time", usize::MAX)
                .await?
            {
                let (key, sheet) = sheets::read(&row)?;
                history.add(&key, sheet);
            }
        }
        Ok(Some(history))
    }
}
