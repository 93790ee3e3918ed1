//! Moving the end of a trial or a subscription, and restarting a cycle.

use super::pro;
use crate::shop::{SubscriptionState::*, *};

#[test]
fn a_trial_is_extended_and_ended_with_its_credits() {
    let shop = Shop::open();
    let id = shop.subscribe_to(pro().trial(Interval::days(7)));
    let until =
        |time| update_subscription(&id, "trial_end_time", |new| new.trial_end_time(at(time)));
    shop.ok(debit(10));
    shop.ok(until("2026-04-20"));
    shop.step(clock("2026-04-15"), "available 90");
    shop.invalid(until("2026-03-01"), "trial_end_time");
    let ended = shop
        .step(until("2026-04-15"), "available 100, expired 90")
        .subscription;
    assert_eq!(
        (ended.state, ended.period.end_time),
        (Active, at("2026-05-15"))
    );
    shop.invalid(until("2026-04-25"), "trial_end_time");
    shop.billed("START 0+40 OPEN");
}

#[test]
fn the_end_is_moved_and_cleared() {
    let shop = Shop::open();
    shop.ok(pro());
    let id = shop
        .ok(subscribe("pro").end_time(at("2026-04-10")))
        .subscription
        .id;
    shop.ok(update_subscription(&id, "end_time", |new| {
        new.end_time(at("2026-04-20"))
    }));
    shop.step(clock("2026-04-15"), "available 100");
    let open = shop
        .ok(update_subscription(&id, "end_time", |new| new))
        .subscription;
    assert_eq!(
        (open.end_time, open.period.end_time),
        (None, at("2026-05-01"))
    );
    shop.step(clock("2026-05-01"), "available 100, expired 100");
}

#[test]
fn an_update_replaces_only_what_it_names() {
    let shop = Shop::open();
    shop.ok(pro());
    let id = shop
        .ok(subscribe("pro").end_time(at("2026-06-10")))
        .subscription
        .id;
    let unmasked = update_subscription(&id, "", |new| new.metadata([("crm", "7")]));
    let updated = shop.idle(unmasked.update_mask([""; 0])).subscription;
    assert_eq!(
        (&*updated.metadata["crm"], updated.end_time),
        ("7", Some(at("2026-06-10")))
    );
    shop.invalid(
        update_subscription(&id, "plan", |new| new.plan("other")),
        "update_mask",
    );
}

#[test]
fn a_restart_sets_the_unused_time_against_a_new_cycle() {
    let shop = Shop::open();
    let id = shop.subscribe_to(pro());
    shop.ok(clock("2026-04-16"));
    let restart = || change(&id).restart_cycle(true);
    shop.invalid(restart().at_period_end(true), "restart_cycle");
    assert_eq!(money(shop.ok(restart())), "0, 0, 20");
    shop.period("2026-04-16", "2026-05-16");
    shop.billed("START 0+40 OPEN, CHANGE 0+20 OPEN");
}
