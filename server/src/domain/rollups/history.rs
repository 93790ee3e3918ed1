//! A history of usage, put together from sheets.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use super::{
    dimensions::Dimensions,
    grain::Grain,
    sheet::{Group, Series, Sheet, SheetKey, Usage},
};
use crate::domain::values::{
    ids::{CurrencyKey, CustomerId, MeterKey, SeatId},
    refusal::{Reason, Refusal, ensure},
    time::{Span, Time},
};

const MAX_PERIODS: usize = 10_000;
const MAX_ROWS: usize = 10_000;
const MAX_GROUPS: usize = 1_000;

#[derive(Clone, Debug, PartialEq)]
pub enum GroupBy {
    Nothing,
    Customer,
    Seat,
    Dimension(String),
}

#[derive(Clone, Debug)]
pub struct Question {
    pub customer: Option<CustomerId>,
    pub seat: Option<SeatId>,
    pub currency: Option<CurrencyKey>,
    pub meter: Option<MeterKey>,
    pub grain: Grain,
    pub group_by: GroupBy,
}

pub struct Row {
    pub start: Time,
    pub series: Series,
    pub group: Group,
    pub usage: Usage,
}

pub fn too_large() -> Refusal {
    Refusal::invalid(
        "start_time",
        format_args!(
            "makes the history too large for one reply, which has at most {MAX_ROWS} rows: choose \
             a shorter time, a coarser granularity, or one customer or meter"
        ),
    )
}

impl Question {
    /// The runs of sheets that hold the hours from `start` to `end`.
    pub fn cover(
        &self,
        start: Option<Time>,
        end: Option<Time>,
        now: Time,
    ) -> Result<Vec<(Grain, Span)>, Refusal> {
        let asked = start.map(|start| Span {
            start,
            end: end.unwrap_or(now),
        });
        ensure(
            asked.is_none_or(|span| !self.grain.is_exceeded(span, MAX_PERIODS)),
            "start_time",
            format_args!(
                "makes the history longer than {MAX_PERIODS} {}s: choose a shorter time or a \
                 coarser granularity",
                <&str>::from(self.grain)
            ),
        )?;
        let last = Grain::Month.at(Time::MAX).start;
        Ok(self.grain.cover(Span {
            start: Grain::Hour.at(start.unwrap_or(Time::MIN).min(last)).start,
            end: Grain::Hour.round_up(end.map_or(last, |end| end.min(last))),
        }))
    }

    /// A misspelt name would otherwise look like no usage. What was deleted still has a history.
    pub fn check(&self, dimensions: &Dimensions) -> Result<(), Refusal> {
        let meter = self.meter.as_ref();
        if let Some(key) = meter.filter(|key| !dimensions.has_meter(key)) {
            return Err(Refusal::not_found(Reason::MeterNotFound, "meter", key));
        }
        ensure(
            !matches!(&self.group_by, GroupBy::Dimension(name) if !dimensions.has(meter, name)),
            "group_by",
            format_args!(
                "must be seat_id, customer_id or one of the dimensions of {}",
                meter.map_or("a meter".into(), |key| format!("meter {key:?}"))
            ),
        )
    }

    fn wants(&self, series: &Series) -> bool {
        (self.meter.is_none() || self.meter == series.meter)
            && (self.currency.is_none() || self.currency == series.currency)
    }
}

pub struct History<'a> {
    question: &'a Question,
    sums: BTreeMap<(Time, Series), BTreeMap<Group, Usage>>,
}

impl<'a> History<'a> {
    pub fn new(question: &'a Question) -> Self {
        Self {
            question,
            sums: BTreeMap::new(),
        }
    }

    /// Takes a sheet of totals, or one that tells a part of them apart. What no sheet tells apart
    /// is left in the empty group.
    pub fn add(&mut self, key: &SheetKey, sheet: Sheet) {
        let (question, subject) = (self.question, &key.subject);
        let start = question.grain.at(key.start).start;
        let owner = match question.group_by {
            GroupBy::Customer => subject.customer.as_ref().map(CustomerId::as_str),
            GroupBy::Seat => subject.seat.as_ref().map(SeatId::as_str),
            _ => None,
        };
        let is_part = subject.dimension.is_some() || subject.seat != question.seat;
        for (series, groups) in sheet.usage {
            if !question.wants(&series) {
                continue;
            }
            let sums = self.sums.entry((start, series)).or_default();
            for (group, usage) in groups {
                *sums.entry(owner.map_or(group, Group::of)).or_default() += usage;
                if is_part {
                    *sums.entry(Group::Empty).or_default() += -usage;
                }
            }
        }
    }

    /// The groups beyond those with the most credits, and then the most events.
    fn lesser_groups(&self) -> BTreeSet<Group> {
        let mut totals = BTreeMap::<_, Usage>::new();
        for (group, &usage) in self.sums.values().flatten() {
            if let Group::Value(_) = group {
                *totals.entry(group).or_default() += usage;
            }
        }
        let mut totals = Vec::from_iter(totals);
        totals.sort_by_key(|(_, usage)| Reverse((usage.credits, usage.events)));
        let lesser = totals.into_iter().skip(MAX_GROUPS);
        lesser.map(|(group, _)| group.clone()).collect()
    }

    /// By time, series and group. Those with nothing in them are left out.
    pub fn rows(self) -> Result<Vec<Row>, Refusal> {
        let (lesser, mut rows) = (self.lesser_groups(), Vec::new());
        for ((start, series), mut groups) in self.sums {
            let mut rest = Usage::default();
            let merged = groups.extract_if(.., |group, _| lesser.contains(group));
            merged.for_each(|(_, usage)| rest += usage);
            *groups.entry(Group::Other).or_default() += rest;
            groups.retain(|_, usage| *usage != Usage::default());
            rows.extend(groups.into_iter().map(|(group, usage)| Row {
                start,
                series: series.clone(),
                group,
                usage,
            }));
            if rows.len() > MAX_ROWS {
                return Err(too_large());
            }
        }
        Ok(rows)
    }
}
