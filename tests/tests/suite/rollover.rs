//! What becomes of an allowance that ends with credits unused.

use crate::shop::*;

/// 100 credits a month on these terms.
fn subscribed(terms: RolloverPolicy) -> Shop {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", rolling(100, terms)));
    shop
}

#[test]
fn rolled_credits_are_a_new_grant_that_is_spent_before_the_new_allowance() {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", rolling(100, rollover()).cost(usd(20))));
    shop.ok(debit(60));
    shop.step(clock("2026-05-01"), "available 140, total 200");
    let rolled = shop.grants().remove(1);
    assert_eq!(
        (rolled.source, rolled.rollover_count),
        (GrantSource::Rollover, 1)
    );
    assert_eq!(
        (rolled.cost, rolled.expire_time),
        (Some(usd(8)), Some(at("2026-06-01")))
    );
    assert_eq!(shop.wallet().period.rollover_end_time, rolled.expire_time);
    shop.ok(debit(45));
    shop.remaining("0, 0, 95");
}

#[test]
fn zero_is_a_cap_and_disabled_terms_do_nothing() {
    let none = [
        rollover().percent(0),
        rollover().max_amount(0),
        rollover().max_balance(0),
    ];
    for terms in none
        .into_iter()
        .chain([rollover().enabled(false).percent(50)])
    {
        subscribed(terms).step(clock("2026-05-01"), "available 100, expired 100");
    }
}

#[test]
fn with_no_count_credits_roll_for_ever() {
    let shop = subscribed(rollover().unlimited_count(true));
    shop.step(clock("2028-04-01"), "available 2500, expired 0");
}
