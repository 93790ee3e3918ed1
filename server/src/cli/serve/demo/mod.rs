//! `--demo`: a made-up shop, whose history is made by the calls that a real one would make.

mod catalog;
mod story;

use anyhow::Context;
use chrono::Days;

use crate::{clock, domain::values::ids::TenantId, store::Store, web::Gateway};

/// Makes the default tenant a sandbox, with its clock before the story's start.
pub async fn prepare(store: &Store) -> anyhow::Result<()> {
    let (mut session, tenant) = (store.transaction().await?, TenantId::default());
    session.lock_tenant(&tenant).await?;
    anyhow::ensure!(
        session.is_unused().await?,
        "--demo needs an empty database, and this one has data: leave --demo out to serve it, or name a new --database"
    );
    let start = clock::now().utc() - Days::new(story::DAYS + 1);
    session.set_clock(&tenant, start.into()).await?;
    Ok(session.commit().await?)
}

pub async fn fill(api: Gateway) -> anyhow::Result<()> {
    let told = story::tell(&api, clock::now().utc()).await;
    told.context("cannot make the demo's history")
}
