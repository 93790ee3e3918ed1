//! Events that arrive after their period has ended.

use std::{sync::Arc, time::Duration};

use creditd_tests::Server;

use crate::shop::{IntervalUnit::*, *};

fn grace(seconds: u64) -> Policy {
    Policy::new().late_usage(LateUsagePolicy::new().grace(Duration::from_secs(seconds)))
}

/// Ten minutes into May.
fn in_may(shop: Shop, benefit: Benefit) -> Shop {
    shop.ok(sum_meter(price(1)));
    shop.subscribe_to(monthly("pro", benefit));
    shop.ok(clock("2026-05-01 00:10"));
    shop
}

fn of_april(units: u32) -> Event {
    event(units).time(at("2026-04-30 23:50"))
}

#[test]
fn a_correction_is_on_the_ledger_in_the_report_and_in_the_stream() {
    let shop = in_may(
        Shop::with(grace(3_600)),
        rolling(100, rollover().percent(50)),
    );
    shop.wrote("GRANT 100, ROLLOVER 50, EXPIRY 50, GRANT 100");
    let types = WatchNotificationsRequest::new().types(["credit.corrected"]);
    let mut watch = block_on(shop.client.watch_notifications(types)).unwrap();

    let late = of_april(30);
    shop.step(late.clone(), "available 135, expired 35, used 30");
    let entries = shop.wrote("CORRECTION 15, CORRECTION 15, DEBIT 30");
    assert!(entries.iter().all(|entry| entry.event_id == late.id));
    let first = block_on(watch.next()).unwrap().unwrap();
    assert_eq!(first.entry.as_ref(), entries.first());

    let may = shop
        .ok(GetReportRequest::new().granularity(Month))
        .rows
        .remove(1);
    assert_eq!(
        list([may.opening, may.granted, may.used, may.expired, may.closing]),
        "100, 100, 30, 35, 135"
    );
}

#[test]
fn late_overage_is_billed_and_an_event_beyond_the_grace_is_not_late() {
    let shop = in_may(
        Shop::with(grace(3_600)),
        benefit(100).policy(allowing(billed_at(1))),
    );
    shop.step(of_april(130), "available 100, overage 0");
    assert_eq!(
        list(shop.charges().iter().map(|charge| charge.total.amount)),
        "30"
    );
    shop.ok(clock("2026-05-01 01:10"));
    shop.step(of_april(30), "available 70");
}

#[test]
fn racing_late_events_take_aprils_credits_once_also_after_a_crash() {
    let server = Arc::new(block_on(Server::start()));
    let shop = in_may(
        Shop::on(server, Some(at(OPENING)), grace(3_600)),
        rolling(100, rollover()),
    );
    shop.step(of_april(10), "available 190");
    let shop = shop.restart();
    let results = shop.race((0..20).map(|_| of_april(7)));
    let charged = results
        .into_iter()
        .map(|result| result.unwrap().charges[0].charged);
    assert_eq!(charged.sum::<Decimal>(), dec("90"));
    shop.expect("available 100, used 100");
    block_on(shop.server.database().verify());
}

#[test]
fn a_grace_has_a_limit() {
    Shop::open().invalid(currency_policy(grace(36 * 86_400)), "late_usage.grace");
}
