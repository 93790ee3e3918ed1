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
    let shop = resume("trial");
    let state = || subscription_on(&shop, "pro").state;
    shop.step(clock("2026-04-20 23:59:59"), "available 30, used 20");
    assert_eq!(state(), SubscriptionState::Trialing);
    shop.step(clock("2026-04-21"), "available 1000, expired 30");
    assert_eq!(state(), SubscriptionState::Active);
    shop.period("2026-04-21", "2026-05-21");
    shop.ok(debit(400));
    shop.step(clock("2026-05-21"), "available 1000, expired 630");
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
fn a_yearly_plan_is_in_its_first_month() {
    let shop = resume("yearly");
    shop.expect("available 60, used 40, total 100");
    shop.period("2026-04-01", "2026-05-01");
    let interval = subscription_on(&shop, "small").period;
    assert_eq!(interval.end_time, at("2027-04-01"));
}
