//! When alerts fire.

use crate::shop::*;

fn alerting(thresholds: LowBalancePolicy) -> Shop {
    Shop::with(Policy::new().low_balance(thresholds))
}

#[test]
fn holds_expiry_and_voids_lower_the_balance_too() {
    let shop = alerting(LowBalancePolicy::new().amounts([20]));
    let mut alerts = shop.listen();
    shop.ok(grant_until(30, "2026-04-10"));
    let id = shop.ok(grant(5)).grant.id;
    shop.ok(hold(16));
    shop.ok(clock("2026-04-20"));
    shop.ok(void(&id));
    let fired = alerts.expect("19 below 20, 5 below 20, depleted");
    assert_eq!(fired[1].time, at("2026-04-10"));
}

#[test]
fn a_percentage_is_of_the_allowance_without_rollover() {
    let shop = alerting(LowBalancePolicy::new().percents([10]));
    let mut alerts = shop.listen();
    shop.subscribe_to(monthly("pro", rolling(200, rollover())));
    shop.ok(clock("2026-05-01"));
    shop.step(debit(380), "available 20");
    shop.ok(debit(1));
    let low = alerts.expect("19 below 20").remove(0).low_balance.unwrap();
    assert_eq!(low.threshold_percent, Some(dec("10")));
}

#[test]
fn refusals_dry_runs_and_repeats_raise_nothing() {
    let shop = alerting(LowBalancePolicy::new().amounts([20]));
    let mut alerts = shop.listen();
    shop.ok(grant(30));
    shop.refuses(debit(31), ErrorReason::InsufficientCredits);
    shop.ok(debit(30).validate_only(true));
    shop.ok(debit(15).request_id("r"));
    shop.ok(grant(30));
    shop.ok(debit(15).request_id("r"));
    alerts.expect("15 below 20");
}

#[test]
fn a_limit_alerts_when_its_last_room_is_taken() {
    let shop = Shop::with(limited([limit(30, IntervalUnit::Day)]).overage(overage().limit(10)));
    let mut alerts = shop.listen();
    shop.ok(grant(50));
    shop.ok(debit(29));
    alerts.expect("");
    shop.ok(debit(1));
    shop.ok(debit(1).allow_partial(true));
    let reached = alerts.expect("SPENDING limit 30").remove(0).limit_reached;
    assert_eq!(reached.unwrap().window, IntervalUnit::Day);
    shop.ok(clock("2026-04-02"));
    shop.ok(debit(25));
    shop.ok(clock("2026-04-03"));
    shop.ok(hold(5));
    alerts.expect("depleted, OVERAGE limit 10");
}

#[test]
fn each_grant_that_waits_for_payment_says_so() {
    let shop = Shop::open();
    let mut alerts = shop.listen();
    shop.ok(grant(9).start_time(at("2026-05-01")));
    let id = shop.ok(grant_on(50, "inv").cost(usd(5))).grant.id;
    shop.subscribe_to(monthly("pro", benefit(100).on_payment(true)));
    shop.ok(clock("2026-05-01"));
    let first = alerts.expect("awaits 50, awaits 100, awaits 100").remove(0);
    let expected = PaymentAwaited::new()
        .invoice_id("inv")
        .grant_id(id)
        .amount(50);
    let expected = expected.cost(usd(5)).source(GrantSource::Manual);
    assert_eq!(first.payment_awaited, Some(expected));
}
