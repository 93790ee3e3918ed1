//! Why an import as a whole cannot go on. What is wrong with one row is a fault, not an error.

use std::{fmt::Display, io};

pub type Result<T = (), E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file, or what was said about it, must be corrected.
    #[error("{0}")]
    Input(String),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Server(#[from] creditd_client::Error),
    #[error("the server did not answer for every row")]
    Unanswered,
}

impl Error {
    pub(super) fn input(message: impl Display) -> Self {
        Self::Input(message.to_string())
    }
}
