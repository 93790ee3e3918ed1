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
fn rolled_expired_and_forfeited_credits_have_entries_of_their_own() {
    let shop = subscribed(rollover().percent(50));
    shop.ok(clock("2026-05-01"));
    shop.wrote("GRANT 100, ROLLOVER 50, EXPIRY 50, GRANT 100");
    shop.step(clock("2026-06-01"), "available 150, expired 150, total 300");
    shop.wrote("ROLLOVER 50, EXPIRY 50, FORFEIT 50, GRANT 100");
}

#[test]
fn the_share_rounds_down() {
    let shop = subscribed(rollover().percent(dec("66.7")));
    shop.ok(debit("99.90"));
    shop.step(clock("2026-05-01"), "available 100.06, expired 0.04");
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
fn credits_roll_again_under_the_same_terms_up_to_the_count() {
    let shop = subscribed(rollover().percent(50).max_count(2));
    shop.step(clock("2026-05-01"), "available 150");
    shop.step(clock("2026-06-01"), "available 175");
    shop.step(clock("2026-07-01"), "available 175");
    assert_eq!(
        shop.ok(entries().types([EntryType::Forfeit])).entries[0].amount,
        dec("25")
    );
}

#[test]
fn with_no_count_credits_roll_for_ever() {
    let shop = subscribed(rollover().unlimited_count(true));
    shop.step(clock("2028-04-01"), "available 2500, expired 0");
}

#[test]
fn fresh_leftovers_have_first_call_on_the_cap() {
    let shop = subscribed(rollover().max_amount(120).max_count(5));
    shop.step(clock("2026-06-01"), "available 220, expired 80");
    let live = shop.ok(grants().state(GrantState::Active)).grants;
    let mut lots = Vec::from_iter(live.iter().map(|g| (g.rollover_count, g.remaining)));
    lots.sort();
    assert_eq!(lots, [(0, dec("100")), (1, dec("100")), (2, dec("20"))]);
}

#[test]
fn the_pool_of_rolled_credits_has_a_cap() {
    let shop = subscribed(rollover().max_balance(150).valid_for(Interval::months(6)));
    shop.step(clock("2026-05-01"), "available 200");
    shop.step(clock("2026-06-01"), "available 250, expired 50");
    shop.step(clock("2026-07-01"), "available 250, expired 150");
    shop.ok(debit(130));
    shop.step(clock("2026-08-01"), "available 220, expired 150");
    shop.step(clock("2026-09-01"), "available 250, expired 220");
}

#[test]
fn each_benefit_has_its_own_pool() {
    let shop = subscribed(rollover().max_balance(30));
    shop.subscribe_to(monthly("extra", rolling(100, rollover().max_balance(40))));
    shop.step(clock("2026-05-01"), "available 270, expired 130");
}

#[test]
fn validity_is_counted_on_the_anchor() {
    let shop = Shop::at("2027-01-31", Policy::new());
    shop.subscribe_to(monthly("pro", rolling(100, rollover())));
    shop.ok(clock("2027-02-28"));
    assert_eq!(
        shop.wallet().period.rollover_end_time,
        Some(at("2027-03-31"))
    );
}

#[test]
fn rolled_credits_may_end_in_mid_period() {
    let shop = subscribed(rollover().valid_for(Interval::days(10)));
    shop.step(clock("2026-05-10 23:59"), "available 200");
    shop.step(clock("2026-05-11"), "available 100, expired 100");
    assert_eq!(shop.wallet().period.rollover_end_time, None);
}

#[test]
fn only_allowances_roll_over() {
    let shop = Shop::with(Policy::new().rollover(rollover()));
    shop.subscribe_to(monthly("pro", benefit(100)));
    shop.ok(grant_until(7, "2026-05-01"));
    shop.step(clock("2026-05-01"), "available 200, expired 7");
}
