//! What each kind of file must supply for its rows to be imported.

use std::fmt::Display;

use creditd_client::{Client, Error};

use super::row::{Origin, Row};
use crate::import::{columns::layout::Layout, record::Record, tally::Outcome};

/// What a file's rows become.
pub trait Kind: Sized {
    type Item: PartialEq;

    const NOUN: &str;
    /// What the rows are that ask for nothing.
    const VOID: &str = "empty";
    const ID_FIELD: &str;
    /// How many rows are sent together.
    const CHUNK: usize;
    const LAYOUT: Layout;
    /// Whether version 0.1 imported such files.
    const WAS_READ_LITERALLY: bool;

    /// Fetches what is needed to understand the rows.
    async fn prepare(client: Client) -> Result<Self, Error>;

    /// The item is used only if the row has no faults afterwards.
    fn read(&self, row: &mut Row) -> Self::Item;

    /// Whether a record asks for nothing, even if it lacks what a row needs.
    fn is_void_record(_: &Record) -> bool {
        false
    }

    fn is_void(_: &Self::Item) -> bool {
        false
    }

    /// The id of a row without one, if that is not to depend on all of its content.
    fn natural_id(_: &Self::Item) -> Option<String> {
        None
    }

    fn customer_and_id(item: &mut Self::Item) -> (&str, &mut String);

    /// The same bytes however the row was spelled.
    fn content(item: &Self::Item) -> Vec<u8>;

    /// One outcome per row, in order. An error is about the import as a whole.
    async fn send(&self, rows: &[Ready<Self::Item>], mode: Mode) -> Result<Vec<Outcome>, Error>;
}

pub struct Ready<T> {
    pub item: T,
    pub origin: Origin,
    pub id: IdSource,
}

/// Where a row's id comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IdSource {
    Given,
    /// A column with another name, which may only number the rows of each file.
    StandIn,
    /// The row's content.
    Derived,
}

impl IdSource {
    /// Adds what to do to the server's words about an id that it has with other content.
    pub fn explain_reuse(self, refusal: impl Display) -> String {
        match self {
            Self::Given => refusal.to_string(),
            Self::StandIn => format!("{refusal}; if this column only numbers the file's rows, pass --batch NAME"),
            Self::Derived => "this was imported before with other values; for a further one, give the row a request_id".to_owned(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Only asks whether the server has the rows.
    Recall,
    Check,
    Write,
}
