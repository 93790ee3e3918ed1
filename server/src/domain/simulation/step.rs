//! One line of a history, as text.

use std::{fmt, rc::Rc};

use crate::domain::{
    scenario::words::{CREDITS, Word, read},
    values::{
        amount::Amount,
        ids::{SeatId, WalletKey},
    },
};

/// A comment does nothing in the history itself. Some ask for a [twin](super::twins).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Step(Rc<Parts>);

#[derive(Debug, Default, PartialEq)]
struct Parts {
    command: String,
    name: String,
    verb: String,
    words: Vec<String>,
    comment: String,
}

impl Step {
    /// Drops what the line expects, so that any scenario is a history.
    pub fn new(line: &str) -> Self {
        let (command, comment) = line.split_once('#').unwrap_or((line, ""));
        let command = command.split('|').next().unwrap_or_default().trim();
        let (name, rest) = command.split_once(" = ").unwrap_or(("", command));
        let mut words = rest.split_whitespace().map(String::from);
        Self(Rc::new(Parts {
            command: command.into(),
            name: name.trim().into(),
            verb: words.next().unwrap_or_default(),
            words: words.collect(),
            comment: comment.trim().into(),
        }))
    }

    pub fn list(table: &str) -> Vec<Self> {
        let lines = table.lines().filter(|line| !line.trim().is_empty());
        lines.map(Self::new).collect()
    }

    pub fn command(&self) -> &str {
        &self.0.command
    }

    pub fn name(&self) -> Option<&str> {
        Some(self.0.name.as_str()).filter(|name| !name.is_empty())
    }

    pub fn verb(&self) -> &str {
        &self.0.verb
    }

    pub fn is(&self, verbs: &[&str]) -> bool {
        verbs.contains(&self.verb())
    }

    /// Those after the verb.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.0.words.iter().map(String::as_str)
    }

    pub fn has(&self, word: &str) -> bool {
        self.words().any(|own| own == word)
    }

    /// Whether a word starts so.
    pub fn sets(&self, prefix: &str) -> bool {
        self.words().any(|word| word.starts_with(prefix))
    }

    /// The text of `name=text`.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.words()
            .find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
    }

    pub fn get<T: Word>(&self, name: &str) -> Option<T> {
        self.text(name).map(read)
    }

    pub fn amount(&self) -> Option<Amount> {
        self.words().find_map(Amount::read)
    }

    pub fn seat(&self) -> Option<SeatId> {
        self.words()
            .find_map(|word| word.strip_prefix('@').map(read))
    }

    pub fn wallet(&self) -> WalletKey {
        let currency = self.words().find_map(|word| word.strip_suffix(':'));
        WalletKey {
            currency: read(currency.unwrap_or(CREDITS)),
            seat: self.seat(),
        }
    }

    /// Whether an operator makes, fills or sets the wallet that the step names.
    pub fn is_operators(&self) -> bool {
        self.is(&["wallet", "policy", "price", "deactivate", "grant", "buy"])
    }

    /// The rest of a comment that starts with `marker`, as a step whose verb that is.
    pub fn marker(&self, marker: &str) -> Option<Self> {
        let comment = &self.0.comment;
        (comment.split(' ').next() == Some(marker)).then(|| Self::new(comment))
    }

    pub fn may_have_twin(&self) -> bool {
        self.is(&["hold"]) || self.is(&["change"]) && self.has("none") || !self.0.comment.is_empty()
    }

    pub fn without_comment(&self) -> Self {
        Self::new(self.command())
    }

    pub fn with_words(&self, words: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut line = self
            .name()
            .map_or(String::new(), |name| format!("{name} = "));
        line += self.verb();
        for word in words {
            line.extend([" ", word.as_ref()]);
        }
        Self::new(&format!("{line} # {}", self.0.comment))
    }

    pub fn replacing(&self, old: &str, new: &str) -> Self {
        self.with_words(
            self.words()
                .map(|word| if word == old { new } else { word }),
        )
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.command(), self.0.comment.as_str()) {
            (command, "") => f.write_str(command),
            ("", comment) => write!(f, "# {comment}"),
            (command, comment) => write!(f, "{command}  # {comment}"),
        }
    }
}
