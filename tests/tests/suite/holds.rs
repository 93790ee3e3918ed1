//! Reserving credits, and the three ways in which a hold ends.

use std::time::Duration;

use crate::shop::{ErrorReason::*, *};

/// Grants of 30 and 70, and a hold of 50 over both.
fn holding() -> (Shop, Hold) {
    let shop = Shop::open();
    shop.ok(grant(30));
    shop.ok(grant(70));
    let held = shop
        .step(hold(50), "available 50, reserved 50, total 100")
        .hold;
    shop.wrote("GRANT 30, GRANT 70, HOLD 50");
    (shop, held.unwrap())
}

#[test]
fn a_capture_takes_what_was_held_once() {
    let (shop, held) = holding();
    let captured = shop.step(capture(&held), "available 50, reserved 0, used 50");
    let expected = held.clone().state(HoldState::Captured).captured(50);
    assert_eq!(captured.hold, expected.debit_id(captured.debit_id));
    assert_eq!(shop.ok(get_hold(&held)).hold, captured.hold);
    shop.refuses(capture(&held), HoldCaptured);
    shop.refuses(release(&held), HoldCaptured);
    shop.step(clock("2026-04-02"), "available 50, used 50");
    shop.wrote("CAPTURE 50");
}

#[test]
fn capturing_less_returns_the_rest_to_the_last_grant_first() {
    for (amount, remaining) in [(40, "0, 60"), (25, "5, 70"), (0, "30, 70")] {
        let (shop, held) = holding();
        let captured = shop.step(capture(&held).amount(amount), "reserved 0");
        assert_eq!(captured.debit_id.is_empty(), amount == 0);
        shop.remaining(remaining);
    }
}

#[test]
fn capturing_more_is_a_further_debit() {
    let (shop, held) = holding();
    shop.refuses(capture(&held).amount(101), InsufficientCredits);
    assert_eq!(shop.ok(get_hold(&held)).hold.state, HoldState::Open);
    let id = shop
        .step(capture(&held).amount(80), "available 20, used 80")
        .debit_id;
    shop.step(refund(&id), "available 100, used 0");
}

#[test]
fn a_hold_times_out_after_an_hour() {
    let (shop, held) = holding();
    assert_eq!(held.expire_time, Some(at("2026-04-01 01:00")));
    shop.step(clock("2026-04-01 00:59:59.999999"), "reserved 50");
    shop.step(clock("2026-04-01 01:00"), "reserved 0, available 100");
    shop.wrote("RELEASE 50");
    shop.refuses(capture(&held), HoldTimedOut);
    assert_eq!(shop.idle(release(&held)).hold.state, HoldState::TimedOut);
}

#[test]
fn a_hold_can_have_its_own_time_or_none() {
    let shop = Shop::open();
    shop.ok(grant(10));
    shop.ok(hold(1).ttl(Duration::from_millis(1_500)));
    assert_eq!(shop.ok(keep(2)).hold.unwrap().expire_time, None);
    shop.step(clock("2026-04-01 00:00:01.499"), "reserved 3");
    shop.step(clock("2026-04-01 00:00:01.5"), "reserved 2");
    shop.step(clock("2036-01-01"), "reserved 2");
}

#[test]
fn a_partial_hold_reserves_what_it_can() {
    let shop = Shop::open();
    shop.refuses(hold(1), InsufficientCredits);
    let walletless = shop.idle(hold(20).allow_partial(true));
    assert_eq!(walletless, CreateHoldResponse::new().uncovered(20));
    shop.ok(grant("5.50"));
    let held = shop.step(hold(20).allow_partial(true), "reserved 5.50");
    assert_eq!(
        list([held.hold.unwrap().amount, held.uncovered]),
        "5.5, 14.5"
    );
}

