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

fn with_mixed_grants(order: BurnOrder) -> Shop {
    let shop = Shop::with(Policy::new().burn_order(order));
    shop.ok(grant(10));
    shop.ok(grant(10));
    shop.ok(grant_until(10, "2026-06-01"));
    shop.ok(grant_until(10, "2026-05-01"));
    shop.ok(grant(10).priority(0));
    shop
}

#[test]
fn spending_goes_by_priority_then_expiry_then_age() {
    let shop = with_mixed_grants(BurnOrder::Unspecified);
    for left in ["10, 10, 10, 9, 0", "10, 10, 8, 0, 0", "7, 10, 0, 0, 0"] {
        shop.ok(debit(11));
        shop.remaining(left);
    }
}

#[test]
fn fifo_spends_strictly_oldest_first() {
    let shop = with_mixed_grants(BurnOrder::Fifo);
    shop.ok(debit(25));
    shop.remaining("0, 0, 5, 10, 10");
    let older = shop.ok(grant(3).start_time(at("2026-01-01"))).grant.id;
    shop.ok(debit(1));
    assert_eq!(shop.ledger().pop().unwrap().allocations[0].grant_id, older);
}

#[test]
fn a_grant_includes_its_start_and_excludes_its_end() {
    let shop = Shop::open();
    let later = grant_until(10, "2026-04-20").start_time(at("2026-04-10"));
    assert_eq!(shop.ok(later).grant.state, GrantState::Pending);
    shop.step(clock("2026-04-09 23:59:59.999999"), "pending 10, total 0");
    shop.refuses(debit(1), InsufficientCredits);
    shop.step(clock("2026-04-10"), "pending 0, available 10, total 10");
    shop.ok(clock("2026-04-19 23:59:59.999999"));
    shop.step(debit(1), "available 9");
    shop.step(clock("2026-04-20"), "available 0, expired 9, total 10");
    shop.wrote("PENDING_GRANT 10, ACTIVATION 10, DEBIT 1, EXPIRY 9");
    assert_eq!(shop.last_grant().state, GrantState::Expired);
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
fn a_grant_limited_to_meters_pays_only_for_them() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    shop.ok(sum_meter(price(1)).key("other").event_name("other"));
    shop.ok(grant(10).meters(["METER"]));
    shop.step(grant(3), "available 13, spendable 3");
    shop.refuses(debit(4), InsufficientCredits);
    shop.refuses(hold(4), InsufficientCredits);
    shop.ok(event(1).name("other"));
    shop.remaining("10, 2");
    shop.ok(event(11));
    shop.remaining("0, 1");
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
fn resizing_revives_a_spent_grant_but_not_an_ended_one() {
    let shop = Shop::open();
    let id = shop.ok(grant_until(10, "2026-04-10")).grant.id;
    shop.ok(debit(10));
    assert_eq!(shop.last_grant().state, GrantState::Exhausted);
    assert_eq!(
        shop.step(adjust(&id, 15), "available 5").grant.state,
        GrantState::Active
    );
    shop.step(clock("2026-04-10"), "available 0, expired 5");
    shop.refuses(adjust(&id, 20), GrantEnded);
    shop.idle(void(&id));
}

#[test]
fn a_pending_grant_can_be_resized_and_voided() {
    let shop = Shop::open();
    let id = shop.ok(grant_on(10, "inv")).grant.id;
    shop.step(adjust(&id, 25), "pending 25, total 0");
    shop.step(void(&id), "pending 0, total 0");
    shop.step(confirm("inv"), "available 0");
}

#[test]
fn voiding_removes_what_is_left() {
    let shop = Shop::open();
    let id = shop.ok(grant(100)).grant.id;
    shop.ok(debit(30));
    let voided = shop.step(void(&id), "available 0, used 30, expired 0, total 30");
    assert_eq!(voided.grant.state, GrantState::Voided);
    shop.idle(void(&id));
    shop.refuses(adjust(&id, 200), GrantEnded);
    shop.wrote("GRANT 100, DEBIT 30, VOID 70");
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
