//! A page: a heading, and sections of blocks.

use askama::{Template, filters::HtmlSafe};
use axum::response::{Html, IntoResponse, Response};
use creditd_client::Decimal;
use http::StatusCode;

use super::{
    assets::VERSION,
    chart::Chart,
    figures::thousandths,
    form::{Filters, Form},
    link::Link,
    table::Table,
    text::{Text, Tone},
};

#[derive(Clone)]
pub struct Button {
    pub label: String,
    pub link: Link,
    /// The page's main deed, or the tab that is open.
    pub is_marked: bool,
}

impl Button {
    pub fn new(label: impl Into<String>, link: Link) -> Self {
        Self {
            label: label.into(),
            link,
            is_marked: false,
        }
    }

    #[must_use]
    pub fn marked(self, is_marked: bool) -> Self {
        Self { is_marked, ..self }
    }
}

pub struct Stat {
    pub label: &'static str,
    pub value: String,
}

/// How much of something is used.
pub struct Gauge {
    label: Text,
    reading: String,
    note: String,
    thousandths: i64,
}

impl Gauge {
    pub fn new(
        label: impl Into<Text>,
        (part, whole): (Decimal, Decimal),
        reading: String,
        note: String,
    ) -> Self {
        Self {
            label: label.into(),
            reading,
            note,
            thousandths: thousandths(part, whole),
        }
    }
}

pub struct Step {
    pub title: &'static str,
    pub is_done: bool,
    /// Only the next step has any.
    pub blocks: Vec<Block>,
}

#[derive(Template)]
#[template(path = "block.html")]
pub enum Block {
    Paragraph(Text),
    Sentences(Vec<Text>),
    Notice(Tone, Text),
    /// A command or a secret, to be copied.
    Code(String),
    Stats(Vec<Stat>),
    Facts(Vec<(Text, Text)>),
    Gauges(Vec<Gauge>),
    Steps(Vec<Step>),
    Buttons(Vec<Button>),
    Table(Table),
    Chart(Box<Chart>),
    Filters(Filters),
    Form(Box<Form>),
}

impl HtmlSafe for Block {}

impl Block {
    /// Those without a value are left out.
    pub fn facts(facts: impl IntoIterator<Item = (impl Into<Text>, Text)>) -> Self {
        let known = facts.into_iter().filter(|(_, value)| !value.is_empty());
        Self::Facts(known.map(|(label, value)| (label.into(), value)).collect())
    }

    /// Links to a list's first page and its next, as far as there are such.
    pub fn pager(here: &Link, next_token: &str) -> Option<Self> {
        let to = |label, token: &str| Button::new(label, here.clone().with("page", token));
        let first = (!here.get("page").is_empty()).then(|| to("First page", ""));
        let next = (!next_token.is_empty()).then(|| to("Next page", next_token));
        let buttons = Vec::from_iter(first.into_iter().chain(next));
        (!buttons.is_empty()).then_some(Self::Buttons(buttons))
    }
}

impl From<Table> for Block {
    fn from(table: Table) -> Self {
        Self::Table(table)
    }
}

impl From<Chart> for Block {
    fn from(chart: Chart) -> Self {
        Self::Chart(chart.into())
    }
}

impl From<Filters> for Block {
    fn from(filters: Filters) -> Self {
        Self::Filters(filters)
    }
}

impl From<Form> for Block {
    fn from(form: Form) -> Self {
        Self::Form(form.into())
    }
}

#[derive(Clone, Copy, Default, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Frame {
    #[default]
    Whole,
    /// Beside another, where there is room.
    Half,
    /// As wide as a form reads well.
    Narrow,
    /// No card around it.
    Bare,
}

#[derive(Default)]
pub struct Section {
    title: Text,
    frame: Frame,
    buttons: Vec<Button>,
    blocks: Vec<Block>,
}

impl Section {
    pub fn new(frame: Frame, title: impl Into<Text>) -> Self {
        Self {
            title: title.into(),
            frame,
            ..Self::default()
        }
    }

