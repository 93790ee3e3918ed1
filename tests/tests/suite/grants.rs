//! The terms of grants, the order in which they are spent, and resizing and voiding them.

use crate::shop::{ErrorReason::*, *};

#[test]
fn a_grant_keeps_its_terms() {
    let shop = Shop::open();
    let request = grant_until(10, "2026-06-01").source(GrantSource::Purchase);
    let request = request.priority(0).cost(usd("1.25")).invoice_id("inv");
    let request = request.description("why").reference("order");
    let made = shop.ok(request.metadata([("k", "v")])).grant;
    let expected = Grant::new()
        .id(&made.id)
        .customer_id(CUSTOMER)
        .currency(CREDITS);
    let expected = expected.amount(10).remaining(10).state(GrantState::Active);
    let expected = expected
        .source(GrantSource::Purchase)
        .cost(usd("1.25"))
        .invoice_id("inv");
    let expected = expected.start_time(at(OPENING)).create_time(at(OPENING));
    let expected = expected.expire_time(at("2026-06-01")).description("why");
    assert_eq!(made, expected.reference("order").metadata([("k", "v")]));
    assert_eq!(shop.last_grant(), made);
}

#[test]
fn the_default_priority_follows_the_source() {
    use GrantSource::*;
    let shop = Shop::open();
    for (source, priority) in [(Manual, 25), (Promotion, 25), (Trial, 25), (Purchase, 50)] {
        assert_eq!(shop.ok(grant(1).source(source)).grant.priority, priority);
    }
    let plain = shop.ok(grant(1)).grant;
    assert_eq!((plain.source, plain.priority), (Manual, 25));
}

#[test]
fn expiry_comes_from_the_grant_then_the_wallet_then_the_currency() {
    let shop = Shop::at("2026-01-31", expiring(Interval::months(1)));
    let expiry = |request| shop.ok::<GrantCreditsRequest>(request).grant.expire_time;
    assert_eq!(expiry(grant(1)), Some(at("2026-02-28")));
    assert_eq!(expiry(grant_until(2, "2027-01-01")), Some(at("2027-01-01")));
    shop.ok(wallet_policy(expiring(Interval::weeks(1))));
    assert_eq!(expiry(grant(4)), Some(at("2026-02-07")));
    shop.ok(wallet_policy(
        Policy::new().expiry(ExpiryPolicy::new().never(true)),
    ));
    assert_eq!(expiry(grant(8)), None);
    shop.step(clock("2040-01-01"), "available 8, expired 7");
}

#[test]
fn a_grant_cannot_shrink_below_what_is_spent_or_held() {
    let shop = Shop::open();
    let id = shop.ok(grant(100)).grant.id;
    shop.ok(debit(30));
    shop.ok(hold(20));
    let error = shop.refuses(adjust(&id, "49.99"), GrantInUse);
    assert_eq!(dec(&error.metadata()["minimum"]), dec("50"));
    shop.step(adjust(&id, 50), "available 0, total 50");
    let grown = shop.step(adjust(&id, 120), "available 70, total 120").grant;
    assert_eq!(
        list([grown.amount, grown.remaining, grown.held]),
        "120, 70, 20"
    );
    shop.wrote("GRANT 100, DEBIT 30, HOLD 20, ADJUSTMENT 50, ADJUSTMENT 70");
}

#[test]
fn record_payment_needs_a_unit_value_and_rounds_half_up() {
    let shop = Shop::open();
    shop.refuses(grant(1).record_payment(true), UnitValueMissing);
    let cost = |amount| shop.ok(grant(amount).record_payment(true)).grant.cost;
    shop.ok(currency_policy(Policy::new().unit_value(usd("0.005"))));
    assert_eq!(cost("5"), Some(usd("0.03")));
    assert_eq!(cost("4.99"), Some(usd("0.02")));
    shop.ok(wallet_policy(
        Policy::new().unit_value(Money::of(dec("0.5"), "JPY")),
    ));
    assert_eq!(cost("5"), Some(Money::of(3, "JPY")));
}

#[test]
fn a_dry_run_of_a_grant_creates_nothing() {
    let shop = Shop::open();
    let reply = shop.idle(grant(10).validate_only(true));
    assert_eq!(reply.wallet.balance.available, dec("10"));
}
