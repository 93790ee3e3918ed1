//! Undoing debits, captures and events.

use crate::shop::{ErrorReason::*, *};

/// Refunded and lapsed, in each currency.
fn figures(reply: RefundResponse) -> String {
    list(reply.refunds.iter().flat_map(|r| [r.refunded, r.lapsed]))
}

#[test]
fn a_refund_goes_in_reverse_order_and_in_parts() {
    let shop = Shop::with(allowing(overage()));
    shop.ok(grant(30));
    shop.ok(grant(20));
    let id = shop.step(debit(60), "used 50, overage 10").debit_id;
    shop.step(refund(&id).amount(4), "used 50, overage 6");
    shop.step(refund(&id).amount(11), "used 45, overage 0");
    shop.remaining("0, 5");
    let error = shop.refuses(refund(&id).amount(dec("45.01")), RefundExceedsCharge);
    assert_eq!(dec(&error.metadata()["refundable"]), dec("45"));
    assert_eq!(figures(shop.ok(refund(&id))), "45, 0");
    shop.remaining("30, 20");
    shop.refuses(refund(&id).amount(dec("0.01")), RefundExceedsCharge);
}

#[test]
fn what_returns_to_an_expired_grant_lapses() {
    let shop = Shop::open();
    shop.ok(grant_until(30, "2026-04-10"));
    shop.ok(grant(20));
    let id = shop.ok(debit(40)).debit_id;
    shop.ok(clock("2026-04-10"));
    let reply = shop.step(refund(&id), "available 20, used 0, expired 30");
    assert_eq!(figures(reply), "40, 30");
}

#[test]
fn what_returns_to_a_voided_grant_lapses() {
    for spent in [4, 10] {
        let shop = Shop::open();
        let granted = shop.ok(grant(10)).grant.id;
        let id = shop.ok(debit(spent)).debit_id;
        shop.ok(void(&granted));
        shop.new_entries();
        let reply = shop.step(refund(&id).amount(3), "available 0, expired 3");
        assert_eq!(figures(reply), "3, 3");
        shop.wrote("REFUND 3, EXPIRY 3");
    }
}

#[test]
fn reissue_turns_what_would_lapse_into_a_new_grant() {
    let shop = Shop::with(expiring(Interval::days(5)));
    shop.ok(grant(30));
    let id = shop.ok(debit(30)).debit_id;
    shop.ok(clock("2026-04-10"));
    let reply = shop.step(refund(&id).reissue(true), "available 30, used 0, total 30");
    assert_eq!(figures(reply), "30, 0");
    let new = shop.last_grant();
    assert_eq!((new.source, new.priority), (GrantSource::Refund, 50));
    assert_eq!(new.expire_time, Some(at("2026-04-15")));
}

/// A debit of 10 that is all overage.
fn in_debt() -> (Shop, String) {
    let shop = Shop::with(allowing(billed_at(1).repay_on_grant(true)));
    shop.ok(create_wallet());
    let id = shop.step(debit(10), "overage 10").debit_id;
    (shop, id)
}

#[test]
fn overage_that_was_repaid_returns_as_a_grant() {
    let (shop, id) = in_debt();
    shop.step(grant(4), "overage 6, used 4");
    let reply = shop.step(refund(&id), "overage 0, available 4, used 0, total 4");
    assert_eq!(figures(reply), "10, 0");
    assert_eq!(shop.last_grant().source, GrantSource::Refund);
}

#[test]
fn a_refund_cancels_its_own_overage_and_no_other() {
    let (shop, first) = in_debt();
    let second = shop.ok(debit(7)).debit_id;
    shop.step(grant(12), "overage 5, used 12");
    shop.step(refund(&first), "overage 5, available 10, used 2");
    shop.step(refund(&second), "overage 0, available 12, used 0");
}

#[test]
fn overage_that_was_billed_returns_as_a_grant() {
    let (shop, id) = in_debt();
    shop.ok(settle(OverageBehavior::Bill));
    shop.ok(debit(3));
    let reply = shop.step(refund(&id), "available 10, total 10, overage 3");
    assert_eq!(figures(reply), "10, 0");
}

#[test]
fn overage_that_was_forgiven_does_not_return() {
    let (shop, id) = in_debt();
    shop.ok(settle(OverageBehavior::Forgive));
    shop.ok(debit(3));
    assert_eq!(figures(shop.idle(refund(&id).reissue(true))), "0, 0");
    shop.refuses(refund(&id), RefundExceedsCharge);
}

#[test]
fn an_event_is_refunded_in_all_its_currencies() {
    let shop = Shop::open();
    shop.ok(currency("gold"));
    shop.ok(sum_meter(price(1)));
    shop.ok(sum_meter(price(2)).key("second"));
    shop.ok(sum_meter(price(5).currency("gold")).key("third"));
    shop.ok(grant(100));
    shop.ok(grant(100).currency("gold"));
    let charged = shop.step(event(4).id("e"), "used 12; gold: used 20");
    shop.step(refund(&charged.charges[0].debit_id).amount(1), "used 11");
    let reply = shop.step(refund_event("e"), "used 0; gold: used 0");
    assert_eq!(reply.wallets.len(), 2);
    assert_eq!(figures(reply), "11, 0, 20, 0");
    shop.refuses(refund_event("e"), RefundExceedsCharge);
    assert_eq!(shop.idle(event(4).id("e")).status, EventStatus::Duplicate);
}

#[test]
fn only_what_an_event_paid_is_refunded() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    shop.ok(grant(3));
    shop.ok(ingest([event(10).id("part"), event(10).id("none")]));
    shop.refuses(refund_event("none"), RefundExceedsCharge);
    assert_eq!(
        figures(shop.step(refund_event("part"), "available 3")),
        "3, 0"
    );
}
