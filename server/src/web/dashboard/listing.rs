//! What lists have in common: their length, and filters that live in the address.

use chrono::{Days, NaiveDate, NaiveTime};
use creditd_client::{Currency, DateTime, Result, Utc};
use tonic::Status;

use crate::web::{
    view::{
        form::{Control, Input},
        page::{Block, Section},
        table::Table,
        text::Text,
        words::choices,
    },
    visit::Visit,
};

pub const PAGE_SIZE: i32 = 25;

impl Visit {
    pub(super) fn paged(&self, section: Section, table: Table, next_token: &str) -> Section {
        section
            .with(table)
            .with_all(Block::pager(&self.here, next_token))
    }

    /// A customer's name is not repeated in each row of its own list.
    pub(super) fn customer_in_list(&self, id: &str) -> Text {
        let is_own = self.here.path.starts_with("/customer/")
            || ["/customer", "/subscription"].contains(&&*self.here.path);
        (!is_own).then(|| self.customer(id)).into()
    }

    pub(super) fn typed_filter(&self, name: &str, label: &str) -> Input {
        Input::new(name, label, self.param(name), Control::Text)
    }

    /// The first choice is no filter.
    pub(super) fn choice_filter(
        &self,
        name: &str,
        label: &str,
        all: impl IntoIterator<Item = (impl ToString, impl ToString)>,
    ) -> Input {
        let all = all
            .into_iter()
            .map(|(value, words)| (value.to_string(), words.to_string()));
        Input::select(
            name,
            label,
            self.param(name),
            [(String::new(), "All".into())].into_iter().chain(all),
        )
    }

    pub(super) fn date_filters(&self) -> [Input; 2] {
        [("since", "From (UTC)"), ("until", "To (UTC)")]
            .map(|(name, label)| Input::new(name, label, self.param(name), Control::Date))
    }

    /// From the start of the first day to the end of the last.
    pub(super) fn dates(&self) -> Result<[Option<DateTime<Utc>>; 2]> {
        let bound = |name, days| match self.param(name) {
            "" => Ok(None),
            text => {
                let day = NaiveDate::parse_from_str(text, "%Y-%m-%d").ok();
                let day = day.and_then(|day| day.checked_add_days(Days::new(days)));
                let day = day.ok_or_else(|| {
                    Status::invalid_argument(format!("{text:?} is no date such as 2026-03-31"))
                })?;
                Ok::<_, Status>(Some(day.and_time(NaiveTime::MIN).and_utc()))
            }
        };
        Ok([bound("since", 0)?, bound("until", 1)?])
    }

    /// The one that the address names, or else the first that is not real money.
    pub(super) fn currency_among<'a>(&self, all: &'a [Currency]) -> Option<(&'a Currency, Input)> {
        let named = all
            .iter()
            .find(|currency| currency.key == self.param("currency"));
        let usual = all.iter().min_by_key(|currency| {
            (
                currency.delete_time.is_some(),
                !currency.fiat_code.is_empty(),
            )
        });
        let chosen = named.or(usual)?;
        Some((
            chosen,
            Input::select("currency", "Currency", &chosen.key, choices(all)),
        ))
    }
}
