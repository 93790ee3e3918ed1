//! Addresses of pages. Ids go in the query, where no slash or dot can change their meaning.

use std::fmt;

use url::form_urlencoded;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Link {
    pub path: String,
    pub query: Vec<(String, String)>,
}

pub fn pairs(encoded: &[u8]) -> Vec<(String, String)> {
    form_urlencoded::parse(encoded).into_owned().collect()
}

impl Link {
    pub fn to(path: impl Into<String>) -> Self {
        Self {
            path: path.into(),
            query: Vec::new(),
        }
    }

    pub fn of(uri: &http::Uri) -> Self {
        Self {
            path: uri.path().into(),
            query: pairs(uri.query().unwrap_or_default().as_bytes()),
        }
    }

    /// An address that a browser sent back, unless it could lead to another site.
    pub fn local(text: &str) -> Option<Self> {
        let (path, query) = text.split_once('?').unwrap_or((text, ""));
        let is_plain = |byte: u8| byte.is_ascii_lowercase() || b"/-".contains(&byte);
        let is_local =
            path.starts_with('/') && !path.starts_with("//") && path.bytes().all(is_plain);
        is_local.then(|| Self {
            path: path.into(),
            query: pairs(query.as_bytes()),
        })
    }

    /// Empty if it is not there.
    pub fn get(&self, name: &str) -> &str {
        let pair = self.query.iter().find(|(other, _)| other == name);
        pair.map_or("", |(_, value)| value)
    }

    /// An empty value takes the name out.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        let value = value.to_string();
        self.query.retain(|(other, _)| other != name);
        if !value.is_empty() {
            self.query.push((name.into(), value));
        }
        self
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.path)?;
        if self.query.is_empty() && !self.path.is_empty() {
            return Ok(());
        }
        let mut query = form_urlencoded::Serializer::new(String::new());
        write!(f, "?{}", query.extend_pairs(&self.query).finish())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn no_address_of_another_site_is_local() {
        for text in [
            "",
            "//example.com",
            "/\\example.com",
            "/\t/example.com",
            "https://example.com",
        ] {
            assert_eq!(Link::local(text), None, "{text}");
        }
    }

    proptest! {
        #[test]
        fn any_id_reads_back(id in ".+") {
            let link = Link::to("/customer").with("id", &id);
            prop_assert_eq!(Link::local(&link.to_string()), Some(link));
        }
    }
}
