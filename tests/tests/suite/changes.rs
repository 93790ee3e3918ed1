//! Changes of plan or seats, and the credits and money that they move.

use crate::shop::{ErrorReason::*, *};

/// Half way through April on one of two plans: `small` has 400 credits for $40 a month, and `large`
/// 1,000 for $100.
fn half_way(plan: &str) -> (Shop, String) {
    let shop = Shop::open();
    shop.ok(monthly("small", benefit(400)).price(usd(40)));
    shop.ok(monthly("large", benefit(1_000)).price(usd(100)));
    let id = shop.ok(subscribe(plan)).subscription.id;
    shop.ok(clock("2026-04-16"));
    (shop, id)
}

#[test]
fn an_upgrade_adds_the_difference_for_the_time_left() {
    let (shop, id) = half_way("small");
    let mut preview = shop.idle(change(&id).plan("large").validate_only(true));
    let effects = preview.effects.take().unwrap();
    assert_eq!(effects.bills[0].amount_due, usd(30));
    let changed = shop.step(change(&id).plan("large"), "available 700");
    assert_eq!(preview, changed);
    assert_eq!(money(changed), "0, 0, 30");
    let added = shop.last_grant();
    assert_eq!(
        (added.source, added.expire_time),
        (GrantSource::Proration, Some(at("2026-05-01")))
    );
    shop.period("2026-04-01", "2026-05-01");
    shop.step(clock("2026-05-01"), "available 1000, expired 700");
}

#[test]
fn a_downgrade_takes_back_credits_and_leaves_money_that_never_expires() {
    let (shop, id) = half_way("large");
    shop.idle(change(&id).plan("small").validate_only(true));
    shop.refuses(GetCurrencyRequest::new().key("usd"), CurrencyNotFound);
    let changed = shop.step(change(&id).plan("small"), "available 700, total 700");
    assert_eq!(money(changed), "30, 0, 0");
    assert_eq!(
        shop.ok(GetCurrencyRequest::new().key("usd"))
            .currency
            .fiat_code,
        "USD"
    );
    shop.step(clock("2028-01-01"), "available 400; usd: available 30");
}

#[test]
fn the_fiat_wallet_pays_a_shortfall_first() {
    let (shop, id) = half_way("small");
    shop.ok(currency("usd")
        .fiat_code("USD")
        .policy(expiring(Interval::days(1))));
    shop.ok(grant("12.50").currency("usd"));
    let up = shop.step(change(&id).plan("large"), "usd: available 0, used 12.50");
    assert_eq!(money(up), "0, 12.5, 17.5");
    shop.ok(change(&id).plan("small"));
    shop.step(clock("2026-06-01"), "usd: available 30");
}

#[test]
fn a_benefits_own_mode_wins_for_its_credits() {
    let (shop, id) = half_way("small");
    shop.ok(monthly("whole", benefit(1_000).proration(Proration::Full)).price(usd(100)));
    let changed = shop.step(change(&id).plan("whole"), "available 1000, expired 400");
    // The whole price of 100, less the unused half of 40.
    assert_eq!(money(changed), "0, 0, 80");
}

#[test]
fn a_change_at_period_end_waits_and_replaces_a_cancellation() {
    let (shop, id) = half_way("small");
    shop.ok(cancel(&id).at_period_end(true));
    let waiting = shop.idle(change(&id).plan("large").seats(2).at_period_end(true));
    let next = ScheduledChange::new().plan("large").seats(2);
    assert_eq!(waiting.subscription.plan, "small");
    let next = next.effective_time(at("2026-05-01"));
    assert_eq!(waiting.subscription.scheduled_change, Some(next));
    shop.step(clock("2026-05-01"), "available 1000");
    let now = shop.subscription(&id);
    assert_eq!(
        (now.plan.as_str(), now.seats, now.scheduled_change),
        ("large", 2, None)
    );
}

#[test]
fn seats_are_priced_too() {
    let (shop, id) = half_way("small");
    shop.ok(monthly("team", benefit(400))
        .price(usd(40))
        .price_per_seat(usd(8)));
    assert_eq!(
        money(shop.ok(change(&id).plan("team").seats(3))),
        "0, 0, 12"
    );
    assert_eq!(money(shop.ok(change(&id).seats(2))), "4, 0, 0");
}

#[test]
fn plans_without_prices_move_no_money() {
    let shop = Shop::open();
    let id = shop.subscribe_to(monthly("free", benefit(10).per_seat(true)));
    assert_eq!(money(shop.step(change(&id).seats(2), "available 20")), "");
}

#[test]
fn prices_must_be_in_the_same_money() {
    let (shop, id) = half_way("large");
    shop.ok(monthly("euro", benefit(400)).price(Money::of(40, "EUR")));
    shop.refuses(change(&id).plan("euro"), PriceCurrencyMismatch);
    shop.ok(currency("usd"));
    shop.refuses(change(&id).plan("small"), PriceCurrencyMismatch);
}

#[test]
fn a_new_cycle_starts_a_period_in_which_nothing_is_used() {
    let (shop, id) = half_way("small");
    shop.ok(yearly("year", benefit(4_800)).price(usd(400)));
    shop.step(debit(30), "period.used 30");
    shop.ok(clock("2026-04-20"));
    shop.ok(change(&id).plan("year"));
    shop.period("2026-04-20", "2027-04-20");
    shop.expect("used 30, period.used 0");
}
