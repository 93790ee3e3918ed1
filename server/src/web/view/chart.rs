//! Charts, drawn on the server. Each has axes, its values on hover, and the same as a table.

use askama::{Template, filters::HtmlSafe};
use creditd_client::{Currency, Decimal};

use super::{
    figures::{self, thousandths, total},
    range::Range,
    table::{Table, left, right},
    text::plain,
};

/// The drawing is 1,000 high, and this wide for each column.
const COLUMN: usize = 10;
const MAX_STEPS: i64 = 4;

pub struct Series {
    pub name: String,
    /// One for each of the range's days or months.
    pub values: Vec<Decimal>,
}

struct Bar {
    series: usize,
    x: usize,
    y: i64,
    height: i64,
}

struct Column {
    label: String,
    /// By series.
    readings: Vec<(usize, String)>,
}

#[derive(Template)]
#[template(path = "chart.html")]
pub struct Chart {
    title: String,
    names: Vec<String>,
    /// From the top down.
    ticks: Vec<String>,
    columns: Vec<Column>,
    /// The first, the middle and the last column's.
    labels: Vec<String>,
    width: usize,
    bars: Vec<Bar>,
    /// Points, if it is a line.
    line: String,
    zone: &'static str,
    table: Table,
}

impl HtmlSafe for Chart {}

/// Round numbers, from the highest down, that take in both figures and zero.
fn ticks(low: Decimal, high: Decimal, least_step: Decimal) -> Vec<Decimal> {
    let powers = std::iter::successors(Some(least_step), |step| step.checked_mul(Decimal::TEN));
    let steps = powers.flat_map(|power| [1, 2, 5].map(|factor| power.checked_mul(factor.into())));
    let fitting = steps.flatten().find_map(|step| {
        let bottom = i64::try_from(low.checked_div(step)?.floor()).ok()?.min(0);
        let top = i64::try_from(high.checked_div(step)?.ceil()).ok()?.max(1);
        let tick = |index| step.saturating_mul(Decimal::from(index));
        (top.checked_sub(bottom)? <= MAX_STEPS).then(|| (bottom..=top).rev().map(tick).collect())
    });
    fitting.unwrap_or_else(|| vec![high, low])
}

impl Chart {
    /// The series are stacked.
    pub fn bars(title: &str, range: &Range, currency: &Currency, series: &[Series]) -> Self {
        let show = |value| figures::credits(value, currency);
        let stacks = Vec::from_iter(
            (0..range.starts.len())
                .map(|index| Vec::from_iter(series.iter().map(|series| series.values[index]))),
        );
        let reach = |side: fn(Decimal, Decimal) -> Decimal| {
            let sum =
                |stack: &Vec<Decimal>| total(stack.iter().map(|&value| side(value, Decimal::ZERO)));
            stacks.iter().map(sum).fold(Decimal::ZERO, side)
        };
        let (low, high) = (reach(Decimal::min), reach(Decimal::max));
        let decimals = if low == high {
            0
        } else {
            currency.precision.unwrap_or_default()
        };
        let ticks = ticks(low, high, Decimal::new(1, decimals.unsigned_abs()));
        let (top, bottom) = (ticks[0], ticks[ticks.len() - 1]);
        let y = |value: Decimal| thousandths(top.saturating_sub(value), top.saturating_sub(bottom));

        let (mut bars, mut columns, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (stack, &start)) in stacks.iter().zip(&range.starts).enumerate() {
            let (mut above, mut under, mut readings) = (Decimal::ZERO, Decimal::ZERO, Vec::new());
            for (place, &value) in stack.iter().enumerate() {
                let edge = if value < Decimal::ZERO {
                    &mut under
                } else {
                    &mut above
                };
                let from = y(*edge);
                *edge = edge.saturating_add(value);
                bars.push(Bar {
                    series: place,
                    x: index * COLUMN + 1,
                    y: from.min(y(*edge)),
                    height: (from - y(*edge)).abs(),
                });
                if !value.is_zero() || stack.len() == 1 {
                    readings.push((place, show(value)));
                }
            }
            let label = range.label(start);
            let cells = stack.iter().map(|&value| plain(show(value)));
            rows.push([plain(&label)].into_iter().chain(cells).collect());
            columns.push(Column { label, readings });
        }
        let headings = series.iter().map(|series| right(&series.name));
        let headings = [left(range.heading())]
            .into_iter()
            .chain(headings)
            .collect();
        let marked = [0, columns.len() / 2, columns.len() - 1];
        Self {
            title: title.into(),
            names: series.iter().map(|series| series.name.clone()).collect(),
            ticks: ticks.into_iter().map(figures::number).collect(),
            labels: marked.map(|index| columns[index].label.clone()).into(),
            width: columns.len() * COLUMN,
            columns,
            bars,
            line: String::new(),
            zone: range.heading(),
            table: Table::of_any_width(title, headings, rows),
        }
    }

    /// For a level, which is never below zero.
    pub fn line(title: &str, range: &Range, currency: &Currency, series: Series) -> Self {
        let mut chart = Self::bars(title, range, currency, &[series]);
        let bars = std::mem::take(&mut chart.bars);
        let middles = bars.iter().map(|bar| (bar.x - 1 + COLUMN / 2, bar.y));
        let (first, last) = (
            bars.first().map(|bar| (0, bar.y)),
            bars.last().map(|bar| (chart.width, bar.y)),
        );
        let points = first.into_iter().chain(middles).chain(last);
        chart.line = Vec::from_iter(points.map(|(x, y)| format!("{x},{y}"))).join(" ");
        chart
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_take_in_every_figure() {
        let of = |low: i64, high: i64| {
            let ticks = ticks(low.into(), high.into(), Decimal::new(1, 2));
            Vec::from_iter(ticks.into_iter().map(figures::number))
        };
        assert_eq!(of(0, 1_730), ["2,000", "1,500", "1,000", "500", "0"]);
        assert_eq!(of(-30, 90), ["100", "50", "0", "−50"]);
    }
}
