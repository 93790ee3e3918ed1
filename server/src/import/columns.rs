//! Decides what a column's name stands for.

use std::collections::HashMap;

use super::{
    error::{Error, Result},
    record::fold,
};

/// The columns of one kind of file.
pub struct Layout {
    /// Each field, with the other names that exports give it.
    pub fields: &'static [(&'static str, &'static [&'static str])],
    pub required: &'static [&'static str],
    /// The field that holds keys and values.
    pub map: &'static str,
    /// Whether a column that is no field goes into that map, or is left out.
    pub keeps_others: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    Field(&'static str),
    /// The whole map, as a JSON object.
    Map,
    /// One key of the map.
    Key(String),
    /// Left out at the user's wish.
    Ignored,
    Unknown,
    /// Too like this field to be left out without asking.
    Resembles(&'static str),
}

pub struct Schema {
    pub layout: &'static Layout,
    /// By folded name: the fields, their other names, and the user's choices.
    roles: HashMap<String, Role>,
}

impl Schema {
    pub fn new(
        layout: &'static Layout,
        renamed: &[(String, String)],
        ignored: &[String],
    ) -> Result<Self> {
        let mut roles = HashMap::from([(fold(layout.map), Role::Map)]);
        for &(field, others) in layout.fields {
            roles.extend(
                others
                    .iter()
                    .chain([&field])
                    .map(|name| (fold(name), Role::Field(field))),
            );
        }
        let mut schema = Self { layout, roles };
        let mut choices: Vec<_> = ignored
            .iter()
            .map(|name| (fold(name), Role::Ignored))
            .collect();
        for (name, field) in renamed {
            let role = schema.role(field);
            if let Role::Unknown | Role::Resembles(_) = role {
                return Err(Error::input(format_args!(
                    "--column: there is no field {field:?}"
                )));
            }
            choices.push((fold(name), role));
        }
        schema.roles.extend(choices);
        Ok(schema)
    }

    pub fn role(&self, name: &str) -> Role {
        let folded = fold(name);
        if let Some(role) = self.roles.get(&folded) {
            return role.clone();
        }
        if let Some((map, key)) = name.split_once(['.', '_', ' ', ':'])
            && map.eq_ignore_ascii_case(self.layout.map)
        {
            return Role::Key(key.trim().to_owned());
        }
        if let Some(field) = self.resemblance(&folded) {
            return Role::Resembles(field);
        }
        if self.layout.keeps_others && !name.is_empty() {
            return Role::Key(name.to_owned());
        }
        Role::Unknown
    }

    /// A misspelt expiry that is silently left out would make credits last for ever.
    fn resemblance(&self, folded: &str) -> Option<&'static str> {
        let mut fields = self.layout.fields.iter().map(|&(field, _)| field);
        fields.find(|field| {
            let slips = strsim::osa_distance(folded, &fold(field));
            (field.len() > 5 && slips <= 1) || (*field == "expire_time" && folded.contains("expir"))
        })
    }

    /// The required fields that none of these names stands for.
    pub fn missing(&self, names: &[String]) -> Vec<&'static str> {
        let roles: Vec<_> = names.iter().map(|name| self.role(name)).collect();
        let required = self.layout.required.iter().copied();
        required
            .filter(|field| !roles.contains(&Role::Field(field)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::import::requests::{grants::Grants, kind::Kind};

    #[test]
    fn names_are_matched_loosely_but_never_guessed() {
        let renamed = [("Account".to_owned(), "customer_id".to_owned())];
        let schema = Schema::new(&Grants::LAYOUT, &renamed, &["Reference".to_owned()]).unwrap();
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
            assert_eq!(schema.role(name), role, "{name}");
        }
    }
}
