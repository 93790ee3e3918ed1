//! All SQL. The two databases share every statement that they can, and differ only in how they
//! connect and how they take a batch of rows.

mod api_keys;
mod backup;
mod catalog;
mod citus;
mod commit;
mod entries;
mod error;
mod feed;
mod ledger;
mod lists;
mod load;
mod migrate;
mod postgres;
mod probe;
mod prune;
mod recent;
mod records;
mod relay;
mod session;
mod sqlite;
mod value;
mod verify;
mod webhooks;

use std::{fmt, str::FromStr};

use sqlx::{PgPool, SqlitePool};

pub use self::{
    catalog::Tenant,
    commit::{Commit, Draft, Written},
    error::{Error, OpenError},
    feed::FeedPage,
    ledger::{EntryCursor, EntryFilter},
    lists::{EventFilter, Listed, RecordFilter},
    load::{Loaded, Seal, Wants},
    recent::Recent,
    session::Session,
    webhooks::WebhookKey,
};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Where the database is. It may hold a password, so it prints without one.
#[derive(Clone)]
pub struct DatabaseUrl(String);

impl FromStr for DatabaseUrl {
    type Err = std::convert::Infallible;

    /// Never fails, since a parser's error would repeat the password. [`Store::open`] checks it.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Display for DatabaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match url::Url::parse(&self.0) {
            _ if self.0.starts_with("sqlite:") => write!(f, "{}", self.0.escape_debug()),
            Ok(url) if url.has_host() && !url.path().contains('@') && url.fragment().is_none() => {
                let port = url
                    .port()
                    .map(|port| format!(":{port}"))
                    .unwrap_or_default();
                write!(
                    f,
                    "{}://{}{port}{}",
                    url.scheme(),
                    url.host_str().unwrap_or_default(),
                    url.path()
                )
            }
            _ => f.write_str("the database"),
        }
    }
}

impl fmt::Debug for DatabaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// What to do about a database that is missing or older than this version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setup {
    Migrate,
    Refuse,
}

#[derive(Clone)]
pub struct Store(Pools);

#[derive(Clone)]
enum Pools {
    /// `writer` has one connection.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
        flusher: sqlite::log::Flusher,
    },
    /// `batches` is tuned for the engine's lookups by key.
    Postgres {
        batches: PgPool,
        queries: PgPool,
        sharded: bool,
    },
}

impl Store {
    pub async fn open(url: &DatabaseUrl, setup: Setup) -> Result<Self, OpenError> {
        let store = match url.0.split_once(':') {
            Some(("sqlite", _)) => sqlite::open(&url.0, setup).await?,
            Some(("postgres" | "postgresql", _)) => postgres::open(&url.0).await?,
            _ => return Err(OpenError::Scheme),
        };
        store.prepare(setup).await?;
        Ok(store)
    }

    /// Whether several batches can be written at once.
    pub fn writes_in_parallel(&self) -> bool {
        matches!(self.0, Pools::Postgres { .. })
    }

    /// Whether an insert of a key that exists fails in a way that shows nothing was written. Citus
    /// reports it as it does a lost connection.
    pub fn reports_repeats(&self) -> bool {
        !matches!(self.0, Pools::Postgres { sharded: true, .. })
    }

    pub async fn close(&self) {
        match &self.0 {
            // The writer goes last, so that it can fold the log into the file.
            Pools::Sqlite {
                writer, readers, ..
            } => (readers.close().await, writer.close().await),
            Pools::Postgres {
                batches, queries, ..
            } => (batches.close().await, queries.close().await),
        };
    }
}
