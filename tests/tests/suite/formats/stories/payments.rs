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
    for shop in resume("unpaid") {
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
}

#[test]
fn an_invoice_paid_after_the_renewal_buys_one_period_from_then() {
    for shop in resume("unpaid") {
        let april = invoice(&shop);
        shop.step(clock("2026-05-10"), "available 0, pending 2000");
        shop.step(confirm(&april), "available 1000, pending 1000");
        shop.step(clock("2026-06-09"), "available 1000, expired 0");
        shop.step(clock("2026-06-10"), "available 0, expired 1000");
    }
}

#[test]
fn a_cancelled_invoice_gives_nothing() {
    for shop in resume("unpaid") {
        let april = invoice(&shop);
        shop.step(cancel_payment(&april), "pending 0, total 0");
        shop.refuses(confirm(&april), ErrorReason::InvoiceCancelled);
        shop.step(clock("2026-05-01"), "pending 1000, total 0");
    }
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
    for shop in resume("unpaid-upgraded") {
        shop.expect("available 0, pending 1000; usd: available 0, used 30");
        assert_eq!(shop.last_grant().invoice_id, invoice(&shop));
        shop.step(confirm(&invoice(&shop)), "available 1000; usd: available 0");
        shop.step(
            clock("2026-05-01"),
            "pending 1000, expired 1000; usd: available 0",
        );
    }
}

#[test]
fn a_cancelled_upgrade_gives_back_what_the_wallet_paid() {
    for shop in resume("unpaid-upgraded") {
        shop.step(
            cancel_payment(&invoice(&shop)),
            "pending 0, total 0; usd: available 30",
        );
        shop.step(clock("2026-05-01"), "pending 1000; usd: available 30");
    }
}

#[test]
fn a_surplus_on_an_unpaid_upgrade_waits_for_the_payment() {
    for shop in resume("unpaid-upgraded") {
        let april = subscription_on(&shop, "large");
        // April now costs $50 + $5, and the $45 are set against the $60 that are due.
        let down = shop.step(
            change(&april.id).plan("small"),
            "pending 550; usd: available 0",
        );
        assert_eq!(money(down), "0, 0, 0");
        shop.step(clock("2026-05-01"), "pending 650; usd: available 0");
        shop.step(
            confirm(&april.invoice_id),
            "available 550, pending 100; usd: available 45",
        );
    }
}
