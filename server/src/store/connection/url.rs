//! The address of a database.

use std::{fmt, str::FromStr};

/// Where the database is. It may hold a password, so it prints without one.
#[derive(Clone)]
pub struct DatabaseUrl(pub(in crate::store) String);

impl FromStr for DatabaseUrl {
    type Err = std::convert::Infallible;

    /// Never fails, since a parser's error would repeat the password. Opening checks it.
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
