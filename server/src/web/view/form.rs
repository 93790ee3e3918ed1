//! Inputs, the forms that change things, and those that narrow a page.

use askama::{Template, filters::HtmlSafe};

use super::link::Link;

#[derive(Clone, Default)]
pub enum Control {
    #[default]
    Text,
    Decimal,
    Lines,
    Check,
    Time,
    Date,
    Search,
    Password,
    /// Values, and their words.
    Select(Vec<(String, String)>),
}

#[derive(Clone, Default, Template)]
#[template(path = "input.html")]
pub struct Input {
    pub name: String,
    pub label: String,
    pub hint: &'static str,
    pub value: String,
    pub control: Control,
    pub is_required: bool,
    pub error: String,
}

impl HtmlSafe for Input {}

impl Input {
    pub fn new(name: &str, label: &str, value: &str, control: Control) -> Self {
        Self {
            name: name.into(),
            label: label.into(),
            value: value.into(),
            control,
            ..Self::default()
        }
    }

    pub fn select(
        name: &str,
        label: &str,
        value: &str,
        choices: impl IntoIterator<Item = (impl ToString, impl ToString)>,
    ) -> Self {
        let choices = choices
            .into_iter()
            .map(|(value, words)| (value.to_string(), words.to_string()));
        Self::new(name, label, value, Control::Select(choices.collect()))
    }

    fn html_type(&self) -> &'static str {
        match self.control {
            Control::Time => "datetime-local",
            Control::Date => "date",
            Control::Search => "search",
            Control::Password => "password",
            _ => "text",
        }
    }
}

#[derive(Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Shape {
    /// Two inputs that make one value.
    Pair,
    /// Always there.
    Open,
    /// A message that can be removed.
    Section,
    /// An item of a list that fits on a line.
    Row,
    /// The items of a list, or a section that is absent, with a button that adds one.
    List,
}

#[derive(Template)]
#[template(path = "group.html")]
pub struct Group {
    pub name: String,
    pub label: String,
    pub hint: &'static str,
    pub shape: Shape,
    pub items: Vec<Item>,
    /// What its button adds or removes.
    pub noun: String,
    pub error: String,
}

impl HtmlSafe for Group {}

#[derive(Template)]
#[template(path = "item.html")]
pub enum Item {
    Input(Input),
    Group(Group),
}

impl HtmlSafe for Item {}

/// Why a form was refused.
#[derive(Default)]
pub struct Complaint {
    pub message: String,
    /// The name of the input or group at fault, if one is.
    pub place: String,
}

#[derive(Default, Template)]
#[template(path = "form.html")]
pub struct Form {
    pub to: Link,
    pub hidden: Vec<(String, String)>,
    pub items: Vec<Item>,
    /// Folded away, unless `is_unfolded`.
    pub more: Vec<Item>,
    pub is_unfolded: bool,
    pub complaint: Option<Complaint>,
    /// The button's words, and the `step` that it sends.
    pub submit: (String, &'static str),
    pub is_destructive: bool,
    /// Offers a step back to the inputs.
    pub can_edit: bool,
    pub cancel: Option<Link>,
}

impl HtmlSafe for Form {}

/// Puts its inputs in the address.
#[derive(Template)]
#[template(path = "filters.html")]
pub struct Filters {
    to: Link,
    inputs: Vec<Input>,
    submit: &'static str,
    /// With scripts, a change applies at once.
    is_live: bool,
}

impl HtmlSafe for Filters {}

impl Filters {
    /// Keeps the rest of `here`, but for its page.
    pub fn new(here: &Link, inputs: impl IntoIterator<Item = Input>) -> Self {
        let inputs = Vec::from_iter(inputs);
        let first_page = here.clone().with("page", "");
        Self {
            to: inputs
                .iter()
                .fold(first_page, |to, input| to.with(&input.name, "")),
            inputs,
            submit: "Apply",
            is_live: true,
        }
    }

    /// Waits for its button.
    #[must_use]
    pub fn asking(self, submit: &'static str) -> Self {
        Self {
            submit,
            is_live: false,
            ..self
        }
    }
}
