//! The stretches of time that charts can show: whole UTC days or months, up to now.

use chrono::{Datelike, Days, Months, NaiveTime};
use creditd_client::{DateTime, IntervalUnit, Utc};

use super::form::Input;

const RANGES: [(&str, &str, IntervalUnit, u32); 4] = [
    ("7d", "Last 7 days", IntervalUnit::Day, 7),
    ("30d", "Last 30 days", IntervalUnit::Day, 30),
    ("90d", "Last 90 days", IntervalUnit::Day, 90),
    ("12m", "Last 12 months", IntervalUnit::Month, 12),
];

pub struct Range {
    key: &'static str,
    pub unit: IntervalUnit,
    pub start: DateTime<Utc>,
    /// Of each day or month.
    pub starts: Vec<DateTime<Utc>>,
}

pub fn first_of_month(time: DateTime<Utc>) -> DateTime<Utc> {
    (time.date_naive() - Days::new(time.day0().into()))
        .and_time(NaiveTime::MIN)
        .and_utc()
}

impl Range {
    /// 30 days, unless `key` names another.
    pub fn named(key: &str, now: DateTime<Utc>) -> Self {
        let known = RANGES.into_iter().find(|range| range.0 == key);
        let (key, _, unit, count) = known.unwrap_or(RANGES[1]);
        let ago = |steps: u32| match unit {
            IntervalUnit::Month => first_of_month(now) - Months::new(steps),
            _ => (now.date_naive() - Days::new(steps.into()))
                .and_time(NaiveTime::MIN)
                .and_utc(),
        };
        Self {
            key,
            unit,
            start: ago(count - 1),
            starts: (0..count).rev().map(ago).collect(),
        }
    }

    pub fn label(&self, start: DateTime<Utc>) -> String {
        let pattern = match self.unit {
            IntervalUnit::Month => "%b %Y",
            _ => "%-d %b",
        };
        start.format(pattern).to_string()
    }

    pub fn heading(&self) -> &'static str {
        match self.unit {
            IntervalUnit::Month => "Month (UTC)",
            _ => "Day (UTC)",
        }
    }

    pub fn picker(&self) -> Input {
        let choices = RANGES.map(|(key, label, ..)| (key, label));
        Input::select("range", "Range", self.key, choices)
    }

    /// The sum of the figures in each day or month.
    pub fn spread<T: Copy + Default + std::ops::AddAssign>(
        &self,
        figures: impl IntoIterator<Item = (DateTime<Utc>, T)>,
    ) -> Vec<T> {
        let mut sums = vec![T::default(); self.starts.len()];
        for (start, figure) in figures {
            if let Ok(index) = self.starts.binary_search(&start) {
                sums[index] += figure;
            }
        }
        sums
    }
}
