//! A server decides from its memory of a customer. Callers must never be able to tell.

use std::sync::Arc;

use creditd_tests::{Metrics, Server, on_citus};

use crate::shop::*;

/// One tenant on two servers.
struct Pair {
    here: Shop,
    there: Shop,
    metrics: Metrics,
}

impl Pair {
    fn open() -> Self {
        let (server, metrics) = block_on(Metrics::start_server());
        let replica = Server::builder().database(server.database());
        let replica = Arc::new(block_on(replica.start()));
        let here = Shop::on(Arc::new(server), Some(at(OPENING)), Policy::new());
        here.ok(sum_meter(price(1)));
        here.ok(grant(100));
        let there = Shop::enter(replica, here.tenant.clone());
        Self {
            here,
            there,
            metrics,
        }
    }

    fn recalled(&self) -> u64 {
        let text = block_on(self.metrics.scrape());
        let count = |line: &str| {
            line.strip_prefix("creditd_recalled_commands_total ")?
                .parse()
                .ok()
        };
        text.lines().find_map(count).expect("the counter")
    }

    /// Writes, without changing the balance, until the first server does it from memory. On Citus
    /// it never does.
    fn warm_up(&self) {
        if on_citus() {
            return;
        }
        let before = self.recalled();
        let is_warm = |_| {
            self.here.ok(ingest([event(0)]));
            self.recalled() > before
        };
        assert!((0..200).any(is_warm), "nothing is decided from memory");
    }
}

#[test]
fn a_repeat_gets_the_first_answer() {
    let pair = Pair::open();
    let (shop, used) = (&pair.here, event(5).id("used"));
    let first = shop.ok(debit(10).request_id("first"));
    shop.ok(ingest([used.clone()]));

    pair.warm_up();
    assert_eq!(shop.idle(debit(10).request_id("first")), first);
    pair.warm_up();
    shop.refuses(debit(11).request_id("first"), ErrorReason::RequestIdReused);
    for rehearsal in [false, true] {
        pair.warm_up();
        let results = shop
            .ok(ingest([event(0), used.clone()]).validate_only(rehearsal))
            .results;
        assert_eq!(results[1].status, EventStatus::Duplicate);
    }
    shop.expect("available 85, used 15");

    // Taken as new, these would be refused beside a neighbour that is written.
    let last = event(85).id("last");
    shop.ok(ingest([last.clone()]));
    pair.warm_up();
    let results = shop.ok(ingest([event(0), last]).enforce(true)).results;
    assert_eq!(results[1].status, EventStatus::Duplicate);
    pair.warm_up();
    assert_eq!(shop.idle(debit(10).request_id("first")), first);
}

#[test]
fn another_servers_writes_count_at_once() {
    let pair = Pair::open();
    pair.warm_up();
    pair.there.ok(debit(60));
    pair.here
        .refuses(debit(60), ErrorReason::InsufficientCredits);

    pair.warm_up();
    pair.there.ok(grant(30));
    pair.here.step(debit(65), "available 5, used 125");

    pair.here.ok(debit(1).seat_id("ann"));
    pair.warm_up();
    pair.there.ok(grant(7).seat_id("ann"));
    let wallet = pair.here.ok(debit(1).seat_id("ann")).wallet;
    assert_eq!(wallet.unwrap().balance.available, dec("6"));
}

#[test]
fn another_servers_catalogue_and_clock_count_at_once() {
    let pair = Pair::open();
    pair.warm_up();
    pair.there.ok(sum_meter(price(2)).key("second"));
    pair.here.step(ingest([event(10)]), "available 70, used 30");

    pair.warm_up();
    pair.there.ok(clock("2026-04-02"));
    pair.here.ok(debit(1));
    let last = pair.here.ledger().pop().unwrap();
    assert_eq!(last.effective_time, at("2026-04-02"));
}

/// Large calls queue up, so each batch is decided while the one before commits, or fails to.
#[test]
fn a_batch_decided_on_top_of_a_failed_one_is_decided_again() {
    const CALLS: usize = 6;
    const EVENTS: usize = 1_000;
    let pair = Pair::open();
    pair.here.ok(grant(100_000));
    pair.here.ok(ingest([event(1).id("old")]));
    let mut used = 1;
    for (round, fault) in ["none", "repeat", "replica"].into_iter().enumerate() {
        pair.warm_up();
        if fault == "replica" {
            pair.there.ok(debit(1));
            used += 1;
        }
        let call = |call| {
            ingest((0..EVENTS).map(|number| match (fault, call, number) {
                ("repeat", 1 | 2, 500) => event(1).id("old"),
                _ => event(1).id(format!("{round}-{call}-{number}")),
            }))
        };
        let replies = pair.here.race((0..CALLS).map(call));
        let results = replies.into_iter().flat_map(|reply| reply.unwrap().results);
        let charged = results.filter(|result| result.status == EventStatus::Charged);
        let expected = CALLS * EVENTS - if fault == "repeat" { 2 } else { 0 };
        assert_eq!(charged.count(), expected, "{fault}");
        used += expected;
        assert_eq!(pair.there.wallet().balance.used, used.into(), "{fault}");
    }
}

/// As after a failover to a standby that was behind.
#[test]
fn what_the_database_has_lost_is_not_written_back() {
    let pair = Pair::open();
    let lose = |sql: &str| block_on(pair.here.server.database().sql(sql));
    pair.here.ok(sum_meter(price(2)).key("second"));
    pair.warm_up();
    lose(
        "DELETE FROM catalog WHERE revision = 3; UPDATE tenants SET catalog_revision = 2 WHERE catalog_revision = 3",
    );
    pair.here.step(ingest([event(10)]), "available 90, used 10");

    pair.warm_up();
    // The rollups are lost with the rest, and none may be in the making meanwhile.
    pair.here.ok(GetReportRequest::new());
    for table in [
        "watermarks",
        "sheets",
        "postings",
        "customers",
        "wallets",
        "entries",
        "requests",
        "events",
        "grants",
    ] {
        lose(&format!("DELETE FROM {table}"));
    }
    pair.here
        .refuses(debit(1), ErrorReason::InsufficientCredits);
    pair.here.step(grant(5), "available 5, used 0");
}
