//! Decides what a column's name stands for.

use std::{cell::RefCell, collections::HashMap};

use super::layout::{Layout, Names};
use crate::import::{
    error::{Error, Result},
    record::{Cell, Place, fold, tidy},
};

/// Bounds what is remembered of a JSON file whose every line has new keys.
pub const MOST_NAMES: usize = 1000;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Field(&'static str),
    /// The whole map, as a JSON object.
    Map,
    /// One key of the map.
    Key(String),
    /// One currency's value of the field that has one for each.
    Currency(String),
    /// Left out at the user's wish.
    Ignored,
    Unknown,
    /// Too like this field to be left out without asking.
    Resembles(&'static str),
}

/// Why a cell has its role. Of two cells for one value, the one with the earlier reason gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Chosen,
    Named,
    /// With the number of its list.
    StandIn(usize),
    /// Its name means nothing.
    Other,
    /// It is in no column, but the user gave it for all rows.
    Default,
    Guess,
}

/// What the user says about the columns.
#[derive(Clone, Copy, Default)]
pub struct Choices<'a> {
    /// Columns, each with the field to read it as.
    pub renamed: &'a [(String, String)],
    pub ignored: &'a [String],
    /// Fields, each with the value for the rows that have none.
    pub defaults: &'a [(String, String)],
}

#[derive(Clone)]
pub struct Schema {
    pub layout: &'static Layout,
    /// By folded name.
    roles: HashMap<String, (Role, Rank)>,
    /// By name as it is written, since every row asks about the same few.
    remembered: RefCell<HashMap<String, (Role, Rank)>>,
    pub defaults: Vec<(Role, Cell)>,
    /// Reads as version 0.1 did, which knew no stand-ins, guesses or nested properties.
    pub is_literal: bool,
}

impl Schema {
    pub fn new(layout: &'static Layout, choices: Choices) -> Result<Self> {
        let mut schema = Self {
            layout,
            roles: HashMap::from([(fold(layout.map), (Role::Map, Rank::Named))]),
            remembered: RefCell::default(),
            defaults: Vec::new(),
            is_literal: false,
        };
        schema.add(layout.guesses, |_| Rank::Guess);
        schema.add(layout.stand_ins, Rank::StandIn);
        schema.add(layout.fields, |_| Rank::Named);
        for &(field, _) in layout.fields {
            let role = (Role::Field(field), Rank::Named);
            schema.roles.insert(fold(field), role);
        }
        let ignored = choices.ignored.iter();
        let mut chosen: Vec<_> = ignored.map(|name| (name, Role::Ignored)).collect();
        for (name, field) in choices.renamed {
            chosen.push((name, schema.target("--column", field)?));
        }
        for (field, value) in choices.defaults {
            let cell = Cell {
                place: Place {
                    column: None,
                    name: format!("--set {field}").into(),
                },
                text: tidy(value),
                literal: false,
            };
            schema.defaults.push((schema.target("--set", field)?, cell));
        }
        for (name, role) in chosen {
            schema.roles.insert(fold(name), (role, Rank::Chosen));
        }
        Ok(schema)
    }

    fn add(&mut self, names: Names, rank: impl Fn(usize) -> Rank) {
        for (list, &(field, names)) in names.iter().enumerate() {
            let role = |name: &&str| (fold(name), (Role::Field(field), rank(list)));
            self.roles.extend(names.iter().map(role));
        }
    }

    pub fn literal(&self) -> Self {
        let mut schema = self.clone();
        schema.roles.retain(|_, (_, rank)| *rank <= Rank::Named);
        schema.remembered.get_mut().clear();
        schema.is_literal = true;
        schema
    }

    /// The field or key that a flag names.
    fn target(&self, flag: &str, field: &str) -> Result<Role> {
        let role = match self.work_out(field) {
            (_, Rank::StandIn(_) | Rank::Guess) => self.other(field),
            (role, _) => role,
        };
        match role {
            Role::Unknown | Role::Resembles(_) => Err(Error::input(format_args!(
                "{flag}: there is no field {field:?}"
            ))),
            role => Ok(role),
        }
    }

    /// The role that this very name has been given, by the layout or by the user.
    pub fn listed(&self, name: &str) -> Option<(Role, Rank)> {
        self.roles.get(&fold(name)).cloned()
    }

