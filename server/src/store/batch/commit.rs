//! Writing many customers' changes at once.

use super::{
    changes::Batch,
    customer::{Draft, Written},
    postgres,
    recent::Recent,
    sqlite,
};
use crate::{
    domain::values::{ids::Customer, time::Time},
    store::{
        connection::{
            pools::{Pools, Store},
            session::{Connection, Session},
        },
        error::{Error, Result},
    },
};

/// A batch's statements, ready to be sent.
pub struct Commit(Statements);

enum Statements {
    Postgres(postgres::Statement),
    Sqlite(sqlite::Queries),
}

impl Store {
    /// Encodes the drafts, which must be sorted by customer, and tells `recent` of them.
    pub fn prepare_commit(
        &self,
        drafts: &[Draft<'_>],
        now: Time,
        recent: &mut Recent,
    ) -> Result<Commit> {
        let mut batch = Batch::new(drafts, now);
        for draft in drafts {
            batch.add(draft, recent);
        }
        Ok(Commit(match self.0 {
            Pools::Postgres { .. } => Statements::Postgres(postgres::prepare(&batch)?),
            Pools::Sqlite { .. } => Statements::Sqlite(sqlite::prepare(&batch)?),
        }))
    }
}

impl Session {
    /// Keeps other replicas from writing these customers until this transaction ends. Locks are
    /// granted in turn, so a replica that keeps losing the version check still gets through.
    pub async fn lock(&mut self, customers: &[&Customer]) -> Result<()> {
        match self.connection() {
            Connection::Postgres(connection) => postgres::lock(connection, customers).await,
            Connection::Sqlite(_) => Ok(()),
        }
    }

    pub async fn write(&mut self, commit: Commit) -> Result<Written> {
        match (self.connection(), commit.0) {
            (Connection::Postgres(connection), Statements::Postgres(statement)) => {
                postgres::write(connection, statement).await
            }
            (Connection::Sqlite(connection), Statements::Sqlite(queries)) => {
                sqlite::write(connection, queries)
                    .await
                    .map(|()| Written::All)
            }
            _ => Err(Error::Broken("the commit is for another database".into())),
        }
    }
}
