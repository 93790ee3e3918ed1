//! From a URL to the pools.

use std::sync::Arc;

use super::{
    address::{Address, Role},
    hosts::Hosts,
    link::Link,
    pool::Pool,
    settings::{Planning, Settings},
    survey::survey,
};
use crate::store::{
    connection::{format::Setup, pools::Pools},
    error::OpenError,
};

pub async fn open(url: &str, setup: Setup) -> Result<Pools, OpenError> {
    let address = Address::parse(url, |name| std::env::var(name).ok())?;
    let role = match (setup, address.role) {
        (Setup::Inspect, role) => role,
        (_, Role::Any | Role::ReadWrite | Role::Primary) => Role::ReadWrite,
        (_, Role::ReadOnly | Role::Standby) => {
            let message =
                "target_session_attrs asks for a server that this command cannot write to";
            return Err(OpenError::Url(message.into()));
        }
    };
    let hosts = Arc::new(Hosts::new(&address, role));
    let mut settings = Settings {
        requested: address.settings().unwrap_or_default(),
        schema: address.schema,
        setup,
        planning: Planning::Free,
    };
    let scout = Pool::new(hosts.clone(), settings.clone(), 1, false)?;
    let found = survey(&mut Link::open(&scout).await?, setup).await;
    scout.close().await;
    let found = found?;
    // A schema that is made later must not come before it on the search path.
    settings.schema = Some(found.schema);
    let pool = |size, planning| {
        let settings = Settings {
            planning,
            ..settings.clone()
        };
        Pool::new(hosts.clone(), settings, size, true)
    };
    let by_key = match found.is_sharded {
        true => Planning::Sharded,
        false => Planning::ByIndex,
    };
    Ok(Pools::Postgres {
        batches: pool(8, by_key)?,
        indexes: pool(4, by_key)?,
        queries: pool(8, Planning::Free)?,
        sharded: found.is_sharded,
    })
}
