//! Writes a catalogue as TOML.

use std::io;

use creditd_client::Catalog;

use super::tree::{self, Members, Node};

/// A table that needs more is given a heading.
const WIDTH: usize = 100;

pub fn write(catalog: Catalog) -> io::Result<String> {
    let mut text = String::new();
    table(&mut text, "", &tree::of(catalog)?);
    Ok(text.trim_start().to_owned())
}

/// `prefix` starts the headings of its members.
fn table(text: &mut String, prefix: &str, members: &Members) {
    let mut sections = Vec::new();
    for (key, value) in members {
        let line = format!("{key} = {}\n", value.inline());
        let is_short = line.len() <= WIDTH && !prefix.is_empty();
        match value {
            Node::Table(members) if !is_short => sections.push((("[", "]"), key, members)),
            Node::List(items) if !is_short && matches!(items[..], [Node::Table(_), ..]) => {
                for item in items {
                    if let Node::Table(members) = item {
                        sections.push((("[[", "]]"), key, members));
                    }
                }
            }
            _ => text.push_str(&line),
        }
    }
    for ((open, close), key, members) in sections {
        text.push_str(&format!("\n{open}{prefix}{key}{close}\n"));
        table(text, &format!("{prefix}{key}."), members);
    }
}
