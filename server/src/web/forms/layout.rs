//! Shows a form's values as inputs, and a mistake at its own.

use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use strum::VariantNames;

use super::{
    labels::{self, Label, Source},
    message::{Mistake, is_pair, parse_time, parts_of},
    values::{Values, join},
};
use crate::{
    contract::{Mark, TIMESTAMP},
    domain::state::notification::NotificationType,
    web::view::{
        figures,
        form::{Complaint, Control, Group, Input, Item, Shape},
        text::{Text, plain},
        words::sentence,
    },
};

/// The keys and titles of what a tenant has defined.
#[derive(Default)]
pub struct Catalogue {
    pub currencies: Vec<(String, String)>,
    pub meters: Vec<(String, String)>,
    pub plans: Vec<(String, String)>,
}

/// The field that a path leads to.
pub fn field_at(message: &MessageDescriptor, path: &str) -> Option<FieldDescriptor> {
    let mut names = path
        .split('.')
        .filter(|step| step.parse::<usize>().is_err());
    let first = message.get_field_by_name(names.next()?)?;
    names.try_fold(first, |field, name| {
        parts_of(&field)?.get_field_by_name(name)
    })
}

/// Adds an item to the list at `path`, or the section there, switched on.
pub fn add(request: &MessageDescriptor, values: &mut Values, path: &str) {
    let Some(field) = field_at(request, path) else {
        return;
    };
    let node = values.make(path);
    let node = if field.is_list() || field.is_map() {
        node.push()
    } else {
        node
    };
    if parts_of(&field).is_some_and(|parts| parts.get_field_by_name("enabled").is_some()) {
        node.make("enabled").text = "true".into();
    }
}

fn group(name: &str, label: Label, shape: Shape, items: Vec<Item>) -> Item {
    Item::Group(Group {
        name: name.into(),
        label: label.words.into(),
        hint: label.hint,
        shape,
        items,
        noun: label.noun(),
        error: String::new(),
    })
}

impl Catalogue {
    fn choices(&self, label: Label, value: &str) -> Option<Vec<(String, String)>> {
        let own = |(key, words): (&str, &str)| (key.to_owned(), words.to_owned());
        let known = match label.source {
            Source::Typed | Source::Lines => return None,
            Source::Choices(choices) => {
                let mut choices = Vec::from_iter(choices.iter().copied().map(own));
                // The default has a name too, which the first choice then stands for.
                if !choices.iter().any(|(key, _)| key == value)
                    && let Some((key, _)) = choices.first_mut().filter(|(key, _)| key.is_empty())
                {
                    value.clone_into(key);
                }
                return Some(choices);
            }
            Source::Currencies => self.currencies.clone(),
            Source::Meters => self.meters.clone(),
            Source::Plans => self.plans.clone(),
            Source::Notifications => NotificationType::VARIANTS
                .iter()
                .map(|&name| own((name, name)))
                .collect(),
        };
        let is_settled =
            known.iter().any(|(key, _)| key == value) || (value.is_empty() && known.len() == 1);
        let first =
            (!is_settled).then(|| own((value, if value.is_empty() { "Choose…" } else { value })));
        Some(first.into_iter().chain(known).collect())
    }

    fn input(
        &self,
        field: &FieldDescriptor,
        label: Label,
        node: Option<&Values>,
        name: &str,
    ) -> Item {
        let value = node.map_or(label.default, |node| &node.text);
        let control = match (self.choices(label, value), field.kind()) {
            (Some(choices), _) => Control::Select(choices),
            (_, Kind::Bool) => Control::Check,
            (_, Kind::Message(message)) if message.full_name() == TIMESTAMP => Control::Time,
            (_, Kind::Int32) => Control::Decimal,
            _ if Mark::Decimal.is_on(field) => Control::Decimal,
            // A browser would drop the line breaks of a one-line input.
            _ if matches!(label.source, Source::Lines) || value.contains(['\n', '\r']) => {
                Control::Lines
            }
            _ => Control::Text,
        };
        let zone = if matches!(control, Control::Time) {
            " (UTC)"
        } else {
            ""
        };
        Item::Input(Input {
            hint: label.hint,
            is_required: label.is_required,
            ..Input::new(name, &format!("{}{zone}", label.words), value, control)
        })
    }

    fn fields(&self, message: &MessageDescriptor, node: Option<&Values>, name: &str) -> Vec<Item> {
        let item = |field: FieldDescriptor| {
            let child = node.and_then(|node| node.get(field.name()));
            self.item(
                &field,
                child,
                &join(name, field.name()),
                message.is_map_entry(),
            )
        };
        message.fields().map(item).collect()
    }

    fn list_item(&self, field: &FieldDescriptor, list: Label, node: &Values, name: &str) -> Item {
        let label = Label {
            words: list.item,
            hint: "",
            ..list
        };
        let Some(parts) = parts_of(field) else {
            return group(
                name,
                label,
                Shape::Row,
                vec![self.input(field, label, Some(node), name)],
            );
        };
        let is_flat = field.is_map() && parts_of(&parts.map_entry_value_field()).is_none();
        let shape = if is_flat { Shape::Row } else { Shape::Section };
        group(name, label, shape, self.fields(&parts, Some(node), name))
    }

