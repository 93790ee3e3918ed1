//! What can go wrong with the database, by what the caller should do about it.

use std::fmt::Display;

use crate::domain::values::refusal::{Reason, Refusal};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another transaction got in the way, and nothing was written. Try again at once.
    #[error("conflict with another transaction: {0}")]
    Conflict(String),
    /// The database is down, full or slow. A commit may or may not have happened.
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    /// A statement or a stored row is wrong, and trying again will not help.
    #[error("{0}")]
    Broken(String),
}

impl Error {
    pub(in crate::store) fn silent() -> Self {
        Self::Unavailable("it did not answer in time".into())
    }

    pub(in crate::store) fn into_message(self) -> String {
        let (Self::Conflict(message) | Self::Unavailable(message) | Self::Broken(message)) = self;
        message
    }

    pub(in crate::store) fn corrupt(what: &str, cause: impl Display) -> Self {
        Self::Broken(format!("a stored {what} is corrupt: {cause}"))
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        let sqlx::Error::Database(cause) = &error else {
            return match error {
                sqlx::Error::Encode(_)
                | sqlx::Error::Decode(_)
                | sqlx::Error::ColumnDecode { .. }
                | sqlx::Error::RowNotFound => Self::Broken(error.to_string()),
                _ => Self::Unavailable(error.to_string()),
            };
        };
        let (code, message) = (cause.code().unwrap_or_default(), cause.message().to_owned());
        if cause
            .try_downcast_ref::<sqlx::sqlite::SqliteError>()
            .is_some()
        {
            // The low byte is the primary code: ERROR, CORRUPT, TOOBIG, CONSTRAINT, MISMATCH, NOTADB.
            let is_permanent = matches!(
                code.parse::<u32>().map(|code| code & 0xff),
                Ok(1 | 11 | 18 | 19 | 20 | 26)
            );
            return if is_permanent {
                Self::Broken(message)
            } else {
                Self::Unavailable(message)
            };
        }
        match code.get(..2) {
            _ if code == "40001" || code == "40P01" => Self::Conflict(message),
            // Bad data, a broken constraint, a bad statement, or one that is too large.
            Some("0A" | "21" | "22" | "23" | "42" | "54") => Self::Broken(message),
            _ => Self::Unavailable(message),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("the database URL must start with sqlite:// or postgres://")]
    Scheme,
    #[error("the database URL is not valid: {0}")]
    Url(String),
    #[error("{0}")]
    File(#[from] std::io::Error),
    #[error("it is not a creditd database")]
    Foreign,
    #[error("its format, version {0}, is from a newer creditd than this one")]
    Newer(i64),
    #[error("it is not set up for this version of creditd: run `creditd migrate`")]
    Older,
    #[error("the database is not a Postgres with the citus extension")]
    NoCitus,
    #[error("{0}")]
    Database(String),
}

impl From<Error> for OpenError {
    fn from(error: Error) -> Self {
        Self::Database(error.into_message())
    }
}

impl From<sqlx::Error> for OpenError {
    fn from(error: sqlx::Error) -> Self {
        Error::from(error).into()
    }
}

/// The cause goes to the log. Callers learn only whether to try again.
impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        if let Error::Broken(_) = error {
            tracing::error!(%error, "a database operation failed");
            return Self::new(
                Reason::Internal,
                "a database operation failed: the server's log has the cause",
            );
        }
        tracing::warn!(%error, "a database operation failed");
        Self::new(
            Reason::Unavailable,
            "the database is unavailable: try again with the same request id",
        )
    }
}
