//! Kinds of fault that have been reported against other credit systems.

use std::{sync::Arc, time::Duration};

use creditd_tests::{Database, Server};

use crate::shop::{ErrorReason::*, *};

#[test]
fn check_then_spend() {
    let shop = Shop::open();
    shop.ok(grant(100));
    let replies = shop.race(vec![debit(3); 50]);
    let refusals = replies.into_iter().filter_map(|reply| reply.err());
    let reasons: Vec<_> = refusals.map(|error| error.reason()).collect();
    assert_eq!(reasons, [InsufficientCredits; 17]);
    shop.expect("available 1, used 99");
}

#[test]
fn busy_wallet() {
    let shop = Shop::open();
    shop.ok(grant(1_000));
    let (debits, grants) = (vec![debit(1); 500], vec![grant(2); 100]);
    let (debits, grants) =
        block_on(async { tokio::join!(shop.racing(debits), shop.racing(grants)) });
    debits.into_iter().collect::<Result<Vec<_>>>().unwrap();
    grants.into_iter().collect::<Result<Vec<_>>>().unwrap();
    shop.expect("available 700, used 500");
    assert_eq!(shop.ledger().len(), 601);
}

#[test]
fn settled_twice() {
    let shop = Shop::open();
    shop.ok(grant_on(100, "inv"));
    for reply in shop.race(vec![confirm("inv"); 2]) {
        assert_eq!(reply.unwrap().wallets[0].balance.available, dec("100"));
    }
    shop.wrote("PENDING_GRANT 100, ACTIVATION 100");
}

#[test]
fn retry() {
    let shop = Shop::open();
    let first = shop.ok(grant(100).request_id("r"));
    assert_eq!(shop.idle(grant(100).request_id("r")), first);
    shop.refuses(grant(200).request_id("r"), RequestIdReused);
    shop.expect("available 100");
}

/// A shop with 100 credits, and a meter at this price.
fn metered(shop: Shop, price: Price) -> Shop {
    shop.ok(sum_meter(price));
    shop.ok(grant(100));
    shop
}

fn statuses(reply: IngestEventsResponse) -> Vec<EventStatus> {
    reply.results.iter().map(|result| result.status).collect()
}

#[test]
fn twice_in_a_batch() {
    let shop = metered(Shop::open(), price(1));
    let reply = shop.step(ingest(vec![event(7); 2]), "used 7");
    let expected = [EventStatus::Charged, EventStatus::Duplicate];
    assert_eq!(statuses(reply), expected);
}

fn own_shop() -> Shop {
    let server = Arc::new(block_on(Server::start()));
    Shop::on(server, Some(at(OPENING)), Policy::new())
}

/// Makes the database refuse new ledger entries, or take them again.
async fn block_entries(database: &Database, blocked: bool) {
    let sql = match (database.path().is_some(), blocked) {
        (true, true) => {
            "CREATE TRIGGER blocked BEFORE INSERT ON entries BEGIN SELECT RAISE(ABORT, 'no'); END"
        }
        (true, false) => "DROP TRIGGER blocked",
        (false, true) => "ALTER TABLE entries ADD CONSTRAINT blocked CHECK (sequence < 2)",
        (false, false) => "ALTER TABLE entries DROP CONSTRAINT blocked",
    };
    database.sql(sql).await;
}

#[test]
fn id_claimed_too_early() {
    let shop = metered(own_shop(), price(1));
    let event = event(7);
    block_on(block_entries(shop.server.database(), true));
    shop.call(event.clone()).unwrap_err();
    block_on(block_entries(shop.server.database(), false));
    shop.expect("used 0");
    let (second, third) = (shop.step(event.clone(), "used 7"), shop.idle(event));
    assert_eq!(second.status, EventStatus::Charged);
    assert_eq!(third.status, EventStatus::Duplicate);
}

#[test]
fn poison_record() {
    use EventStatus::{Charged, Invalid};
    let shop = metered(Shop::open(), price(1));
    let batch = ingest([event(1), event(2).property("note", "a\0b"), event(4)]);
    let reply = shop.step(batch, "used 5");
    assert_eq!(statuses(reply), [Charged, Invalid, Charged]);
}

#[test]
fn rounding_each_event() {
    let shop = metered(Shop::open(), price(1).per_units(3));
    shop.step(event(1), "used 0.33");
    shop.step(event(1), "used 0.66");
    shop.step(event(1), "used 1.00");
}

