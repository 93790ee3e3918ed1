//! Subscriptions that have changed their plan, or are about to.

use super::*;

pub const STORIES: &[Story] = &[
    ("upgraded", begin_upgraded),
    ("downgraded", begin_downgraded),
    ("spent-upgraded", begin_spent_upgraded),
    ("spent", begin_spent),
    ("unprorated", begin_unprorated),
];

fn spend_and_change_half_way(shop: &Shop, from: &str, spent: u32, to: &str) -> String {
    shop.ok(priced("small", 40, benefit(400)));
    shop.ok(priced("large", 100, benefit(1_000)));
    let id = shop.ok(subscribe(from)).subscription.id;
    shop.ok(debit(spent));
    shop.ok(clock(HALF_WAY));
    money(shop.ok(change(&id).plan(to)))
}

fn begin_upgraded(shop: &Shop) {
    let moved = spend_and_change_half_way(shop, "small", 100, "large");
    assert_eq!(moved, "0, 0, 30");
}

#[test]
fn an_upgrade_renews_on_the_new_plan() {
    for shop in resume("upgraded") {
        // 400, and half of the 600 more.
        shop.expect("available 600, used 100, total 700");
        shop.step(debit(250), "available 350");
        shop.step(clock("2026-05-01"), "available 1000, expired 350");
        shop.period("2026-05-01", "2026-06-01");
    }
}

#[test]
fn an_upgrade_is_undone_for_the_time_left() {
    for shop in resume("upgraded") {
        let id = subscription_on(&shop, "large").id;
        shop.ok(clock("2026-04-23 12:00"));
        // April now gives 200 + 250 + 100 credits, and costs $20 + $25 + $10 of the $70 asked.
        let down = shop.step(change(&id).plan("small"), "available 450, total 550");
        assert_eq!(money(down), "15, 0, 0");
        shop.step(
            clock("2026-05-01"),
            "available 400, expired 450; usd: available 15",
        );
        let up = shop.step(change(&id).plan("large"), "available 1000");
        assert_eq!(money(up), "0, 15, 45");
    }
}

/// April gives 500 + 200 credits for $50 + $20, and the 200 spent beyond those are worth $20.
fn begin_downgraded(shop: &Shop) {
    let moved = spend_and_change_half_way(shop, "large", 900, "small");
    assert_eq!(moved, "10, 0, 0");
}

#[test]
fn a_downgrade_leaves_no_debt_in_the_next_interval() {
    for shop in resume("downgraded") {
        shop.expect("available 0, used 900, total 900; usd: available 10");
        shop.step(
            clock("2026-05-01"),
            "available 400, expired 0; usd: available 10",
        );
        let id = subscription_on(&shop, "small").id;
        let up = shop.step(change(&id).plan("large"), "available 1000");
        assert_eq!(money(up), "0, 10, 50");
    }
}

#[test]
fn what_a_downgrade_could_not_take_offsets_an_upgrade() {
    for shop in resume("downgraded") {
        let id = subscription_on(&shop, "small").id;
        // April is 1,000 credits for $100 again.
        let up = shop.step(change(&id).plan("large"), "available 100; usd: available 0");
        assert_eq!(money(up), "0, 10, 0");
        shop.step(clock("2026-05-01"), "available 1000, expired 100");
    }
}

fn begin_spent_upgraded(shop: &Shop) {
    shop.ok(priced("free", 0, benefit(0)));
    shop.ok(priced("large", 100, benefit(10_000)));
    let id = shop.subscribe_to(priced("small", 50, benefit(1_000)));
    shop.ok(debit(1_000));
    assert_eq!(money(shop.ok(change(&id).plan("large"))), "0, 0, 50");
}

#[test]
fn an_allowance_spent_before_an_upgrade_stays_spent() {
    // The free plan leaves April 5,000 credits for $50, and 1,000 are spent beyond those. The 6,000
    // were worth $50 + $50, but format 1 values all of them at the current plan's cent.
    for (format, returned) in [(1, "40"), (2, "33.33")] {
        let shop = resume_in(format, "spent-upgraded");
        shop.expect("available 9000, used 1000, total 10000");
        let id = subscription_on(&shop, "large").id;
        shop.ok(debit(5_000));
        let down = shop.step(change(&id).plan("free"), "available 0, total 6000");
        assert_eq!(money(down), format!("{returned}, 0, 0"));
        shop.step(
            clock("2026-05-01"),
            &format!("available 0; usd: available {returned}"),
        );
        shop.step(
            change(&id).plan("large"),
            "available 10000; usd: available 0",
        );
    }
}

fn begin_spent(shop: &Shop) {
    shop.ok(priced("small", 50, benefit(100)));
    shop.subscribe_to(priced("large", 100, benefit(1_000)));
    shop.ok(debit(1_000));
}

#[test]
fn a_spent_allowance_stays_spent() {
    for shop in resume("spent") {
        shop.expect("available 0, used 1000, total 1000");
        let id = subscription_on(&shop, "large").id;
        // The account comes to $50 + $25 + $45, but less never costs more.
        let down = shop.step(change(&id).plan("small"), "available 0, total 1000");
        assert_eq!(money(down), "0, 0, 0");
        shop.step(clock("2026-05-01"), "available 100, expired 0");
    }
}

fn begin_unprorated(shop: &Shop) {
    shop.ok(sum_meter(price(1)));
    shop.ok(priced("large", 100, benefit(1_000)).meter_prices([("meter", price("0.1"))]));
    let id = shop.subscribe_to(priced("small", 40, benefit(400)));
    shop.ok(clock(HALF_WAY));
    let changed = shop.ok(change(&id).plan("large").proration(Proration::None));
    assert_eq!(money(changed), "0, 0, 0");
}

#[test]
fn a_change_without_proration_waits_for_the_renewal() {
    // Format 1 gave the new meter price at once, and it stays.
    for (format, left) in [(1, 399), (2, 390)] {
        let shop = resume_in(format, "unprorated");
        shop.expect("available 400, total 400");
        subscription_on(&shop, "large");
        shop.step(event(10), &format!("available {left}"));
        shop.step(
            clock("2026-05-01"),
            &format!("available 1000, expired {left}"),
        );
        shop.step(event(10), "available 999");
    }
}

#[test]
fn a_later_change_is_measured_from_what_is_in_force() {
    for shop in resume("unprorated") {
        let id = subscription_on(&shop, "large").id;
        let up = shop.step(change(&id).plan("large"), "available 700");
        assert_eq!(money(up), "0, 0, 30");
        shop.step(clock("2026-05-01"), "available 1000, expired 700");
    }
}
