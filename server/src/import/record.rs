//! A row of a file before it has a meaning, and a fault in one.

use std::{fmt, sync::Arc};

use unicode_normalization::UnicodeNormalization;

#[derive(Clone, Debug)]
pub struct Record {
    /// Where it starts, from 1.
    pub line: u64,
    pub cells: Vec<Cell>,
}

#[derive(Clone, Debug)]
pub struct Cell {
    pub place: Place,
    pub text: String,
    /// JSON other than a string, whose spelling JSON has settled.
    pub literal: bool,
}

/// A column of a table, or a key of an object.
#[derive(Clone, Debug)]
pub struct Place {
    /// From 1.
    pub column: Option<usize>,
    pub name: Arc<str>,
}

#[derive(Debug)]
pub struct Fault {
    pub line: u64,
    pub place: Option<Place>,
    pub message: String,
}

impl Fault {
    pub fn on_line(line: u64, message: impl fmt::Display) -> Self {
        let (place, message) = (None, message.to_string());
        Self {
            line,
            place,
            message,
        }
    }
}

/// Starts with the number, so that the caller can say what it counts.
impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.line)?;
        if let Some(Place { column, name }) = &self.place {
            match column {
                Some(column) if name.is_empty() => write!(f, ", column {column}")?,
                Some(column) => write!(f, ", column {column} ({name})")?,
                None if name.starts_with("--") => write!(f, ", {name}")?,
                None => write!(f, ", key {name}")?,
            }
        }
        write!(f, ": {}", self.message)
    }
}

/// Evens out what nobody can see: outer blanks, kinds of space, and how accents are composed.
pub fn tidy(text: &str) -> String {
    let text =
        text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    if text.is_ascii() {
        return text.to_owned();
    }
    text.replace(['\u{a0}', '\u{2009}', '\u{202f}'], " ")
        .nfc()
        .collect()
}

/// What is left of a name without its letter case, spaces and punctuation.
pub fn fold(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// The value in quotes, cut short enough for a message.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
