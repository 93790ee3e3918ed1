//! Customers, and what their callers say about them.

use std::collections::BTreeSet;

use crate::{
    domain::{
        state::profile::Profile,
        values::ids::{Customer, CustomerId, TenantId},
    },
    store::{
        batch::lookup::Lookup,
        connection::{
            select::Select,
            session::Session,
            value::{Row, values},
        },
        error::{Error, Result},
        tables::{records::CUSTOMERS, table::Table},
    },
};

static PROFILES: Table = Table::new("profiles", &[], &["name", "search_name", "metadata"]);

/// Fewer matches of a name than this are all read, and then sorted by id.
const FEW_NAMES: usize = 500;

/// Letter by letter, since that of a whole word depends on where the word ends.
fn search_name(name: &str) -> String {
    let lower = name.chars().flat_map(char::to_lowercase);
    // A capital sigma does not tell whether it ends its word.
    lower.map(|c| if c == 'ς' { 'σ' } else { c }).collect()
}

/// The least text after all that start with `prefix`, in the order of bytes.
fn after_prefix(prefix: &str) -> Option<String> {
    let (index, next) = prefix
        .char_indices()
        .rev()
        .find_map(|(index, last)| Some((index, (last..=char::MAX).nth(1)?)))?;
    Some(format!("{}{next}", &prefix[..index]))
}

fn read(id: CustomerId, row: &Row) -> Result<Profile> {
    Ok(Profile {
        id,
        name: row.get(0)?,
        metadata: serde_json::from_str(row.get(1)?)
            .map_err(|error| Error::corrupt("profile", error))?,
    })
}

impl Session {
    /// By id, the customers whose id starts with `query`, or whose name does in any letter case.
    pub async fn profiles(
        &mut self,
        tenant: &TenantId,
        only: Option<&CustomerId>,
        query: &str,
        after: Option<&CustomerId>,
        limit: usize,
    ) -> Result<Vec<Profile>> {
        let starting = |table, column: &str, prefix: &str| {
            // The first condition lets the index of names in.
            Select::new("customer_id", table)
                .and(
                    &format!("{column} <> '' AND tenant = ?"),
                    values![tenant.as_str()],
                )
                .and_some("customer_id = ?", only.map(CustomerId::as_str))
                .and_some("customer_id > ?", after.map(CustomerId::as_str))
                .and_some(&format!("{column} < ?"), after_prefix(prefix))
                .and_some(
                    &format!("{column} >= ?"),
                    (!prefix.is_empty()).then(|| prefix.to_owned()),
                )
        };
        let mut rows = Vec::new();
        for table in [CUSTOMERS.name, PROFILES.name] {
            let by_id = starting(table, "customer_id", query);
            rows.extend(by_id.fetch(self, "customer_id", limit).await?);
        }
        if !query.is_empty() {
            let name = search_name(query);
            let by_name = starting(PROFILES.name, "search_name", &name);
            let mut named = by_name.fetch(self, "search_name", FEW_NAMES).await?;
            if named.len() == FEW_NAMES {
                // Among so many, a walk by id soon fills a page. The `||` keeps the index of names out.
                let walk = starting(PROFILES.name, "(search_name || '')", &name);
                named = walk.fetch(self, "customer_id", limit).await?;
            }
            rows.extend(named);
        }
        let ids = rows.iter().map(|row| row.id::<CustomerId>(0));
        let ids = ids.collect::<Result<BTreeSet<_>>>()?;
        let ids = ids.into_iter().take(limit).collect();
        self.describe(tenant, ids).await
    }

    pub async fn describe(
        &mut self,
        tenant: &TenantId,
        ids: Vec<CustomerId>,
    ) -> Result<Vec<Profile>> {
        let mut profiles = Vec::from_iter(ids.iter().cloned().map(Profile::blank));
        let mut keys = Vec::new();
        for (label, id) in (0_i64..).zip(&ids) {
            keys.extend(values![tenant.as_str(), id.as_str(), label]);
        }
        let lookup = Lookup::new(&PROFILES, "e.name, e.metadata", &keys);
        for row in self.look_up_any(lookup).await? {
            let label = row.label()?;
            profiles[label] = read(ids[label].clone(), &row)?;
        }
        Ok(profiles)
    }

    /// `None` if nothing was ever written for the customer.
    pub async fn profile(&mut self, customer: &Customer) -> Result<Option<Profile>> {
        let found = self.profiles(&customer.tenant, Some(&customer.id), "", None, 1);
        Ok(found.await?.pop())
    }

    /// Reads a profile, blank if it is new, and keeps others from changing it until this
    /// transaction ends.
    pub async fn lock_profile(&mut self, customer: &Customer) -> Result<Profile> {
        let sql = format!(
            "INSERT {} VALUES ($1, $2, '', '', '{{}}') ON CONFLICT (tenant, customer_id) \
             DO UPDATE SET name = profiles.name RETURNING name, metadata",
            PROFILES.target()
        );
        let key = values![customer.tenant.as_str(), customer.id.as_str()];
        let rows = self.fetch(&sql, key).await?;
        let lost = || Error::corrupt("profile", "it is missing");
        read(customer.id.clone(), rows.first().ok_or_else(lost)?)
    }

    pub async fn save_profile(&mut self, tenant: &TenantId, profile: &Profile) -> Result<()> {
        let Profile { id, name, metadata } = profile;
        let json = serde_json::json!(metadata).to_string();
        let row = values![
            tenant.as_str(),
            id.as_str(),
            name.as_str(),
            search_name(name),
            json
        ];
        let replace = PROFILES.on_conflict();
        self.insert(&PROFILES.heading(), vec![row], &replace)
            .await
            .map(drop)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_prefix_is_a_range(prefix in "[a%\u{d7ff}\u{10ffff}]{0,2}", text in "[ab%_\u{d7ff}\u{e000}\u{10ffff}]{0,3}") {
            let is_within = text >= prefix && after_prefix(&prefix).is_none_or(|end| text < end);
            prop_assert_eq!(is_within, text.starts_with(&prefix));
        }
    }
}
