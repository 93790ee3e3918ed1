//! Automatic top-ups and their guards.

use crate::shop::*;

/// 30 credits in a wallet that may run into overage.
fn topping_up(terms: AutoTopUpPolicy) -> Shop {
    let shop = Shop::with(allowing(overage()).auto_top_up(terms));
    shop.step(grant(30), "available 30, pending 0");
    shop
}

fn invoice(shop: &Shop) -> String {
    shop.last_grant().invoice_id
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
fn it_takes_as_many_packs_as_lift_the_balance_above_the_threshold() {
    for (spent, pending) in [("69.99", "pending 50"), ("70", "pending 100")] {
        topping_up(top_up_at(10).amount(50)).step(debit(spent), pending);
    }
}

#[test]
fn it_can_fill_up_to_a_target_at_once() {
    let shop = topping_up(top_up_at(10).target(100).grant_before_payment(true));
    shop.step(debit(45), "available 100, overage 0, pending 0");
    shop.wrote("GRANT 30, DEBIT 30, OVERAGE 15, AUTO_TOP_UP 115, OVERAGE_REPAID 15");
}

#[test]
fn held_credits_count_as_there() {
    let shop = topping_up(top_up_at(10).amount(50));
    let held = shop.step(hold(25), "pending 0").hold.unwrap();
    shop.step(capture(&held), "pending 50");
}

#[test]
fn an_allowance_that_awaits_payment_counts_as_there() {
    let shop = Shop::with(Policy::new().auto_top_up(top_up_at(10).amount(50)));
    let id = shop.subscribe_to(monthly("pro", benefit(100).on_payment(true)));
    shop.expect("pending 100");
    shop.step(
        cancel_payment(&shop.subscription(&id).invoice_id),
        "pending 50",
    );
}

#[test]
fn a_payment_that_leaves_the_balance_low_brings_the_next() {
    let shop = topping_up(top_up_at(10).amount(50));
    shop.step(debit(25), "pending 50");
    shop.step(debit(100), "overage 95, pending 50");
    shop.step(confirm(&invoice(&shop)), "overage 45, pending 100");
}

#[test]
fn it_pauses_for_an_hour_after_a_cancellation() {
    let shop = topping_up(top_up_at(10).amount(50));
    shop.ok(debit(25));
    shop.step(cancel_payment(&invoice(&shop)), "pending 0");
    shop.ok(clock("2026-04-01 00:59:59"));
    shop.step(debit(1), "pending 0");
    shop.step(clock("2026-04-03"), "pending 50");
    assert_eq!(
        shop.ledger().pop().unwrap().effective_time,
        at("2026-04-01 01:00")
    );
}

#[test]
fn it_fires_at_most_five_times_in_any_day() {
    let shop = topping_up(top_up_at(10).target(30).grant_before_payment(true));
    shop.ok(clock("2026-04-01 20:00"));
    for _ in 0..5 {
        shop.step(debit(25), "available 30");
    }
    shop.step(debit(25), "available 5");
    shop.step(clock("2026-04-02 19:59:59"), "available 5");
    shop.step(clock("2026-04-02 20:00"), "available 30");
}

#[test]
fn expiry_and_a_new_policy_set_it_off() {
    let shop = Shop::open();
    let policy = Policy::new().auto_top_up(top_up_at(10).amount(50));
    shop.step(
        create_wallet().seat_id("ann").policy(policy.clone()),
        "@ann pending 50",
    );
    shop.ok(grant_until(30, "2026-04-10"));
    shop.step(wallet_policy(policy), "pending 0");
    shop.step(clock("2026-04-10"), "pending 50");
}

#[test]
fn it_leaves_inactive_wallets_and_deleted_currencies_alone() {
    let shop = topping_up(top_up_at(10).amount(50));
    shop.ok(deactivate());
    shop.step(void(&shop.last_grant().id), "available 0, pending 0");
    shop.step(create_wallet(), "pending 50");

    let shop = topping_up(top_up_at(10).amount(50));
    shop.ok(delete_currency());
    shop.step(debit(30), "pending 0");
}

#[test]
fn racing_debits_make_one_top_up() {
    let shop = topping_up(top_up_at(10).amount(50));
    assert!(shop.race(vec![debit(1); 40]).iter().all(Result::is_ok));
    shop.remaining("0, 50");
}
