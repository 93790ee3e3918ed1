//! Automatic top-ups and their guards.

use crate::shop::*;

/// 30 credits in a wallet that may run into overage.
fn topping_up(terms: AutoTopUpPolicy) -> Shop {
    let shop = Shop::with(allowing(overage()).auto_top_up(terms));
    shop.step(grant(30), "available 30, pending 0");
    shop
}

#[test]
fn it_fires_at_the_threshold_and_waits_for_payment() {
    let shop = topping_up(top_up_at(10).amount(50));
    shop.step(debit("19.99"), "pending 0");
    let reply = shop.step(debit("0.01"), "available 10, pending 50");
    assert_eq!(reply.wallet, Some(shop.wallet()));
    let made = shop.last_grant();
    assert_eq!((made.source, made.priority), (GrantSource::AutoTopUp, 50));
    shop.step(debit(25), "overage 15, pending 50");
    shop.step(
        confirm(&made.invoice_id),
        "available 35, overage 0, pending 0",
    );
}

#[test]
fn racing_debits_make_one_top_up() {
    let shop = topping_up(top_up_at(10).amount(50));
    assert!(shop.race(vec![debit(1); 40]).iter().all(Result::is_ok));
    shop.remaining("0, 50");
}
