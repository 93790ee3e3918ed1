//! Holds that are open.

use std::time::Duration;

use super::*;

pub const STORIES: &[Story] = &[
    ("held", begin_held),
    ("held-downgraded", begin_held_downgraded),
    ("held-overage", begin_held_overage),
];

fn begin_held(shop: &Shop) {
    shop.subscribe_to(monthly("pro", rolling(1_000, rollover().max_amount(300))));
    shop.ok(debit(200));
    shop.ok(keep(600));
    shop.ok(clock(HALF_WAY));
    shop.ok(hold(100).ttl(Duration::from_secs(24 * 60 * 60)));
}

#[test]
fn one_hold_times_out_and_one_is_captured_after_the_renewal() {
    for shop in resume("held") {
        let (kept, timed) = (open_hold(&shop, 600), open_hold(&shop, 100));
        shop.step(
            clock("2026-04-16 23:59:59"),
            "available 100, reserved 700, used 200",
        );
        shop.step(clock("2026-04-17"), "available 200, reserved 600");
        assert_eq!(shop.ok(get_hold(&timed)).hold.state, HoldState::TimedOut);
        shop.step(clock("2026-05-01"), "available 1200, expired 0");
        // A debit of 450 in April would have left 350, of which 300 roll over.
        shop.step(
            capture(&kept).amount(450),
            "available 1300, reserved 0, used 650, expired 50",
        );
        // April's 300 are forfeited, and 700 of May's expire.
        shop.step(clock("2026-06-01"), "available 1300, expired 1050");
    }
}

/// April gives 500 + 50 credits for $50 + $5, and the 450 held beyond those are worth $45.
fn begin_held_downgraded(shop: &Shop) {
    shop.ok(priced("small", 10, benefit(100)));
    let id = shop.subscribe_to(priced("large", 100, benefit(1_000)));
    shop.ok(keep(1_000));
    shop.ok(clock(HALF_WAY));
    assert_eq!(money(shop.ok(change(&id).plan("small"))), "0, 0, 0");
}

#[test]
fn a_hold_from_before_a_downgrade_is_captured_whole() {
    for shop in resume("held-downgraded") {
        shop.expect("available 0, reserved 1000, used 0");
        subscription_on(&shop, "small");
        let held = open_hold(&shop, 1_000);
        assert_eq!(held.expire_time, None);
        shop.step(clock("2026-05-01"), "available 100, reserved 1000");
        shop.step(capture(&held), "available 100, used 1000, period.used 0");
        assert_eq!(shop.ok(entries().currency("usd")).entries, []);
    }
}

#[test]
fn a_hold_from_before_a_downgrade_is_released_with_its_money() {
    for (time, figures) in [
        (HALF_WAY, "available 550, total 550; usd: available 45"),
        ("2026-05-10", "available 100, total 650; usd: available 45"),
    ] {
        for shop in resume("held-downgraded") {
            shop.ok(clock(time));
            shop.step(release(&open_hold(&shop, 1_000)), figures);
            shop.step(
                clock("2026-06-01"),
                "available 100, expired 650; usd: available 45",
            );
        }
    }
}

fn begin_held_overage(shop: &Shop) {
    let plan = |key, terms| monthly(key, benefit(100).policy(allowing(terms)));
    shop.ok(plan("forgiving", overage()));
    shop.subscribe_to(plan("billing", billed_at(1).limit(50)));
    shop.ok(keep(130));
}

#[test]
fn held_overage_keeps_its_headroom_and_its_terms() {
    for shop in resume("held-overage") {
        shop.expect("available 0, reserved 100, overage 0, overage_reserved 30, spendable 20");
        let (id, held) = (subscription_on(&shop, "billing").id, open_hold(&shop, 130));
        assert_eq!(held.expire_time, None);
        shop.ok(change(&id).plan("forgiving"));
        shop.step(clock("2026-05-01"), "available 100, overage_reserved 30");
        // A debit in April would have been billed by now.
        shop.step(capture(&held), "available 100, used 100, overage 0");
        assert_eq!(billed(&shop), "30");
        shop.step(clock("2026-06-01"), "available 100, overage 0");
        assert_eq!(billed(&shop), "30");
    }
}

#[test]
fn held_overage_that_is_released_costs_nothing() {
    for shop in resume("held-overage") {
        shop.step(clock("2026-05-01"), "available 100, spendable 120");
        shop.step(
            release(&open_hold(&shop, 130)),
            "available 100, expired 100, spendable 150",
        );
        assert_eq!(shop.charges(), []);
    }
}