    /// A message that `is_open` is always there, and any other has to be added.
    fn item(
        &self,
        field: &FieldDescriptor,
        node: Option<&Values>,
        name: &str,
        is_open: bool,
    ) -> Item {
        let label = labels::of(field).unwrap_or(Label::UNKNOWN);
        if field.is_list() || field.is_map() {
            let nodes = node.into_iter().flat_map(Values::items).enumerate();
            let items =
                nodes.map(|(index, item)| self.list_item(field, label, item, &join(name, index)));
            return group(name, label, Shape::List, items.collect());
        }
        let Some(parts) = parts_of(field) else {
            return self.input(field, label, node, name);
        };
        let shape = match node {
            _ if is_pair(&parts) => Shape::Pair,
            _ if is_open => Shape::Open,
            Some(_) => Shape::Section,
            None => return group(name, label, Shape::List, Vec::new()),
        };
        group(name, label, shape, self.fields(&parts, node, name))
    }

    /// The inputs for these paths of a request.
    pub fn items(&self, request: &MessageDescriptor, values: &Values, paths: &[&str]) -> Vec<Item> {
        let item =
            |path: &&str| Some(self.item(&field_at(request, path)?, values.get(path), path, true));
        paths.iter().filter_map(item).collect()
    }
}

/// The first input that must be filled in and is not.
pub fn first_missing(items: &[Item]) -> Option<Mistake> {
    items.iter().find_map(|item| match item {
        Item::Input(input) => (input.is_required && input.value.trim().is_empty())
            .then(|| Mistake::at(&input.name, "is required")),
        Item::Group(group) => first_missing(&group.items),
    })
}

fn mark(
    items: &mut [Item],
    fits: &dyn Fn(&str) -> bool,
    say: &dyn Fn(&str) -> String,
) -> Option<Complaint> {
    items.iter_mut().find_map(|item| {
        let (error, label, place) = match item {
            Item::Input(input) if fits(&input.name) => {
                (&mut input.error, &input.label, input.name.clone())
            }
            Item::Input(_) => return None,
            Item::Group(group) => match mark(&mut group.items, fits, say) {
                None if fits(&group.name) => (
                    &mut group.error,
                    &group.label,
                    format!("{}-group", group.name),
                ),
                inner => return inner,
            },
        };
        *error = say(label.trim_end_matches(" (UTC)"));
        let message = error.clone();
        Some(Complaint { message, place })
    })
}

/// Puts the message at the input at fault, or else at the nearest group. A problem that starts with
/// a capital is a sentence already.
pub fn complain(items: &mut [Item], mistake: &Mistake) -> Option<Complaint> {
    let say = |subject: &str| match mistake.problem.starts_with(char::is_uppercase) {
        true => mistake.problem.clone(),
        false => sentence(&format!("{subject} {}", mistake.problem)),
    };
    let mut paths =
        std::iter::successors(Some(&*mistake.path), |path| Some(path.rsplit_once('.')?.0));
    let nearest = paths.find_map(|path| mark(items, &|name| name == path, &say));
    // Some errors name a field without the message that it is in.
    nearest.or_else(|| {
        mark(
            items,
            &|name| name.ends_with(&format!(".{}", mistake.path)),
            &say,
        )
    })
}

fn spoken(input: &Input) -> String {
    match &input.control {
        Control::Select(choices) => {
            let chosen = choices
                .iter()
                .find(|(key, _)| *key == input.value)
                .or(choices.first());
            chosen.map(|(_, words)| words.clone()).unwrap_or_default()
        }
        Control::Check if input.value == "true" => "Yes".into(),
        Control::Time => parse_time(&input.value)
            .map(figures::time)
            .unwrap_or_default(),
        _ => input.value.clone(),
    }
}

fn said(item: &Item) -> Text {
    let group = match item {
        Item::Input(input) => return plain(spoken(input)),
        Item::Group(group) => group,
    };
    let joint = match group.shape {
        Shape::Pair
            if group
                .items
                .first()
                .is_none_or(|first| said(first).is_empty()) =>
        {
            return Text::default();
        }
        Shape::Pair => " ",
        Shape::Row => ": ",
        _ => "\n",
    };
    let parts = group.items.iter().map(said).filter(|part| !part.is_empty());
    parts
        .reduce(|all, part| all + joint + part)
        .unwrap_or_default()
}

/// What was filled in, for a review.
pub fn summary(items: &[Item]) -> impl Iterator<Item = (String, Text)> {
    items.iter().map(|item| {
        let (Item::Input(Input { label, .. }) | Item::Group(Group { label, .. })) = item;
        (label.trim_end_matches(" (UTC)").into(), said(item))
    })
}