    pub fn whole(title: impl Into<Text>) -> Self {
        Self::new(Frame::Whole, title)
    }

    pub fn half(title: impl Into<Text>) -> Self {
        Self::new(Frame::Half, title)
    }

    pub fn bare(block: impl Into<Block>) -> Self {
        Self::new(Frame::Bare, "").with(block)
    }

    #[must_use]
    pub fn with(self, block: impl Into<Block>) -> Self {
        self.with_all([block.into()])
    }

    #[must_use]
    pub fn with_all(mut self, blocks: impl IntoIterator<Item = Block>) -> Self {
        self.blocks.extend(blocks);
        self
    }

    #[must_use]
    pub fn buttons(mut self, buttons: impl IntoIterator<Item = Option<Button>>) -> Self {
        self.buttons.extend(buttons.into_iter().flatten());
        self
    }
}

#[derive(Default)]
pub struct Page {
    title: String,
    parent: Option<Button>,
    subtitle: Text,
    buttons: Vec<Button>,
    /// In a menu.
    more: Vec<Button>,
    tabs: Vec<Button>,
    sections: Vec<Section>,
}

impl Page {
    pub fn new(title: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            ..Self::default()
        }
    }

    #[must_use]
    pub fn under(mut self, label: impl Into<String>, link: Link) -> Self {
        self.parent = Some(Button::new(label, link));
        self
    }

    #[must_use]
    pub fn subtitle(mut self, subtitle: impl Into<Text>) -> Self {
        self.subtitle = subtitle.into();
        self
    }

    /// The first is the page's main deed.
    #[must_use]
    pub fn buttons(mut self, buttons: impl IntoIterator<Item = Option<Button>>) -> Self {
        let mark = |(index, button): (usize, Option<Button>)| Some(button?.marked(index == 0));
        self.buttons = buttons.into_iter().enumerate().filter_map(mark).collect();
        self
    }

    #[must_use]
    pub fn more(mut self, buttons: impl IntoIterator<Item = Option<Button>>) -> Self {
        self.more = buttons.into_iter().flatten().collect();
        self
    }

    #[must_use]
    pub fn tabs(mut self, tabs: impl IntoIterator<Item = Button>) -> Self {
        self.tabs = tabs.into_iter().collect();
        self
    }

    #[must_use]
    pub fn with(self, section: Section) -> Self {
        self.with_all([section])
    }

    #[must_use]
    pub fn with_all(mut self, sections: impl IntoIterator<Item = Section>) -> Self {
        self.sections.extend(sections);
        self
    }
}

/// What surrounds each page of the dashboard.
pub struct Shell {
    pub home: Link,
    /// Groups of links, each with its icon's name.
    pub menu: Vec<(&'static str, Vec<(&'static str, Button)>)>,
    pub search: Link,
    pub tenant: Text,
    pub clock: Text,
    /// What the visitor may do.
    pub access: &'static str,
    pub has_session: bool,
    /// What the form before this page did.
    pub done: &'static str,
}

/// Where a page is shown.
pub enum Setting {
    Dashboard(Box<Shell>),
    /// Before signing in.
    Door,
    /// Its links are relative, so that a proxy can publish the portal alone and under any path.
    Portal,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Document<'a> {
    page: &'a Page,
    shell: Option<&'a Shell>,
    kind: &'static str,
    assets: &'static str,
    version: &'a str,
}

impl Page {
    pub fn respond(&self, status: StatusCode, setting: &Setting) -> Response {
        let (shell, kind, assets) = match setting {
            Setting::Dashboard(shell) => (Some(&**shell), "dashboard", "/assets"),
            Setting::Door => (None, "door", "/assets"),
            Setting::Portal => (None, "portal", "assets"),
        };
        let document = Document {
            page: self,
            shell,
            kind,
            assets,
            version: &VERSION,
        };
        match document.render() {
            Ok(html) => (status, Html(html)).into_response(),
            Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
        }
    }
}
