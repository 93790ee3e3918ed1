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
