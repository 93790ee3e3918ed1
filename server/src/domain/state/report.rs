//! Sums of the ledger per day or month: credits, their cost as revenue, and overage.

use std::{
    array,
    collections::{BTreeMap, BTreeSet},
};

use minicbor::{Decode, Encode};

use super::ledger::{Account, Entry, EntryType, Movement};
use crate::domain::values::{
    amount::{Amount, Precision},
    ids::CurrencyKey,
    money::{FiatCode, Money},
    refusal::{Refusal, ensure},
    time::{IntervalUnit, Span, Time, Zone},
};

/// Keeps a reply well under the size of one message.
const MAX_LINES: usize = 10_000;

/// What came into an account, and what left it in each of three ways.
type Columns = [Amount; 4];

/// What some entries of one currency moved.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Flows {
    /// Arrived, used, lapsed and removed.
    #[n(0)]
    credits: Columns,
    /// The same at the grants' cost, by the money's code.
    #[n(1)]
    money: Vec<(FiatCode, Columns)>,
    /// Used, billed, forgiven and repaid.
    #[n(2)]
    overage: Columns,
}

/// `amount` in one column, or with `is_undone` taken off it.
fn columns((column, is_undone): (usize, bool), amount: Amount) -> Columns {
    let mut columns = Columns::default();
    columns[column] = if is_undone { -amount } else { amount };
    columns
}

fn add(sum: &mut Columns, more: Columns) {
    *sum = array::from_fn(|index| sum[index] + more[index]);
}

/// The item for a code, in a list that is sorted by code.
fn of_code<T: Default>(list: &mut Vec<(FiatCode, T)>, code: FiatCode) -> &mut T {
    let index = list.partition_point(|(other, _)| other.as_str() < code.as_str());
    if list.get(index).is_none_or(|(other, _)| *other != code) {
        list.insert(index, (code, T::default()));
    }
    &mut list[index].1
}

fn credits_column(Movement { kind, from, to, .. }: Movement) -> Option<(usize, bool)> {
    let outstanding = |account| matches!(account, Account::Available | Account::Reserved);
    Some(match (from, to) {
        _ if outstanding(from) == outstanding(to) => return None,
        (Account::Used, _) => (1, true),
        (Account::Expired, _) => (2, true),
        _ if outstanding(to) && matches!(kind, EntryType::Correction | EntryType::Resumption) => {
            (3, true)
        }
        _ if outstanding(to) => (0, false),
        (_, Account::Used) => (1, false),
        (_, Account::Expired) => (2, false),
        _ => (3, false),
    })
}

fn overage_column(Movement { kind, from, to, .. }: Movement) -> Option<(usize, bool)> {
    let leaves = from == Account::Overage;
    Some(match kind {
        EntryType::OverageRepaid => (3, false),
        _ if leaves == (to == Account::Overage) => return None,
        EntryType::OverageBilled => (1, !leaves),
        EntryType::OverageForgiven => (2, !leaves),
        _ => (0, leaves),
    })
}

impl Flows {
    /// Those of an entry whose credits cost `values`. `None` if a report does not show it.
    pub fn of(movement: Movement, values: impl Iterator<Item = Money>) -> Option<Self> {
        let (credits, overage) = (credits_column(movement), overage_column(movement));
        credits.or(overage)?;
        let moved = |column: Option<_>| {
            column.map_or_else(Columns::default, |column| columns(column, movement.amount))
        };
        let mut money = Vec::new();
        for (column, value) in values.filter_map(|value| credits.zip(Some(value))) {
            add(
                of_code(&mut money, value.code),
                columns(column, value.amount),
            );
        }
        Some(Self {
            credits: moved(credits),
            money,
            overage: moved(overage),
        })
    }

    /// From grants or as overage, less refunds. Overage that a grant repaid counts once.
    pub fn spent(&self) -> Amount {
        let ([_, used, ..], [overage, .., repaid]) = (self.credits, self.overage);
        used + overage - repaid
    }

    pub fn add(&mut self, more: &Self) {
        add(&mut self.credits, more.credits);
        add(&mut self.overage, more.overage);
        for &(code, columns) in &more.money {
            add(of_code(&mut self.money, code), columns);
        }
    }
}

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

/// Overage over one period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OverageStatement {
    pub used: Amount,
    pub billed: Amount,
    pub forgiven: Amount,
    pub repaid: Amount,
    pub outstanding: Amount,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub currency: CurrencyKey,
    pub span: Span,
    pub credits: Statement,
    pub revenue: Vec<(FiatCode, Statement)>,
    pub overage: OverageStatement,
}

/// Flows by the start of their period.
#[derive(Default)]
struct Series(BTreeMap<Time, Columns>);

#[derive(Default)]
struct Sums {
    credits: Series,
    money: Vec<(FiatCode, Series)>,
    overage: Series,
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
        let (mut flows, mut sum) = (self.0.iter().peekable(), Columns::default());
        let mut totals_before = |time: Time| {
            while let Some((_, more)) = flows.next_if(|&(&start, _)| start < time) {
                add(&mut sum, *more);
            }
            sum.map(|total| precision.map_or(total, |precision| total.round(precision)))
        };
        let net = |[added, used, lapsed, removed]: Columns| added - used - lapsed - removed;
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
        let values = entry.allocations.iter().filter_map(|part| part.value);
        if let Some(flows) = Flows::of(entry.movement, values) {
            self.add_flows(&entry.wallet.currency, entry.effective, &flows);
        }
    }

    /// Adds what moved in the period of `time`, if that is before the report's end.
    pub fn add_flows(&mut self, currency: &CurrencyKey, time: Time, flows: &Flows) {
        if time >= self.end {
            return;
        }
        let period = Zone::UTC.window(self.unit, time).start;
        let post = |series: &mut Series, more| add(series.0.entry(period).or_default(), more);
        let sums = self.currencies.entry(currency.clone()).or_default();
        post(&mut sums.credits, flows.credits);
        post(&mut sums.overage, flows.overage);
        for &(code, columns) in &flows.money {
            post(of_code(&mut sums.money, code), columns);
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
            let overage = sums.overage.statements(&spans, None);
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
                let overage = overage[index];
                rows.push(Row {
                    currency: currency.clone(),
                    span: spans[index],
                    credits,
                    revenue,
                    overage: OverageStatement {
                        used: overage.added,
                        billed: overage.used,
                        forgiven: overage.lapsed,
                        repaid: overage.removed,
                        outstanding: overage.closing,
                    },
                });
            }
        }
        Ok(rows)
    }
}
