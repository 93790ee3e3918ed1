//! Periods that are not a billing interval: a trial, and a month of a yearly plan.

use super::*;

pub const STORIES: &[Story] = &[("trial", begin_trial), ("yearly", begin_yearly)];

fn begin_trial(shop: &Shop) {
    let credits = benefit(1_000).trial_amount(50).expire_trial_credits(true);
    shop.subscribe_to(priced("pro", 100, credits).trial(Interval::days(20)));
    shop.ok(debit(20));
}

#[test]
fn a_trial_ends_and_the_paid_cycle_starts_then() {
    for shop in resume("trial") {
        let state = || subscription_on(&shop, "pro").state;
        shop.step(clock("2026-04-20 23:59:59"), "available 30, used 20");
        assert_eq!(state(), SubscriptionState::Trialing);
        shop.step(clock("2026-04-21"), "available 1000, expired 30");
        assert_eq!(state(), SubscriptionState::Active);
        shop.period("2026-04-21", "2026-05-21");
        shop.ok(debit(400));
        shop.step(clock("2026-05-21"), "available 1000, expired 630");
    }
}

fn begin_yearly(shop: &Shop) {
    let plan = |key, dollars: u32, credits: u32| {
        yearly(key, benefit(credits).allocate_every(Interval::months(1))).price(usd(dollars))
    };
    shop.ok(plan("large", 240, 2_400));
    shop.subscribe_to(plan("small", 120, 1_200));
    shop.ok(debit(40));
}

#[test]
fn a_yearly_plan_is_upgraded_in_its_first_month() {
    for shop in resume("yearly") {
        shop.expect("available 60, used 40, total 100");
        shop.period("2026-04-01", "2026-05-01");
        let Subscription { id, period, .. } = subscription_on(&shop, "small");
        assert_eq!(period.end_time, at("2027-04-01"));
        // $120 more for 350 days of 365, and 100 more for half of April.
        let up = shop.step(change(&id).plan("large"), "available 110");
        assert_eq!(money(up), "0, 0, 115.07");
        shop.step(clock("2027-03-31"), "available 200, total 2350");
        shop.step(clock("2027-04-01"), "available 200, total 2550");
    }
}

#[test]
fn a_whole_price_in_the_last_month_buys_a_new_year() {
    for shop in resume("yearly") {
        let id = subscription_on(&shop, "small").id;
        shop.step(clock("2027-03-16"), "available 100, total 1200");
        let full = change(&id).plan("large").proration(Proration::Full);
        assert_eq!(money(shop.step(full, "available 200")), "0, 0, 240");
        shop.step(clock("2028-03-15"), "available 200, total 3600");
        shop.step(clock("2028-03-16"), "available 200, total 3800");
        assert_eq!(shop.subscription(&id).period.end_time, at("2029-03-16"));
    }
}
