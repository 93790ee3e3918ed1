//! Why a command failed, and the exit code that says so.

use std::{fmt::Display, io, process::ExitCode};

use creditd_client::Error;

use super::terminal;
use crate::import;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The reader of the output has seen enough, as `head` does.
    Quiet = 0,
    Failed = 1,
    /// The code that clap uses too.
    BadInput = 2,
    NotFound = 3,
    Denied = 4,
    Unavailable = 5,
}

#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    pub message: String,
}

impl Failure {
    pub fn new(exit: Exit, message: impl Display) -> Self {
        let message = message.to_string();
        Self { exit, message }
    }

    pub fn bad_input(message: impl Display) -> Self {
        Self::new(Exit::BadInput, message)
    }

    /// Adds what to know or do about it.
    pub fn advise(self, advice: impl Display) -> Self {
        Self::new(self.exit, format_args!("{}; {advice}", self.message))
    }

    pub fn report(self) -> ExitCode {
        if self.exit != Exit::Quiet {
            terminal::say(format_args!("error: {}", self.message));
        }
        ExitCode::from(self.exit as u8)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let exit = match error {
            Error::InvalidArgument { .. } | Error::Config { .. } => Exit::BadInput,
            Error::NotFound { .. } => Exit::NotFound,
            Error::Unauthenticated { .. } => {
                return Self::new(Exit::Denied, error).advise("set CREDITD_API_KEY to a valid key");
            }
            Error::PermissionDenied { .. } => Exit::Denied,
            _ if error.is_transient() => Exit::Unavailable,
            _ => Exit::Failed,
        };
        Self::new(exit, error)
    }
}

impl From<import::Error> for Failure {
    fn from(error: import::Error) -> Self {
        match error {
            import::Error::Input(message) => Self::bad_input(message),
            import::Error::Io(error) => error.into(),
            import::Error::Server(error) => error.into(),
            import::Error::Unanswered => Self::new(Exit::Failed, error),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::new(Exit::Quiet, error),
            _ => Self::new(Exit::Failed, error),
        }
    }
}
