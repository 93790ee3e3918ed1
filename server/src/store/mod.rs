//! All SQL. The two databases share every statement that they can, and differ only in how they
//! connect and how they take a batch of rows. It must never know the engine or the wire.

mod batch;
mod connection;
mod error;
mod feed;
mod open;
mod queries;
mod rollups;
mod tables;
mod upkeep;

pub use self::{
    batch::{
        commit::Commit,
        customer::{Draft, Loaded, Seal, Wants, Written},
        recent::Recent,
    },
    connection::{
        format::{Incarnation, Setup},
        pools::Store,
        session::Session,
        url::DatabaseUrl,
    },
    error::{Error, Result},
    feed::pages::FeedPage,
    queries::{
        entry_filter::{EntryCursor, EntryFilter},
        events::EventFilter,
        lists::{Listed, RecordFilter},
        webhooks::WebhookKey,
    },
    rollups::watermark::Goal,
    tables::tenant::Tenant,
};