#[test]
fn zero_or_unset() {
    let shop = Shop::open();
    shop.step(
        create_wallet().policy(allowing(overage().limit(0))),
        "spendable 0",
    );
    shop.refuses(debit(1), InsufficientCredits);
    shop.step(wallet_policy(allowing(overage())), "spendable unlimited");
    shop.step(debit(1), "overage 1");
}

#[test]
fn drifting_anchor() {
    let shop = Shop::at("2028-01-31", Policy::new());
    shop.subscribe_to(monthly("pro", benefit(100)));
    shop.period("2028-01-31", "2028-02-29");
    shop.ok(clock("2028-02-29"));
    shop.period("2028-02-29", "2028-03-31");
    shop.ok(clock("2028-03-31"));
    shop.period("2028-03-31", "2028-04-30");
}

#[test]
fn granted_twice() {
    let shop = Shop::open();
    shop.ok(monthly("pro", benefit(100)));
    shop.ok(subscribe("pro").calendar_aligned(true));
    shop.ok(clock("2026-04-15"));
    shop.step(grant(5), "available 105");
    shop.wrote("GRANT 100, GRANT 5");
}

#[test]
fn purchase_wiped() {
    let shop = Shop::open();
    shop.ok(pack("pack", benefit(25)));
    shop.ok(purchase("pack"));
    shop.subscribe_to(monthly("pro", benefit(50)));
    shop.step(edit_plan(monthly("pro", benefit(80))), "available 75");
}

#[test]
fn upgrade() {
    let shop = Shop::open();
    shop.ok(monthly("large", benefit(7_500)));
    let id = shop.subscribe_to(monthly("small", benefit(100)));
    shop.ok(debit(40));
    shop.ok(clock("2026-04-10"));
    let upgrade = change(&id).plan("large").proration(Proration::Full);
    shop.step(upgrade, "available 7500, used 40, expired 60");
}

#[test]
fn refunded_twice() {
    let shop = Shop::open();
    shop.ok(grant(10));
    let id = shop.ok(debit("2.26")).debit_id;
    shop.step(refund(&id), "available 10, used 0");
    shop.refuses(refund(&id), RefundExceedsCharge);

    let id = shop.ok(debit("2.26")).debit_id;
    let replies = shop.race(vec![refund(&id); 8]);
    assert_eq!(replies.iter().flatten().count(), 1);
    shop.expect("available 10, used 0");
}

#[test]
fn holds_ignored() {
    let shop = Shop::open();
    shop.ok(grant(5_000));
    let replies = shop.race(vec![hold(1_000); 6]);
    let refusals = replies.into_iter().filter_map(|reply| reply.err());
    let reasons: Vec<_> = refusals.map(|error| error.reason()).collect();
    assert_eq!(reasons, [InsufficientCredits]);
    shop.refuses(debit(1), InsufficientCredits);
    shop.expect("available 0, reserved 5000");
}

#[test]
fn hold_leaked() {
    let shop = own_shop();
    shop.ok(grant(100));
    shop.ok(hold(80).ttl(Duration::from_secs(60)));
    let shop = shop.restart();
    shop.expect("available 20, reserved 80");
    shop.step(clock("2026-04-01 00:01:01"), "available 100, reserved 0");
}

#[test]
fn released_twice() {
    let shop = Shop::open();
    shop.ok(grant(30));
    shop.ok(grant(70));
    let held = shop.ok(hold(50)).hold.unwrap();
    shop.remaining("0, 50");
    for reply in shop.race(vec![release(&held); 2]) {
        assert_eq!(reply.unwrap().hold.state, HoldState::Released);
    }
    shop.remaining("30, 70");
    shop.refuses(capture(&held), HoldReleased);
}

#[test]
fn top_up_loop() {
    let shop = Shop::with(allowing(overage()).auto_top_up(top_up_at(10).amount(50)));
    shop.step(grant(20), "pending 0");
    shop.step(debit(140), "overage 120, pending 150");
    for day in 10..20 {
        shop.step(clock(&format!("2026-04-{day}")), "pending 150");
    }
    shop.remaining("0, 150");
}

#[test]
fn alert_storm() {
    let shop = Shop::with(Policy::new().low_balance(LowBalancePolicy::new().amounts([20])));
    let mut alerts = shop.listen();
    shop.step(grant(25), "available 25");
    shop.step(debit(6), "available 19");
    shop.step(debit(1), "available 18");
    shop.step(grant(82), "available 100");
    shop.step(debit(85), "available 15");
    alerts.expect("19 below 20, 15 below 20");
}
