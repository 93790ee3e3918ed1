//! How the columns of a whole file were read.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use indexmap::IndexMap;

use super::{
    layout::Layout,
    schema::{Choices, MOST_NAMES, Role},
};
use crate::import::{
    error::{Error, Result},
    record::{fold, quote},
};

const MOST_NAMES_SHOWN: usize = 60;

pub struct Survey<'a> {
    layout: &'static Layout,
    choices: Choices<'a>,
    /// In the order of the file. A column without values has no role.
    roles: IndexMap<Arc<str>, BTreeSet<Role>>,
    /// The folded names that the user gave, and that no row has had so far.
    unseen: BTreeSet<String>,
}

impl<'a> Survey<'a> {
    pub fn new(layout: &'static Layout, choices: Choices<'a>) -> Self {
        let renamed = choices.renamed.iter().map(|(name, _)| name);
        let named = renamed.chain(choices.ignored);
        Self {
            layout,
            choices,
            roles: IndexMap::new(),
            unseen: named.map(|name| fold(name)).collect(),
        }
    }

    pub fn add(&mut self, name: &Arc<str>, role: Option<Role>) {
        if let Some(roles) = self.roles.get_mut(name) {
            return roles.extend(role);
        }
        self.unseen.remove(&fold(name));
        if self.roles.len() < MOST_NAMES {
            self.roles.insert(name.clone(), role.into_iter().collect());
        }
    }

    /// Refuses a `--column` that did nothing.
    pub fn check(&self) -> Result {
        let mut renamed = self.choices.renamed.iter();
        match renamed.find(|(name, _)| self.unseen.contains(&fold(name))) {
            Some((name, _)) if !self.roles.is_empty() => Err(Error::input(format_args!(
                "--column: the file has no column {name:?}, only {}",
                listed(self.roles.keys().map(|name| quote(name)))
            ))),
            _ => Ok(()),
        }
    }

    /// `None` for a column that is left out.
    fn target(&self, role: &Role) -> Option<String> {
        match role {
            Role::Field(field) => Some((*field).to_owned()),
            Role::Key(key) => Some(format!("{}.{key}", self.layout.map)),
            Role::Currency(key) => Some(format!("{}.{key}", self.layout.by_currency?)),
            _ => None,
        }
    }

    /// Each column that has values, with the fields that they went to.
    pub fn targets(&self) -> BTreeMap<String, Vec<String>> {
        let used = self.roles.iter().filter(|(_, roles)| !roles.is_empty());
        used.map(|(name, roles)| {
            let targets = roles.iter().filter_map(|role| self.target(role));
            (name.to_string(), targets.collect())
        })
        .collect()
    }

    fn each(&self) -> impl Iterator<Item = (&str, &Role)> {
        let names = self.roles.iter();
        names.flat_map(|(name, roles)| roles.iter().map(move |role| (&**name, role)))
    }

    /// Whether every column was read under its own name.
    pub fn is_plain(&self) -> bool {
        self.each().all(|(name, role)| match role {
            Role::Key(key) if key == name => true,
            role => self.target(role).is_some_and(|target| target == name),
        })
    }

    /// What the user should know, a sentence each.
    pub fn notes(&self) -> Vec<String> {
        let read = listed(self.each().filter_map(|(name, role)| {
            Some(match self.target(role)? {
                target if target == name => target,
                target => format!("{} as {target}", quote(name)),
            })
        }));
        let mut notes = Vec::from_iter((!read.is_empty()).then(|| format!("reading {read}")));
        if let Some(field) = self.layout.time.filter(|_| !read.is_empty())
            && self.each().all(|(_, role)| *role != Role::Field(field))
        {
            notes.push(format!("no column gives {field}, so it is now"));
        }
        for (name, role) in self.each() {
            let name = quote(name);
            match role {
                Role::Unknown => {
                    notes.push(format!("the column {name} is no field, and is left out"))
                }
                Role::Ignored => notes.push(format!("the column {name} is left out")),
                _ => {}
            }
        }
        let ignored = self.choices.ignored.iter();
        let unseen = ignored.filter(|name| self.unseen.contains(&fold(name)));
        notes.extend(unseen.map(|name| format!("--ignore: the file has no column {name:?}")));
        notes
    }
}

fn listed(items: impl Iterator<Item = String>) -> String {
    let mut items: Vec<_> = items.collect();
    if items.len() > MOST_NAMES_SHOWN {
        items.truncate(MOST_NAMES_SHOWN);
        items.push("and more".to_owned());
    }
    items.join(", ")
}
