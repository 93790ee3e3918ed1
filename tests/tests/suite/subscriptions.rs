//! The life of a subscription: its trial, renewals and end.

use crate::shop::{ErrorReason::*, SubscriptionState::*, *};

#[test]
fn an_allowance_arrives_each_period_with_the_subscriptions_metadata() {
    let shop = Shop::at("2026-04-10 09:30", Policy::new());
    shop.ok(monthly("pro", benefit(100)));
    let made = shop.step(subscribe("Pro").metadata([("crm", "7")]), "available 100");
    let subscription = made.subscription;
    assert_eq!((subscription.state, subscription.seats), (Active, 1));
    assert_eq!(shop.subscription(&subscription.id), subscription);
    shop.ok(debit(30));
    shop.step(clock("2026-05-10 09:29:59.999999"), "available 70");
    shop.step(
        clock("2026-05-10 09:30"),
        "available 100, expired 70, period.used 0",
    );
    let entries = shop.wrote("GRANT 100, DEBIT 30, EXPIRY 70, GRANT 100");
    assert_eq!(entries[3].metadata["crm"], "7");
    let allowance = shop.last_grant();
    assert_eq!(
        (allowance.source, allowance.priority),
        (GrantSource::Subscription, 50)
    );
    assert_eq!(allowance.subscription_id, subscription.id);
}

fn on_trial(benefit: Benefit) -> (Shop, String) {
    let shop = Shop::open();
    let id = shop.subscribe_to(monthly("pro", benefit).trial(Interval::days(14)));
    (shop, id)
}

#[test]
fn the_paid_cycle_starts_when_the_trial_ends() {
    let (shop, id) = on_trial(rolling(100, rollover()).trial_amount(20));
    let trial = shop.subscription(&id);
    assert_eq!(
        (trial.state, trial.trial_end_time),
        (Trialing, Some(at("2026-04-15")))
    );
    assert_eq!(trial.invoice_id, "");
    let credits = shop.last_grant();
    assert_eq!((credits.source, credits.priority), (GrantSource::Trial, 25));
    shop.period("2026-04-01", "2026-04-15");
    shop.step(clock("2026-04-15"), "available 120, expired 0");
    shop.period("2026-04-15", "2026-05-15");
    assert_eq!(shop.subscription(&id).state, Active);
}

/// A subscription that rolls over and bills overage.
fn billed() -> (Shop, String) {
    let shop = Shop::at("2026-04-10", allowing(billed_at(2)));
    let id = shop.subscribe_to(monthly("pro", rolling(100, rollover())));
    (shop, id)
}

#[test]
fn cancelling_now_settles_overage() {
    let (shop, id) = billed();
    shop.ok(debit(130));
    let ended = shop.step(cancel(&id), "overage 0").subscription;
    assert_eq!(
        (ended.state, ended.end_time),
        (Cancelled, Some(at("2026-04-10")))
    );
    assert_eq!(shop.charges()[0].total, usd(60));
    shop.period("2026-04-01", "2026-05-01");
    shop.refuses(change(&id).seats(2), SubscriptionEnded);
    shop.refuses(assign(&id, "ann"), SubscriptionEnded);
}

#[test]
fn cancelling_at_period_end_settles_then() {
    let (shop, id) = billed();
    let scheduled = shop.ok(cancel(&id).at_period_end(true)).subscription;
    let next = scheduled.scheduled_change.unwrap();
    assert_eq!((scheduled.state, next.cancel), (Active, true));
    assert_eq!(next.effective_time, at("2026-05-10"));
    shop.step(debit(130), "overage 30");
    shop.step(clock("2026-05-20"), "overage 0, available 0");
    assert_eq!(shop.charges()[0].create_time, at("2026-05-10"));
    let ended = shop.subscription(&id);
    assert_eq!(
        (ended.state, ended.end_time),
        (Cancelled, Some(at("2026-05-10")))
    );
}

#[test]
fn an_end_time_cuts_the_last_period_short() {
    let shop = Shop::open();
    shop.ok(monthly("pro", benefit(100)));
    shop.invalid(subscribe("pro").end_time(at(OPENING)), "end_time");
    let id = shop
        .ok(subscribe("pro").end_time(at("2026-05-20")))
        .subscription
        .id;
    shop.step(clock("2026-05-19"), "available 100");
    shop.period("2026-05-01", "2026-05-20");
    shop.step(clock("2026-07-01"), "available 0, total 200");
    assert_eq!(shop.subscription(&id).state, Ended);
}

#[test]
fn a_subscription_that_makes_no_sense_is_refused() {
    let shop = Shop::open();
    shop.ok(monthly("pro", benefit(100)));
    shop.invalid(subscribe("pro").time_zone("Mars/Olympus"), "time_zone");
    shop.invalid(subscribe("pro").seats(-1), "seats");
    shop.invalid(subscribe("pro").seats(i32::MAX), "seats");
    shop.invalid(subscribe("pro").seats(1).seat_ids(["ann", "bob"]), "seat");
    shop.invalid(subscribe("pro").seat_ids(["ann", "ann"]), "seat_ids");
    shop.invalid(subscribe("pro").seat_ids([""]), "seat_ids");
}
