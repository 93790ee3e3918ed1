//! What is typed in a form, as a tree. A name such as `plan.benefits.0.amount` is a path in it.

use std::collections::BTreeMap;

/// Enough for filters nested as deep as a meter's may be. It bounds every walk of the tree.
const MAX_DEPTH: usize = 32;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Index(usize),
    Name(String),
}

impl Key {
    fn of(step: &str) -> Self {
        step.parse()
            .map_or_else(|_| Self::Name(step.into()), Self::Index)
    }
}

#[derive(Clone, Default)]
pub struct Values {
    pub text: String,
    children: BTreeMap<Key, Values>,
}

pub fn join(path: &str, step: impl std::fmt::Display) -> String {
    match path {
        "" => step.to_string(),
        _ => format!("{path}.{step}"),
    }
}

impl Values {
    pub fn of(pairs: &[(String, String)]) -> Self {
        let mut values = Self::default();
        for (name, text) in pairs {
            // Browsers send each line break as two characters.
            values.make(name).text = text.replace("\r\n", "\n");
        }
        values
    }

    pub fn get(&self, path: &str) -> Option<&Self> {
        path.split('.')
            .try_fold(self, |node, step| node.children.get(&Key::of(step)))
    }

    pub fn text_at(&self, path: &str) -> &str {
        self.get(path).map_or("", |node| &node.text)
    }

    /// The node at `path`, made if need be.
    pub fn make(&mut self, path: &str) -> &mut Self {
        let steps = path.split('.').take(MAX_DEPTH);
        steps.fold(self, |node, step| {
            node.children.entry(Key::of(step)).or_default()
        })
    }

    /// Adds an item to this list.
    pub fn push(&mut self) -> &mut Self {
        let last = self.children.range(..=Key::Index(usize::MAX)).next_back();
        let next = match last {
            Some((Key::Index(last), _)) => Key::Index(last.saturating_add(1)),
            _ => Key::Index(0),
        };
        self.children.entry(next).or_default()
    }

    pub fn remove(&mut self, path: &str) {
        let (parent, step) = match path.rsplit_once('.') {
            Some((parent, step)) => (self.make(parent), step),
            None => (self, path),
        };
        parent.children.remove(&Key::of(step));
        parent.renumber();
    }

    fn renumber(&mut self) {
        let items = self
            .children
            .extract_if(.., |key, _| matches!(key, Key::Index(_)));
        let items = Vec::from_iter(items.map(|(_, item)| item));
        self.children.extend((0..).map(Key::Index).zip(items));
    }

    pub fn items(&self) -> impl Iterator<Item = &Self> {
        let all = self.children.iter();
        all.filter_map(|(key, item)| matches!(key, Key::Index(_)).then_some(item))
    }

    pub fn is_blank(&self) -> bool {
        self.text.is_empty() && self.children.values().all(Self::is_blank)
    }

    /// The parts at these paths alone.
    pub fn only<'a>(&self, paths: impl IntoIterator<Item = &'a str>) -> Self {
        let mut kept = Self::default();
        for path in paths {
            if let Some(node) = self.get(path) {
                kept.make(path).clone_from(node);
            }
        }
        kept
    }

    /// What [`of`](Self::of) makes this of again.
    pub fn pairs(&self) -> Vec<(String, String)> {
        let mut pairs = Vec::new();
        for (key, child) in &self.children {
            let step = match key {
                Key::Index(index) => index.to_string(),
                Key::Name(name) => name.clone(),
            };
            if child.children.is_empty() {
                pairs.push((step.clone(), child.text.clone()));
            }
            pairs.extend(
                child
                    .pairs()
                    .into_iter()
                    .map(|(rest, text)| (join(&step, rest), text)),
            );
        }
        pairs
    }

    /// The path for a field as an error names it: `plan.meter_prices["tokens"].tiers[0]`.
    pub fn path_of(&self, field: &str) -> String {
        let (mut path, mut pieces) = (String::new(), field.split(['[', ']']));
        while let Some(names) = pieces.next() {
            for name in names.split('.').filter(|name| !name.is_empty()) {
                path = join(&path, name);
            }
            let Some(subscript) = pieces.next() else {
                break;
            };
            let has_key = |item: &Self| {
                item.text_at("key")
                    .eq_ignore_ascii_case(subscript.trim_matches('"'))
            };
            let entry = self
                .get(&path)
                .and_then(|map| map.items().position(has_key));
            path = match entry.filter(|_| subscript.starts_with('"')) {
                Some(index) => format!("{path}.{index}.value"),
                None => join(&path, subscript),
            };
        }
        path
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(pairs: &[(&str, &str)]) -> Values {
        Values::of(&Vec::from_iter(
            pairs.iter().map(|&(name, text)| (name.into(), text.into())),
        ))
    }

    #[test]
    fn a_list_closes_the_gap_that_an_item_leaves() {
        let mut list = values(&[("a.0", "x"), ("a.1", "y"), ("a.10", "z")]);
        list.remove("a.0");
        list.make("a").push().text = "new".into();
        assert_eq!(
            list.pairs(),
            values(&[("a.0", "y"), ("a.1", "z"), ("a.2", "new")]).pairs()
        );
    }

    #[test]
    fn an_error_finds_its_item_by_place_or_key() {
        let plan = values(&[("plan.prices.0.key", "a"), ("plan.prices.1.key", "b.c")]);
        assert_eq!(
            plan.path_of(r#"plan.prices["b.c"].tiers[2].up_to"#),
            "plan.prices.1.value.tiers.2.up_to"
        );
    }
}
