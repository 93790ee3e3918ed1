//! The stream of notifications, and webhooks.

mod delivery;
pub mod receiver;
mod watch;
mod webhooks;

use std::sync::Arc;

use creditd_tests::{Server, eventually};

use crate::shop::*;

/// A shop with a server to itself.
fn shop_with_flags(flags: &str) -> Shop {
    let server = Server::builder().args(flags.split_whitespace()).start();
    Shop::on(Arc::new(block_on(server)), Some(at(OPENING)), Policy::new())
}

/// The same tenant, through a second server.
fn replica_of(shop: &Shop) -> Shop {
    Shop::enter(
        Arc::new(block_on(shop.server.replica())),
        shop.tenant.clone(),
    )
}

/// Waits until a table has been pruned to nothing.
fn await_empty(shop: &Shop, table: &str) {
    let (database, count) = (
        shop.server.database(),
        format!("SELECT count(*) FROM {table}"),
    );
    block_on(eventually("pruning", async || {
        (database.number(&count).await == 0).then_some(())
    }));
}

fn entry_ids(shop: &Shop) -> Vec<String> {
    shop.ledger().into_iter().map(|entry| entry.id).collect()
}
