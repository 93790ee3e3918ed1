//! Subscriptions whose invoice is unpaid.

use super::*;

pub const STORIES: &[Story] = &[
    ("unpaid", begin_unpaid),
    ("unpaid-upgraded", begin_unpaid_upgraded),
];

fn begin_unpaid(shop: &Shop) {
    shop.subscribe_to(priced("large", 100, benefit(1_000).on_payment(true)));
}

fn invoice(shop: &Shop) -> String {
    subscription_on(shop, "large").invoice_id
}

#[test]
fn an_invoice_is_paid_and_the_next_one_follows() {
    let shop = resume("unpaid");
    shop.expect("available 0, pending 1000");
    let april = invoice(&shop);
    shop.step(confirm(&april), "available 1000, pending 0");
    shop.ok(debit(300));
    shop.step(
        clock("2026-05-01"),
        "available 0, pending 1000, expired 700",
    );
    shop.idle(confirm(&april));
    shop.step(confirm(&invoice(&shop)), "available 1000, pending 0");
}

#[test]
fn an_invoice_paid_after_the_renewal_buys_one_period_from_then() {
    let shop = resume("unpaid");
    let april = invoice(&shop);
    shop.step(clock("2026-05-10"), "available 0, pending 2000");
    shop.step(confirm(&april), "available 1000, pending 1000");
    shop.step(clock("2026-06-09"), "available 1000, expired 0");
    shop.step(clock("2026-06-10"), "available 0, expired 1000");
}

#[test]
fn a_cancelled_invoice_gives_nothing() {
    let shop = resume("unpaid");
    let april = invoice(&shop);
    shop.step(cancel_payment(&april), "pending 0, total 0");
    shop.refuses(confirm(&april), ErrorReason::InvoiceCancelled);
    shop.step(clock("2026-05-01"), "pending 1000, total 0");
}

fn begin_unpaid_upgraded(shop: &Shop) {
    shop.ok(currency("usd").fiat_code("USD"));
    shop.ok(grant(30).currency("usd"));
    shop.ok(priced("large", 100, benefit(1_000).on_payment(true)));
    let id = shop.subscribe_to(priced("small", 10, benefit(100).on_payment(true)));
    let changed = shop.ok(change(&id).plan("large"));
    assert_eq!(changed.credit_applied, Some(usd(30)));
}

#[test]
fn the_fiat_wallet_has_paid_toward_an_unpaid_upgrade() {
    let shop = resume("unpaid-upgraded");
    shop.expect("available 0, pending 1000; usd: available 0, used 30");
    assert_eq!(shop.last_grant().invoice_id, invoice(&shop));
}
