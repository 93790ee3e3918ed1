//! Files to requests. It must never know the rest of the server: it calls one through the client.
//!
//! `formats` splits a file into records, `columns` and `values` give their cells a meaning, and
//! `requests` makes grants, events or subscriptions of them. `passes` reads the file three times: to
//! learn how it spells numbers and dates, to check every row, and to write.

mod columns;
mod error;
mod formats;
mod passes;
mod record;
mod requests;
mod tally;
mod values;

pub use self::{
    columns::schema::Choices,
    error::Error,
    formats::{document::Hints, text::encoding},
    passes::{Options, Source},
    requests::{events::Events, grants::Grants, kind::Kind, subscriptions::Subscriptions},
    tally::Tally,
    values::{
        number::{Mark, Number},
        time::{Dates, Order},
    },
};