#[test]
fn a_hold_takes_overage_headroom() {
    let shop = Shop::with(allowing(overage().limit(50)));
    shop.ok(grant(10));
    let held = shop
        .step(hold(40), "reserved 10, overage_reserved 30, overage 0")
        .hold;
    shop.expect("spendable 20");
    shop.refuses(debit(21), InsufficientCredits);
    shop.ok(capture(&held.unwrap()).amount(25));
    shop.expect("used 10, overage 15, overage_reserved 0, spendable 35");
    shop.wrote("GRANT 10, HOLD 10, HOLD 30, CAPTURE 10, OVERAGE 15, RELEASE 15");
}

#[test]
fn held_credits_outlive_their_grant() {
    let shop = Shop::open();
    shop.ok(grant_until(100, "2026-04-10"));
    let held = shop.ok(keep(60)).hold.unwrap();
    shop.step(clock("2026-04-15"), "reserved 60, expired 40");
    shop.step(
        capture(&held).amount(45),
        "available 0, used 45, expired 55",
    );
}

#[test]
fn released_credits_undergo_a_void() {
    let shop = Shop::open();
    let id = shop.ok(grant(100)).grant.id;
    let held = shop.ok(hold(60)).hold.unwrap();
    shop.step(void(&id), "available 0, reserved 60, total 60");
    shop.step(
        capture(&held).amount(45),
        "available 0, expired 0, total 45",
    );
}

#[test]
fn released_credits_roll_over_within_what_is_left_of_the_cap() {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", rolling(100, rollover().max_amount(50))));
    let held = shop.ok(keep(70)).hold.unwrap();
    shop.step(clock("2026-05-10"), "available 130, reserved 70");
    shop.step(release(&held), "available 150, expired 50");
    shop.step(clock("2026-06-01"), "available 150, expired 150");
}

#[test]
fn released_credits_undergo_a_decrease() {
    let shop = Shop::open();
    shop.ok(monthly("small", benefit(40)));
    let id = shop.subscribe_to(monthly("large", benefit(100)));
    let held = shop.ok(keep(90)).hold.unwrap();
    shop.ok(clock("2026-04-16"));
    shop.step(change(&id).plan("small"), "available 0, reserved 90");
    shop.step(release(&held), "available 70, expired 0, total 70");
}

#[test]
fn a_change_in_a_later_period_does_not_undo_the_decrease_that_a_hold_missed() {
    let shop = Shop::open();
    shop.ok(monthly("small", rolling(40, rollover())));
    let id = shop.subscribe_to(monthly("large", rolling(100, rollover())));
    let held = shop.ok(keep(100)).hold.unwrap();
    shop.ok(clock("2026-04-16"));
    shop.ok(change(&id).plan("small"));
    shop.ok(clock("2026-05-01"));
    shop.step(change(&id).plan("large"), "available 100");
    shop.step(release(&held), "available 170, total 170");
}

#[test]
fn a_hold_times_out_before_its_grant_rolls_over() {
    let shop = Shop::at("2026-04-01", Policy::new());
    shop.subscribe_to(monthly("pro", rolling(100, rollover())));
    shop.ok(clock("2026-04-30 23:00"));
    shop.ok(hold(30));
    shop.ok(clock("2026-05-02"));
    shop.wrote("GRANT 100, HOLD 30, RELEASE 30, ROLLOVER 100, GRANT 100");
}

#[test]
fn a_hold_ends_once_however_many_race_for_it() {
    let (shop, held) = holding();
    let (captures, releases) = (vec![capture(&held); 6], vec![release(&held); 6]);
    let race = async { tokio::join!(shop.racing(captures), shop.racing(releases)) };
    let (captures, releases) = block_on(race);
    match (
        captures.iter().flatten().count(),
        releases.iter().flatten().count(),
    ) {
        (1, 0) => shop.wrote("CAPTURE 50"),
        (0, 6) => shop.wrote("RELEASE 50"),
        wins => panic!("captures and releases that succeeded: {wins:?}"),
    };
}
