//! A run of text. Each piece is isolated, so that one that reads right to left turns no other.

use std::ops::Add;

use askama::{Template, filters::HtmlSafe};

use super::link::Link;

#[derive(Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Tone {
    Plain,
    Good,
    Info,
    Warning,
    Bad,
}

#[derive(Clone)]
struct Piece {
    class: String,
    text: String,
    link: Option<Link>,
}

#[derive(Clone, Default, Template)]
#[template(path = "text.html")]
pub struct Text {
    pieces: Vec<Piece>,
}

impl HtmlSafe for Text {}

impl Text {
    fn of(class: impl Into<String>, text: impl ToString, link: Option<Link>) -> Self {
        let (class, text) = (class.into(), text.to_string());
        let piece = (!text.is_empty()).then_some(Piece { class, text, link });
        Self {
            pieces: Vec::from_iter(piece),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    pub fn or(self, other: impl Into<Self>) -> Self {
        if self.is_empty() { other.into() } else { self }
    }
}

pub fn plain(text: impl ToString) -> Text {
    Text::of("", text, None)
}

pub fn strong(text: impl ToString) -> Text {
    Text::of("strong", text, None)
}

pub fn quiet(text: impl ToString) -> Text {
    Text::of("quiet", text, None)
}

/// A quiet line of its own.
pub fn below(text: impl ToString) -> Text {
    Text::of("below", text, None)
}

/// An id or a key.
pub fn code(text: impl ToString) -> Text {
    Text::of("code", text, None)
}

pub fn toned(tone: Tone, text: impl ToString) -> Text {
    Text::of(tone.to_string(), text, None)
}

pub fn badge((tone, text): (Tone, impl ToString)) -> Text {
    Text::of(format!("badge {tone}"), text, None)
}

pub fn link(to: Link, text: impl ToString) -> Text {
    Text::of("", text, Some(to))
}

/// A link to something that can be done to a row.
pub fn deed(to: Link, text: impl ToString) -> Text {
    Text::of("deed", text, Some(to))
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        plain(text)
    }
}

impl From<&String> for Text {
    fn from(text: &String) -> Self {
        plain(text)
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        plain(text)
    }
}

impl<T: Into<Self>> From<Option<T>> for Text {
    fn from(text: Option<T>) -> Self {
        text.map(Into::into).unwrap_or_default()
    }
}

impl<T: Into<Self>> Add<T> for Text {
    type Output = Self;

    fn add(mut self, more: T) -> Self {
        self.pieces.extend(more.into().pieces);
        self
    }
}
