//! Files to requests. It must never know the rest of the server: it calls one through the client.
//!
//! `formats` splits a file into records, `columns` and `values` give their cells a meaning, and
//! `requests` makes grants or events of them. `passes` reads the file three times: to learn how it
//! spells numbers and dates, to check every row, and to write.

mod columns;
mod error;
mod formats;
mod passes;
mod record;
mod requests;
mod tally;
mod values;

pub use self::{
    error::Error,
    formats::text::encoding,
    passes::{Options, Source},
    requests::{events::Events, grants::Grants, kind::Kind},
    tally::Tally,
    values::{
        number::Mark,
        time::{Dates, Order},
    },
};
