//! Learns how a file spells things from the values that can be read only one way.

use std::fmt::Display;

/// Why a value cannot be read.
#[derive(Debug, PartialEq, Eq)]
pub enum Doubt {
    /// It is wrong however it is read. The text says how.
    Wrong(String),
    /// It has these two meanings, and nothing in the file picks one.
    Ambiguous(String, String),
    /// It is spelled differently from the value on this line.
    Unlike(u64),
}

impl Doubt {
    /// The end of a sentence about the value. `remedy` is the way to settle an ambiguity, and
    /// `unit` what the file's lines are called.
    pub fn explain(self, remedy: &str, unit: &str) -> String {
        match self {
            Self::Wrong(how) => how,
            Self::Ambiguous(one, other) => format!("could be {one} or {other}: {remedy}"),
            Self::Unlike(line) => format!("is spelled differently from the value on {unit} {line}"),
        }
    }
}

/// The spellings that fit every value so far.
#[derive(Debug)]
pub struct Convention<T> {
    allowed: Vec<T>,
    possible: Vec<T>,
    narrowed_on: u64,
}

impl<T: Copy> Convention<T> {
    /// Starts with the spelling that the user chose, or else with all of them.
    pub fn new(chosen: Option<T>, all: &[T]) -> Self {
        let allowed = chosen.map_or_else(|| all.to_vec(), |chosen| vec![chosen]);
        Self {
            possible: allowed.clone(),
            allowed,
            narrowed_on: 0,
        }
    }

    /// The value that all spellings still possible agree on. Those that cannot read it drop out.
    pub fn read<V: PartialEq + Display>(
        &mut self,
        line: u64,
        wrong: &str,
        parse: impl Fn(T) -> Option<V>,
    ) -> Result<V, Doubt> {
        let fit = |&spelling| Some((spelling, parse(spelling)?));
        let (fitting, values): (Vec<_>, Vec<_>) = self.possible.iter().filter_map(fit).unzip();
        let mut values = values.into_iter();
        let Some(value) = values.next() else {
            return Err(match self.allowed.iter().find_map(fit) {
                Some(_) => Doubt::Unlike(self.narrowed_on),
                None => Doubt::Wrong(wrong.to_owned()),
            });
        };
        if fitting.len() < self.possible.len() {
            (self.possible, self.narrowed_on) = (fitting, line);
        }
        match values.find(|other| *other != value) {
            Some(other) => Err(Doubt::Ambiguous(value.to_string(), other.to_string())),
            None => Ok(value),
        }
    }
}