    pub fn role(&self, name: &str) -> (Role, Rank) {
        let mut remembered = self.remembered.borrow_mut();
        if let Some(role) = remembered.get(name) {
            return role.clone();
        }
        let role = self.work_out(name);
        if remembered.len() < MOST_NAMES {
            remembered.insert(name.to_owned(), role.clone());
        }
        role
    }

    fn work_out(&self, name: &str) -> (Role, Rank) {
        if let Some(listed) = self.listed(name) {
            return listed;
        }
        if let Some(key) = member(name, self.layout.map, &['.', '_', ' ', ':']) {
            return (Role::Key(key.to_owned()), Rank::Named);
        }
        if let Some(key) = self.layout.by_currency.and_then(|field| {
            let spellings = [field.to_owned(), field.replace('_', " "), fold(field)];
            let mut spellings = spellings.iter();
            spellings.find_map(|field| member(name, field, &['.', '_', ' ', ':']))
        }) {
            return (Role::Currency(key.to_lowercase()), Rank::Named);
        }
        match self.resemblance(&fold(name)) {
            Some(field) => (Role::Resembles(field), Rank::Named),
            None => (self.other(name), Rank::Other),
        }
    }

    /// The role of a column that is no field.
    pub fn other(&self, name: &str) -> Role {
        match self.layout.keeps_others && !name.is_empty() {
            true => Role::Key(name.to_owned()),
            false => Role::Unknown,
        }
    }

    /// A misspelt expiry that is silently left out would make credits last for ever.
    fn resemblance(&self, folded: &str) -> Option<&'static str> {
        let mut fields = self.layout.fields.iter().map(|&(field, _)| field);
        let is_misspelt =
            |field: &&str| field.len() > 5 && strsim::osa_distance(folded, &fold(field)) <= 1;
        fields.find(is_misspelt).or_else(|| {
            let mut hints = self.layout.hints.iter();
            let hint = hints.find(|(_, parts)| parts.iter().any(|part| folded.contains(part)));
            hint.map(|&(field, _)| field)
        })
    }

    pub fn is_field(&self, name: &str) -> bool {
        matches!(self.role(name), (Role::Field(_), rank) if rank <= Rank::Named)
    }

    /// The required fields that nothing gives. A header must also name some field itself.
    pub fn missing(&self, names: &[String]) -> Vec<&'static str> {
        let mut roles: Vec<_> = names.iter().map(|name| self.role(name).0).collect();
        if roles.iter().any(|role| matches!(role, Role::Field(_))) {
            roles.extend(self.defaults.iter().map(|(role, _)| role.clone()));
        }
        // A column of JSON objects may have the field inside.
        let objects = self.layout.nests.iter().chain([&self.layout.map]);
        for object in objects.filter(|object| names.iter().any(|name| fold(name) == **object)) {
            let inside = self.roles.iter();
            let inside = inside.filter(|(name, _)| name.starts_with(*object));
            roles.extend(inside.map(|(_, (role, _))| role.clone()));
        }
        let required = self.layout.required.iter().copied();
        required
            .filter(|field| !roles.contains(&Role::Field(field)))
            .collect()
    }
}

/// The key in a name such as `metadata.order`.
pub fn member<'a>(name: &'a str, object: &str, separators: &[char]) -> Option<&'a str> {
    let (start, rest) = name.split_at_checked(object.len())?;
    let key = rest.strip_prefix(separators)?;
    start.eq_ignore_ascii_case(object).then(|| key.trim())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::import::requests::{grants::Grants, kind::Kind};

    #[test]
    fn names_are_matched_loosely_but_never_guessed() {
        let choices = Choices {
            renamed: &[("Account".to_owned(), "customer_id".to_owned())],
            ignored: &["Reference".to_owned()],
            defaults: &[],
        };
        let schema = Schema::new(&Grants::LAYOUT, choices).unwrap();
        for (name, role) in [
            ("Customer ID", Role::Field("customer_id")),
            ("ACCOUNT", Role::Field("customer_id")),
            ("expiresAt", Role::Field("expire_time")),
            ("Metadata.orderId", Role::Key("orderId".into())),
            ("reference", Role::Ignored),
            ("colour", Role::Unknown),
            ("prioirty", Role::Resembles("priority")),
            ("Credits expire on", Role::Resembles("expire_time")),
        ] {
            assert_eq!(schema.role(name).0, role, "{name}");
        }
    }
}
