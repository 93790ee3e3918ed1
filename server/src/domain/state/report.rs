//! Sums of the ledger per day or month: credits, and their cost as revenue.

use std::{
    array,
    collections::{BTreeMap, BTreeSet},
};

use super::ledger::{Account, Entry};
use crate::domain::values::{
    amount::{Amount, Precision},
    ids::CurrencyKey,
    money::FiatCode,
    refusal::{Refusal, ensure},
    time::{IntervalUnit, Span, Time, Zone},
};

/// Keeps a reply well under the size of one message.
const MAX_LINES: usize = 10_000;

/// What arrived, was used, lapsed and was removed.
type Flows = [Amount; 4];

/// Outstanding credits, or deferred revenue, over one period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Statement {
    pub opening: Amount,
    pub added: Amount,
    pub used: Amount,
    pub lapsed: Amount,
    pub removed: Amount,
    pub closing: Amount,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub currency: CurrencyKey,
    pub span: Span,
    pub credits: Statement,
    pub revenue: Vec<(FiatCode, Statement)>,
}

/// Flows by the start of their period.
#[derive(Default)]
struct Series(BTreeMap<Time, Flows>);

#[derive(Default)]
struct Sums {
    credits: Series,
    money: Vec<(FiatCode, Series)>,
}

pub struct Report {
    unit: IntervalUnit,
    start: Option<Time>,
    end: Time,
    currencies: BTreeMap<CurrencyKey, Sums>,
}

impl Series {
    /// Rounds the running totals, not each period's flows, so that rounding never accumulates.
    fn statements(&self, spans: &[Span], precision: Option<Precision>) -> Vec<Statement> {
        let (mut flows, mut sum) = (self.0.iter().peekable(), Flows::default());
        let mut totals_before = |time: Time| {
            while let Some((_, more)) = flows.next_if(|&(&start, _)| start < time) {
                sum = array::from_fn(|index| sum[index] + more[index]);
            }
            sum.map(|total| precision.map_or(total, |precision| total.round(precision)))
        };
        let net = |[added, used, lapsed, removed]: Flows| added - used - lapsed - removed;
        let statement = |span: &Span| {
            let (before, after) = (totals_before(span.start), totals_before(span.end));
            let [added, used, lapsed, removed] =
                array::from_fn(|index| after[index] - before[index]);
            Statement {
                opening: net(before),
                added,
                used,
                lapsed,
                removed,
                closing: net(after),
            }
        };
        spans.iter().map(statement).collect()
    }
}

impl Report {
    pub fn new(unit: IntervalUnit, start: Option<Time>, end: Time) -> Self {
        Self {
            unit,
            start,
            end,
            currencies: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, entry: &Entry) {
        let outstanding = |account| matches!(account, Account::Available | Account::Reserved);
        let (from, to) = (entry.movement.from, entry.movement.to);
        let (column, is_refund) = match (from, to) {
            _ if outstanding(from) == outstanding(to) || entry.effective >= self.end => return,
            (Account::Used, _) => (1, true),
            _ if outstanding(to) => (0, false),
            (_, Account::Used) => (1, false),
            (_, Account::Expired) => (2, false),
            _ => (3, false),
        };
        let period = Zone::UTC.window(self.unit, entry.effective).start;
        let add = |series: &mut Series, amount: Amount| {
            series.0.entry(period).or_default()[column] += if is_refund { -amount } else { amount }
        };
        let sums = self
            .currencies
            .entry(entry.wallet.currency.clone())
            .or_default();
        add(&mut sums.credits, entry.movement.amount);
        for value in entry
            .allocations
            .iter()
            .filter_map(|allocation| allocation.value)
        {
            let index = sums
                .money
                .partition_point(|(code, _)| code.as_str() < value.code.as_str());
            if sums
                .money
                .get(index)
                .is_none_or(|(code, _)| *code != value.code)
            {
                sums.money.insert(index, (value.code, Series::default()));
            }
            add(&mut sums.money[index].1, value.amount);
        }
    }

    pub fn rows(&self) -> Result<Vec<Row>, Refusal> {
        let periods: BTreeSet<_> = self
            .currencies
            .values()
            .filter_map(|sums| sums.credits.0.keys().next().copied())
            .collect();
        let Some(start) = self
            .start
            .or(periods.first().copied())
            .filter(|_| !periods.is_empty())
        else {
            return Ok(Vec::new());
        };
        let lines: usize = self
            .currencies
            .values()
            .map(|sums| 1 + sums.money.len())
            .sum();
        let window = |time| {
            Some(Zone::UTC.window(self.unit, time))
                .filter(|span| span.start < self.end && time < Time::MAX)
        };
        let spans: Vec<_> = std::iter::successors(window(start), |span| window(span.end))
            .map(|span| span.until(Some(self.end)))
            .take(MAX_LINES + 1)
            .collect();
        ensure(
            spans.len() * lines <= MAX_LINES,
            "start_time",
            format_args!(
                "makes the report longer than {MAX_LINES} lines: choose a shorter time or one currency"
            ),
        )?;

        let mut rows = Vec::new();
        for (currency, sums) in &self.currencies {
            let money: Vec<_> = sums
                .money
                .iter()
                .map(|(code, series)| (*code, series.statements(&spans, Some(code.minor_unit()))))
                .collect();
            for (index, credits) in sums
                .credits
                .statements(&spans, None)
                .into_iter()
                .enumerate()
            {
                let revenue = money
                    .iter()
                    .map(|(code, statements)| (*code, statements[index]))
                    .collect();
                rows.push(Row {
                    currency: currency.clone(),
                    span: spans[index],
                    credits,
                    revenue,
                });
            }
        }
        Ok(rows)
    }
}
