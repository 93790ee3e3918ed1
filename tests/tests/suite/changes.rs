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
    let preview = shop.idle(change(&id).plan("large").validate_only(true));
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
fn a_decrease_takes_only_unspent_credits_and_offsets_later_increases() {
    let (shop, id) = half_way("large");
    shop.ok(grant(55).priority(90));
    shop.ok(debit(900));
    // 200 of the unused time's 500 credits are gone, so its $50 are worth $30, against $20.
    let down = shop.step(change(&id).plan("small"), "available 55");
    assert_eq!(money(down), "10, 0, 0");
    let up = shop.step(change(&id).plan("large"), "available 155; usd: available 0");
    assert_eq!(money(up), "0, 10, 0");
}

#[test]
fn hopping_between_plans_makes_neither_credits_nor_money() {
    let (shop, id) = half_way("small");
    shop.ok(clock("2026-04-17 13:14:15"));
    let mut paid = Decimal::ZERO;
    for plan in ["large", "small"].repeat(5) {
        paid += shop.ok(change(&id).plan(plan)).amount_due.unwrap().amount;
    }
    shop.expect(&format!("available 400; usd: available {paid}"));
}

#[test]
fn computed_credits_round_down_and_money_half_up() {
    let (shop, id) = half_way("small");
    shop.ok(monthly("odd", benefit("400.03")).price(usd("40.01")));
    let changed = shop.step(change(&id).plan("odd"), "available 400.01");
    assert_eq!(money(changed), "0, 0, 0.01");
}

#[test]
fn a_full_change_replaces_the_allowance_and_costs_the_whole_price() {
    let (shop, id) = half_way("large");
    shop.ok(grant(55).priority(90));
    let full = change(&id).plan("small").proration(Proration::Full);
    assert_eq!(
        money(shop.step(full, "available 455, expired 1000")),
        "0, 0, 40"
    );
    shop.period("2026-04-01", "2026-05-01");
}

#[test]
fn without_proration_the_new_amounts_apply_from_the_next_period() {
    let (shop, id) = half_way("small");
    let changed = shop.idle(change(&id).plan("large").proration(Proration::None));
    assert_eq!(changed.subscription.plan, "large");
    assert_eq!(money(changed), "0, 0, 0");
    shop.step(clock("2026-05-01"), "available 1000");
}

#[test]
fn time_that_was_never_charged_is_not_refunded() {
    let (shop, id) = half_way("small");
    shop.ok(change(&id).plan("large").proration(Proration::None));
    let back = shop.step(change(&id).plan("small"), "available 400");
    assert_eq!(money(back), "0, 0, 0");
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
fn a_change_to_another_interval_starts_a_new_cycle() {
    let (shop, id) = half_way("large");
    shop.ok(yearly("year", benefit(12_000)).price(usd(1_000)));
    let changed = shop.step(change(&id).plan("year"), "total 12500");
    assert_eq!(money(changed), "0, 0, 950");
    shop.period("2026-04-16", "2027-04-16");
    shop.step(clock("2027-04-15"), "available 12000, total 12500");
}

#[test]
fn a_change_adds_and_removes_whole_benefits() {
    let (shop, id) = half_way("small");
    shop.ok(currency("gold"));
    shop.ok(monthly("gold", benefit(10).currency("gold")).price(usd(40)));
    shop.step(change(&id).plan("gold"), "available 200; gold: available 5");
    shop.step(clock("2026-05-01"), "available 0; gold: available 10");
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
fn trial_time_and_unpaid_time_are_worth_nothing() {
    let (shop, _) = half_way("small");
    let plan = |key, benefit| monthly(key, benefit).price(usd(100));
    let trial = shop.subscribe_to(plan("trial", benefit(1_000)).trial(Interval::days(9)));
    assert_eq!(money(shop.ok(change(&trial).plan("small"))), "0, 0, 0");
    let unpaid = shop.subscribe_to(plan("unpaid", benefit(1_000).on_payment(true)));
    assert_eq!(money(shop.ok(change(&unpaid).plan("small"))), "0, 0, 40");
}

#[test]
fn hopping_renews_neither_a_trial_nor_the_free_units() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1).free_units(10)));
    let plan = |key| monthly(key, benefit(100)).trial(Interval::days(9));
    shop.ok(plan("a"));
    shop.ok(plan("b"));
    let id = shop.ok(subscribe("a")).subscription.id;
    shop.ok(event(110));
    for plan in ["b", "a", "b"] {
        shop.ok(change(&id).plan(plan).proration(Proration::Full));
    }
    let charge = shop.ok(event(5)).charges.remove(0);
    assert_eq!(list([charge.uncovered, charge.available]), "5, 0");
}

#[test]
fn hopping_between_intervals_makes_neither_credits_nor_money() {
    let (shop, id) = half_way("large");
    shop.ok(yearly("year", benefit(12_000)).price(usd(1_200)));
    shop.ok(debit(500));
    assert_eq!(money(shop.ok(change(&id).plan("year"))), "0, 0, 1150");
    shop.step(debit(3_000), "available 9000");
    // A credit costs $0.10 on both plans, so $900 are left, as money or as credits.
    let back = shop.ok(change(&id).plan("large"));
    let available = shop.wallet().balance.available;
    let returned = back.credit_to_balance.unwrap().amount;
    assert_eq!(returned + available / dec("10"), dec("900"));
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
