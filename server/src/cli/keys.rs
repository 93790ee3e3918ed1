//! `creditd keys`, which works on the database and so needs no key itself.

use std::io::Write;

use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use strum::VariantNames;

use super::database::Database;
use crate::{
    access::{ApiKey, Scope, Secret},
    clock,
    domain::values::ids::{ApiKeyId, CustomerId, IdError, TenantId, TextId, check_id},
    store::Setup,
};

const PAGE: usize = 1_000;

#[derive(Debug, clap::Subcommand)]
pub enum Keys {
    /// Makes an API key and prints its secret, which is not shown again
    Create(Create),
    /// Lists API keys, one a line, with tabs between the columns
    List(List),
    /// Revokes an API key. Running servers refuse it within seconds
    Revoke(Revoke),
}

#[derive(Debug, clap::Args)]
pub struct Create {
    #[command(flatten)]
    database: Database,
    /// The key's tenant, which is created if it does not exist
    #[arg(long, value_name = "ID", env = "CREDITD_TENANT", default_value = "default", value_parser = TenantId::parse)]
    tenant: TenantId,
    /// What the key may do. Each scope includes those before it
    #[arg(long, value_parser = PossibleValuesParser::new(Scope::VARIANTS).try_map(|name| name.parse::<Scope>()))]
    scope: Scope,
    /// Binds a read key to this customer
    #[arg(long, value_name = "ID", value_parser = CustomerId::parse)]
    customer: Option<CustomerId>,
    /// A name for people
    #[arg(long, value_parser = name)]
    name: Option<String>,
}

#[derive(Debug, clap::Args)]
pub struct List {
    #[command(flatten)]
    database: Database,
    /// Lists only this tenant's keys
    #[arg(long, value_name = "ID", env = "CREDITD_TENANT", value_parser = TenantId::parse)]
    tenant: Option<TenantId>,
}

#[derive(Debug, clap::Args)]
pub struct Revoke {
    #[command(flatten)]
    database: Database,
    /// The key's id, as `creditd keys list` shows it
    #[arg(value_parser = ApiKeyId::parse)]
    id: ApiKeyId,
}

fn name(text: &str) -> Result<String, IdError> {
    check_id(text).map(|_| text.to_owned())
}

impl Keys {
    pub async fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Create(create) => create.run().await,
            Self::List(list) => list.run().await,
            Self::Revoke(revoke) => revoke.run().await,
        }
    }
}

impl Create {
    async fn run(self) -> anyhow::Result<()> {
        let (name, secret) = (self.name.unwrap_or_default(), Secret::random());
        let key = ApiKey::new(self.tenant, name, self.scope, self.customer, clock::now())
            .context("cannot use --customer")?;
        let store = self.database.open(Setup::Migrate).await?;
        let mut session = store.transaction().await?;
        let is_new_tenant = session
            .create_tenant(&key.tenant, None, key.created)
            .await?;
        session.add_api_key(&key, secret.hash()).await?;
        session.commit().await?;
        store.close().await;
        let new = if is_new_tenant { "the new " } else { "" };
        eprintln!(
            "created {} with the scope {} for {new}tenant {:?}",
            key.id, key.scope, key.tenant
        );
        Ok(writeln!(std::io::stdout(), "{}", secret.reveal())?)
    }
}

impl List {
    async fn run(self) -> anyhow::Result<()> {
        let store = self.database.open(Setup::Refuse).await?;
        let (mut out, mut after) = (std::io::stdout(), None);
        writeln!(out, "id\ttenant\tscope\tcustomer\tcreated\trevoked\tname")?;
        loop {
            let mut session = store.reader().await?;
            let page = session
                .api_keys(self.tenant.as_ref(), after.as_ref(), PAGE)
                .await?;
            for key in &page {
                writeln!(
                    out,
                    "{}\t{}\t{}\t{}\t{}\t{}\t{}",
                    key.id,
                    key.tenant,
                    key.scope,
                    key.customer.as_ref().map_or("", CustomerId::as_str),
                    key.created,
                    key.revoked.map(|time| time.to_string()).unwrap_or_default(),
                    key.name.replace(char::is_control, " "),
                )?;
            }
            match page.get(PAGE - 1) {
                Some(last) => after = Some(last.id.clone()),
                None => break,
            }
        }
        store.close().await;
        Ok(())
    }
}

impl Revoke {
    async fn run(self) -> anyhow::Result<()> {
        let store = self.database.open(Setup::Refuse).await?;
        let mut session = store.transaction().await?;
        let key = session.revoke_api_key(&self.id, clock::now()).await?;
        session.commit().await?;
        store.close().await;
        // The id is not repeated, since it may be a secret that was pasted by mistake.
        let key = key.context("no API key has that id: `creditd keys list` shows the ids")?;
        println!("revoked {}", key.id);
        Ok(())
    }
}
