//! Caps on spending per day, week and month.

use crate::shop::{ErrorReason::*, IntervalUnit::*, *};

fn capped(policy: Policy) -> Shop {
    let shop = Shop::with(policy);
    shop.ok(grant(1_000));
    shop
}

#[test]
fn a_refusal_gives_the_figures() {
    let shop = capped(limited([limit(50, Week)]));
    shop.step(debit(30), "spendable 20");
    let Error::SpendLimitReached {
        required,
        limit,
        remaining,
        window,
        reset_time,
        ..
    } = shop.refuses(debit(21), SpendLimitReached)
    else {
        panic!("the figures are missing");
    };
    assert_eq!(list([required, limit, remaining]), "21, 50, 20");
    assert_eq!((window, reset_time), (Week, at("2026-04-06")));
}

#[test]
fn windows_start_in_the_policys_time_zone() {
    let limits = SpendingPolicy::new().limits([limit(10, Day)]);
    let shop = capped(Policy::new().spending(limits.time_zone("Asia/Kolkata")));
    shop.ok(debit(10));
    shop.step(clock("2026-04-01 18:29:59"), "spendable 0");
    shop.step(clock("2026-04-01 18:30"), "spendable 10");
}

#[test]
fn a_new_limit_counts_what_was_spent_before_it() {
    let shop = capped(Policy::new());
    shop.ok(debit(40));
    shop.step(wallet_policy(limited([limit(50, Month)])), "spendable 10");
    shop.step(wallet_policy(limited([limit(0, Month)])), "spendable 0");
    shop.step(wallet_policy(limited([])), "spendable 960");
}

#[test]
fn racing_debits_never_pass_a_limit() {
    let shop = capped(limited([limit(50, Day)]));
    assert_eq!(shop.race(vec![debit(3); 40]).iter().flatten().count(), 16);
}
