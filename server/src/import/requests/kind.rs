//! What each kind of file must supply for its rows to be imported.

use creditd_client::{Client, Error};

use super::row::{Origin, Row};
use crate::import::{columns::Layout, tally::Outcome};

/// What a file's rows become.
pub trait Kind: Sized {
    type Item;

    const NOUN: &str;
    const ID_FIELD: &str;
    /// How many rows are sent together.
    const CHUNK: usize;
    const LAYOUT: Layout;

    /// Fetches what is needed to understand the rows.
    async fn prepare(client: Client) -> Result<Self, Error>;

    /// The item is used only if the row has no faults afterwards.
    fn read(&self, row: &mut Row) -> Self::Item;

    fn customer_and_id(item: &mut Self::Item) -> (&str, &mut String);

    /// The same bytes however the row was spelled.
    fn content(item: &Self::Item) -> Vec<u8>;

    /// One outcome per row, in order. An error is about the import as a whole.
    async fn send(&self, rows: &[Ready<Self::Item>], mode: Mode) -> Result<Vec<Outcome>, Error>;
}

pub struct Ready<T> {
    pub item: T,
    pub origin: Origin,
    /// Whether its id was derived from its content.
    pub derived: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Check,
    Write,
}
