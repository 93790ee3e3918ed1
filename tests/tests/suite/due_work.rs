//! Clocks, and work that falls due with nobody asking.

use std::sync::Arc;

use chrono::{SubsecRound, TimeDelta};
use creditd_tests::{Server, eventually};

use crate::shop::{ErrorReason::*, *};

#[test]
fn a_sandbox_clock_moves_only_forwards_and_not_too_far() {
    let shop = Shop::open();
    let moved = shop.ok(clock("2026-04-02 10:00:00.000001")).tenant;
    assert_eq!(moved.test_time, Some(at("2026-04-02 10:00:00.000001")));
    shop.ok(clock("2026-04-02 10:00:00.000001"));
    shop.invalid(clock("2026-04-02 10:00"), "time");
    shop.invalid(clock("2047-01-01"), "time");
    shop.invalid(AdvanceClockRequest::new(), "time");
    assert_eq!(Some(shop.ok(grant(1)).grant.start_time), moved.test_time);
}

fn on_the_real_clock(server: Arc<Server>) -> Shop {
    Shop::on(server, None, Policy::new())
}

#[test]
fn the_real_clock_cannot_be_moved() {
    on_the_real_clock(block_on(Server::shared())).refuses(clock("2040-01-01"), NotASandbox);
}

#[test]
fn the_worker_expires_credits_that_nobody_reads() {
    let shop = on_the_real_clock(block_on(Server::shared()));
    let end = shop.ok(grant(1)).grant.start_time + TimeDelta::seconds(3);
    shop.ok(grant(10).expire_time(end));
    let sql = format!(
        "SELECT count(*) FROM entries WHERE tenant = '{}'",
        shop.tenant
    );
    let written = async || (shop.server.database().number(&sql).await == 3).then_some(());
    block_on(eventually("the worker's entry", written));
    let expiry = shop.wrote("GRANT 1, GRANT 10, EXPIRY 10").remove(2);
    assert_eq!(expiry.effective_time, end);
    assert!(expiry.create_time >= end);
}

#[test]
fn what_fell_due_while_the_server_was_off_is_dated_when_it_did() {
    let mut server = block_on(Server::start());
    let tenant = block_on(server.create_tenant(None));
    let times = block_on(async {
        let client = server.client_for(&tenant);
        currency(CREDITS).send(&client).await.unwrap();
        let times = [3, 4].map(|seconds| Utc::now().trunc_subsecs(6) + TimeDelta::seconds(seconds));
        grant(10)
            .start_time(times[0])
            .expire_time(times[1])
            .send(&client)
            .await
            .unwrap();
        server.kill();
        eventually("the grant's end", async || {
            (Utc::now() > times[1]).then_some(())
        })
        .await;
        server.restart().await;
        times
    });
    let entries =
        Shop::enter(Arc::new(server), tenant).wrote("PENDING_GRANT 10, ACTIVATION 10, EXPIRY 10");
    assert_eq!(
        [entries[1].effective_time, entries[2].effective_time],
        times
    );
}

#[test]
fn an_edit_at_the_instant_of_a_renewal_comes_after_it() {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", benefit(100)));
    shop.ok(clock("2026-05-01"));
    shop.step(edit_plan(monthly("pro", benefit(7))), "available 100");
    shop.step(clock("2026-06-01"), "available 7");
}

#[test]
fn racing_replicas_and_readers_renew_once() {
    let first = Shop::on(
        Arc::new(block_on(Server::start())),
        Some(at(OPENING)),
        Policy::new(),
    );
    let replica = Arc::new(block_on(first.server.replica()));
    let second = Shop::enter(replica, first.tenant.clone());
    first.ok(monthly("pro", benefit(100)));
    let customers = Vec::from_iter((0..20).map(|n| format!("customer-{n}")));
    let each = || customers.iter().map(String::as_str);
    first.race(each().map(|customer| subscribe("pro").customer_id(customer)));

    let rush = async |shop: &Shop, time| {
        let (moves, reads, debits) = tokio::join!(
            shop.racing([clock(time)]),
            shop.racing(each().map(|customer| get_wallet().customer_id(customer))),
            shop.racing(each().map(|customer| debit(1).customer_id(customer))),
        );
        moves.into_iter().for_each(|reply| drop(reply.unwrap()));
        reads.into_iter().for_each(|reply| drop(reply.unwrap()));
        debits.into_iter().for_each(|reply| drop(reply.unwrap()));
    };
    for time in ["2026-05-01", "2026-06-01", "2026-09-01"] {
        block_on(async { tokio::join!(rush(&first, time), rush(&second, time)) });
    }
    for shop in [&first, &second] {
        let wallets = shop.ok(ListWalletsRequest::new()).wallets;
        let figures = wallets
            .iter()
            .map(|w| list([w.balance.total, w.balance.used]));
        assert_eq!(Vec::from_iter(figures), ["600, 6"; 20]);
    }
}

#[test]
fn thousands_of_holds_time_out_at_different_instants() {
    let shop = Shop::with(limited([limit(100, IntervalUnit::Day).per_seat(true)]));
    shop.ok(grant(5_000));
    let ttl = |number: u64| std::time::Duration::from_secs(60 + number);
    let holds = (0..2_100).map(|number| hold(1).seat_id(format!("seat-{number}")).ttl(ttl(number)));
    for some in Vec::from_iter(holds).chunks(300) {
        assert!(shop.race(some.to_vec()).iter().all(Result::is_ok));
    }
    shop.expect("reserved 2100");
    shop.step(clock("2026-04-02"), "available 5000, reserved 0");
}
