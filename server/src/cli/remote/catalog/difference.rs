//! Tells how definitions change, field by field.

use std::{collections::HashMap, io};

use creditd_client::Catalog;
use indexmap::IndexMap;

use super::tree::{self, Node};

/// Values as TOML spells them, by their paths.
type Fields = IndexMap<String, String>;

/// A line for each definition of `after`, and below it one for each field that is new, gone or changed.
pub fn difference(before: Catalog, after: Catalog) -> io::Result<Vec<String>> {
    let (mut before, mut lines) = (HashMap::<_, _>::from_iter(definitions(before)?), Vec::new());
    for (name, new) in definitions(after)? {
        let Some(old) = before.remove(&name) else {
            lines.push(format!("+ {name}"));
            continue;
        };
        lines.push(format!("~ {name}"));
        let gone = old.keys().filter(|path| !new.contains_key(*path));
        for path in new.keys().chain(gone) {
            let [old, new] =
                [&old, &new].map(|fields| fields.get(path).map_or("unset", String::as_str));
            if old != new {
                lines.push(format!("    {path}: {old} -> {new}"));
            }
        }
    }
    Ok(lines)
}

/// Each with a name such as `meter tokens`.
fn definitions(catalog: Catalog) -> io::Result<Vec<(String, Fields)>> {
    let mut definitions = Vec::new();
    for (kind, list) in tree::of(catalog)? {
        let Node::List(items) = list else { continue };
        let noun = match &*kind {
            "currencies" => "currency",
            kind => kind.trim_end_matches('s'),
        };
        for item in items {
            let mut fields = Fields::new();
            flatten(&mut fields, String::new(), &item);
            let key = fields.get("key").map_or("", |key| key.trim_matches('"'));
            definitions.push((format!("{noun} {key}"), fields));
        }
    }
    Ok(definitions)
}

fn flatten(fields: &mut Fields, path: String, node: &Node) {
    match node {
        Node::Table(members) if !members.is_empty() => {
            let dot = if path.is_empty() { "" } else { "." };
            for (key, member) in members {
                flatten(fields, format!("{path}{dot}{key}"), member);
            }
        }
        Node::List(items) if matches!(items[..], [Node::Table(_), ..]) => {
            for (index, item) in items.iter().enumerate() {
                flatten(fields, format!("{path}[{index}]"), item);
            }
        }
        leaf => drop(fields.insert(path, leaf.inline())),
    }
}
