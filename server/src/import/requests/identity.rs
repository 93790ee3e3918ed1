//! Gives each row an id that is the same in every run, so that the server takes it once.
//!
//! Ids that earlier versions derived are in users' databases. Nothing here may change them.

use std::collections::{BTreeMap, HashMap, hash_map::Entry};

use ring::digest::{Context, SHA256};

use crate::import::{record::fold, values::number::Mark};

type Digest = [u8; 16];

/// How a row relates to those before it.
#[derive(Debug, PartialEq, Eq)]
pub enum Identity {
    /// It has no id of its own, and gets this one.
    Derived(String),
    /// Its own id is new.
    Given,
    /// An earlier row has the same id and content.
    Repeated,
    /// The row on this line has the same id and other content.
    Clash(u64),
}

/// The rows of one pass so far, in a few dozen bytes each.
pub struct Identities {
    batch: String,
    occurrences: HashMap<Digest, u32>,
    given: HashMap<Digest, (Digest, u64)>,
}

impl Identities {
    pub fn new(batch: Option<&str>) -> Self {
        Self {
            batch: batch.unwrap_or_default().to_owned(),
            occurrences: HashMap::new(),
            given: HashMap::new(),
        }
    }

    pub fn assign(&mut self, line: u64, customer: &str, id: &str, content: &[u8]) -> Identity {
        let content = digest([self.batch.as_bytes(), content]);
        if id.is_empty() {
            let count = self.occurrences.entry(content).or_default();
            *count += 1;
            return Identity::Derived(format!(
                "import-{:032x}-{count}",
                u128::from_be_bytes(content)
            ));
        }
        match self
            .given
            .entry(digest([customer.as_bytes(), id.as_bytes()]))
        {
            Entry::Occupied(first) if first.get().0 == content => Identity::Repeated,
            Entry::Occupied(first) => Identity::Clash(first.get().1),
            Entry::Vacant(place) => {
                place.insert((content, line));
                Identity::Given
            }
        }
    }
}

fn digest(parts: [&[u8]; 2]) -> Digest {
    let mut context = Context::new(&SHA256);
    for part in parts {
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part);
    }
    let full = context.finish();
    std::array::from_fn(|index| full.as_ref()[index])
}

/// Free-form keys and values without the differences that saving a file can make.
pub fn canonical(map: &BTreeMap<String, String>) -> BTreeMap<String, String> {
    let mut canonical = BTreeMap::<_, String>::new();
    for (key, value) in map {
        let value = match Mark::any_reading(value) {
            Some(number) => number.to_string(),
            None if is_boolean(value) => value.to_ascii_lowercase(),
            None => value.clone(),
        };
        // Two keys may fold alike, and both values count.
        canonical
            .entry(fold(key))
            .or_default()
            .extend([&value, "\0"]);
    }
    canonical
}

pub fn is_boolean(text: &str) -> bool {
    text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_rows_get_different_ids_that_never_change() {
        let mut rows = Identities::new(None);
        // The start of the SHA-256 of the lengths and parts, from `sha256sum`.
        let id =
            |count| Identity::Derived(format!("import-ea582b1fb3c1a3ca74eef6e540bf238b-{count}"));
        assert_eq!(rows.assign(2, "acme", "", b"row"), id(1));
        assert_eq!(rows.assign(3, "acme", "", b"row"), id(2));
        assert_ne!(
            Identities::new(Some("may")).assign(2, "acme", "", b"row"),
            id(1)
        );
    }

    #[test]
    fn a_given_id_names_one_row_per_customer() {
        let mut rows = Identities::new(None);
        assert_eq!(rows.assign(2, "acme", "a", b"row"), Identity::Given);
        assert_eq!(rows.assign(3, "acme", "a", b"row"), Identity::Repeated);
        assert_eq!(rows.assign(4, "acme", "a", b"other"), Identity::Clash(2));
        assert_eq!(rows.assign(5, "globex", "a", b"other"), Identity::Given);
    }
}
