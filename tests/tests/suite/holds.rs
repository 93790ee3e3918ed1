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
