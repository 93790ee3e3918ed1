//! Starts in the past and the future, anchors, opening usage and trials.

use super::pro;
use crate::shop::{SubscriptionState::*, *};

#[test]
fn a_past_start_gives_the_current_period_less_what_it_has_used() {
    let shop = Shop::at("2026-04-10", Policy::new());
    shop.ok(pro());
    let moved = subscribe("pro")
        .start_time(at("2026-01-25"))
        .opening_usage([(CREDITS, 30)])
        .paid(true)
        .request_id("moved");
    let made = shop.step(moved.clone(), "available 70, total 100, period.used 30");
    assert_eq!(made.subscription.start_time, at("2026-01-25"));
    shop.period("2026-03-25", "2026-04-25");
    assert_eq!(shop.idle(moved), made);
    shop.step(clock("2026-04-25"), "available 100, expired 70");
    shop.billed("START 0+40 PAID, RENEWAL 0+40 OPEN");
}

#[test]
fn a_future_start_waits() {
    let shop = Shop::open();
    shop.ok(pro());
    let id = shop
        .idle(subscribe("pro").start_time(at("2026-04-20")))
        .subscription
        .id;
    let listed = |state| {
        shop.ok(ListSubscriptionsRequest::new()
            .customer_id(CUSTOMER)
            .state(state))
            .subscriptions
            .len()
    };
    assert_eq!((listed(Scheduled), listed(Active)), (1, 0));
    shop.billed("");
    shop.step(clock("2026-04-20"), "available 100");
    assert_eq!((listed(Scheduled), listed(Active)), (0, 1));
    assert_eq!(shop.subscription(&id).period.end_time, at("2026-05-20"));
}

#[test]
fn an_anchor_prorates_the_first_period() {
    let shop = Shop::open();
    shop.ok(monthly("pro", benefit(310)).price(usd(31)));
    // 10 of the 31 days from 11 March.
    shop.step(
        subscribe("pro").anchor_time(at("2026-04-11")),
        "available 100",
    );
    shop.step(clock("2026-04-11"), "available 310");
    shop.period("2026-04-11", "2026-05-11");
    shop.billed("START 0+10 OPEN, RENEWAL 0+31 OPEN");
}

#[test]
fn a_trial_is_given_once() {
    let shop = Shop::open();
    let credits = benefit(100).trial_amount(40).on_payment(true);
    shop.ok(monthly("pro", credits)
        .trial(Interval::days(7))
        .trial_once(true));
    for state in [Trialing, Active, Active] {
        let made = shop.ok(subscribe("pro")).subscription;
        assert_eq!(made.state, state);
        shop.step(cancel(&made.id), "available 40");
    }
}

#[test]
fn a_customer_has_its_own_trial_or_none() {
    let shop = Shop::open();
    shop.ok(pro().trial(Interval::days(7)));
    let own = shop
        .ok(subscribe("pro").trial_end_time(at("2026-04-25")))
        .subscription;
    assert_eq!(
        (own.state, own.period.end_time),
        (Trialing, at("2026-04-25"))
    );
    let none = shop.ok(subscribe("pro").skip_trial(true)).subscription;
    assert_eq!((none.state, none.trial_end_time), (Active, None));
}

#[test]
fn a_trial_has_terms_of_its_own() {
    let shop = Shop::open();
    let credits = benefit(100)
        .policy(allowing(billed_at(1)))
        .trial_policy(allowing(OveragePolicy::new()));
    shop.subscribe_to(monthly("pro", credits).trial(Interval::days(7)));
    shop.refuses(debit(101), ErrorReason::InsufficientCredits);
    shop.ok(clock("2026-04-08"));
    shop.step(debit(101), "overage 1");
}

#[test]
fn an_allowance_inherits_its_expiry() {
    let shop = Shop::with(expiring(Interval::days(45)));
    shop.subscribe_to(monthly("pro", benefit(100).inherit_expiry(true)));
    shop.step(clock("2026-05-15"), "available 200");
    shop.step(clock("2026-05-16"), "available 100, expired 100");
}

#[test]
fn rollover_may_cover_the_allowance_already_issued() {
    for (include_current, figures) in [(false, "available 100"), (true, "available 200")] {
        let shop = Shop::open();
        shop.subscribe_to(pro());
        shop.ok(wallet_policy(
            Policy::new().rollover(rollover().include_current(include_current)),
        ));
        shop.step(clock("2026-05-01"), figures);
    }
}

#[test]
fn a_start_that_makes_no_sense_is_refused() {
    let shop = Shop::open();
    shop.ok(pro());
    let later = || subscribe("pro").start_time(at("2026-05-01"));
    shop.invalid(
        subscribe("pro").opening_usage([(CREDITS, 101)]),
        "opening_usage",
    );
    shop.invalid(
        subscribe("pro").opening_usage([(CREDITS, -1)]),
        "opening_usage",
    );
    shop.invalid(
        subscribe("pro").opening_usage([("gold", 1)]),
        "opening_usage",
    );
    shop.invalid(later().opening_usage([(CREDITS, 1)]), "opening_usage");
    shop.invalid(later().trial_end_time(at("2026-04-20")), "trial_end_time");
    shop.invalid(later().end_time(at("2026-04-20")), "end_time");
    shop.invalid(subscribe("pro").start_time(at("1900-01-01")), "start_time");
    shop.invalid(
        later().anchor_time(at(OPENING)).calendar_aligned(true),
        "anchor_time",
    );
    assert_eq!(shop.ok(ListSubscriptionsRequest::new()).subscriptions, []);
    shop.billed("");
}
