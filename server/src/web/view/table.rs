//! Tables. On a narrow screen each row becomes a small card.

use askama::{Template, filters::HtmlSafe};

use super::text::Text;

pub struct Column {
    title: String,
    class: &'static str,
}

pub fn left(title: impl Into<String>) -> Column {
    Column {
        title: title.into(),
        class: "",
    }
}

/// For amounts.
pub fn right(title: impl Into<String>) -> Column {
    Column {
        title: title.into(),
        class: "number",
    }
}

/// For times, which stay on one line.
pub fn when(title: impl Into<String>) -> Column {
    Column {
        title: title.into(),
        class: "time",
    }
}

pub fn deeds() -> Column {
    Column {
        title: "Actions".into(),
        class: "deeds",
    }
}

#[derive(Template)]
#[template(path = "table.html")]
pub struct Table {
    label: String,
    columns: Vec<Column>,
    rows: Vec<Vec<Text>>,
    when_empty: &'static str,
}

impl HtmlSafe for Table {}

impl Table {
    pub fn new<const N: usize>(
        label: &str,
        columns: [Column; N],
        rows: impl IntoIterator<Item = [Text; N]>,
    ) -> Self {
        Self::of_any_width(
            label,
            columns.into(),
            rows.into_iter().map(Vec::from).collect(),
        )
    }

    /// A column with nothing in it is left out.
    pub fn of_any_width(label: &str, columns: Vec<Column>, rows: Vec<Vec<Text>>) -> Self {
        let is_used = |index| {
            rows.iter()
                .any(|row| row.get(index).is_some_and(|cell: &Text| !cell.is_empty()))
        };
        let used = Vec::from_iter((0..columns.len()).map(is_used));
        fn only<T>(items: Vec<T>, used: &[bool]) -> Vec<T> {
            let both = items.into_iter().zip(used);
            both.filter_map(|(item, used)| used.then_some(item))
                .collect()
        }
        Self {
            label: label.into(),
            columns: only(columns, &used),
            rows: rows.into_iter().map(|row| only(row, &used)).collect(),
            when_empty: "Nothing yet.",
        }
    }

    #[must_use]
    pub fn or(self, when_empty: &'static str) -> Self {
        Self { when_empty, ..self }
    }
}
