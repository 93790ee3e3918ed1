//! Caps on spending per day, week and month.

use crate::shop::{ErrorReason::*, IntervalUnit::*, *};

fn capped(policy: Policy) -> Shop {
    let shop = Shop::with(policy);
    shop.ok(grant(1_000));
    shop
}

#[test]
fn a_refusal_gives_the_figures() {
    let shop = capped(limited([limit(50, Week)]));
    shop.step(debit(30), "spendable 20");
    let Error::SpendLimitReached {
        required,
        limit,
        remaining,
        window,
        reset_time,
        ..
    } = shop.refuses(debit(21), SpendLimitReached)
    else {
        panic!("the figures are missing");
    };
    assert_eq!(list([required, limit, remaining]), "21, 50, 20");
    assert_eq!((window, reset_time), (Week, at("2026-04-06")));
}

#[test]
fn several_limits_apply_at_once() {
    let shop = capped(limited([limit(10, Day), limit(15, Week), limit(22, Month)]));
    shop.step(debit(10), "spendable 0");
    shop.step(clock("2026-04-02"), "spendable 5");
    shop.ok(debit(5));
    shop.step(clock("2026-04-05 23:59:59"), "spendable 0");
    shop.step(clock("2026-04-06"), "spendable 7");
    shop.ok(debit(7));
    shop.step(clock("2026-04-30 23:59:59"), "spendable 0");
    shop.step(clock("2026-05-01"), "spendable 10");
}

#[test]
fn windows_start_in_the_policys_time_zone() {
    let limits = SpendingPolicy::new().limits([limit(10, Day)]);
    let shop = capped(Policy::new().spending(limits.time_zone("Asia/Kolkata")));
    shop.ok(debit(10));
    shop.step(clock("2026-04-01 18:29:59"), "spendable 0");
    shop.step(clock("2026-04-01 18:30"), "spendable 10");
}

#[test]
fn open_holds_count_in_every_window() {
    let shop = capped(limited([limit(50, Day)]));
    let held = shop.step(keep(40), "spendable 10").hold.unwrap();
    shop.refuses(hold(11), SpendLimitReached);
    shop.step(clock("2026-04-02"), "spendable 10");
    shop.refuses(capture(&held).amount(51), SpendLimitReached);
    shop.step(capture(&held).amount(15), "spendable 35");
}

#[test]
fn events_partial_debits_and_overage_stop_at_the_limit() {
    let shop = capped(limited([limit(1_010, Day)]).overage(overage()));
    shop.ok(sum_meter(price(1)));
    let enforced = shop.idle(ingest([event(1_011)]).enforce(true));
    assert_eq!(enforced.results[0].status, EventStatus::Refused);
    assert_eq!(
        shop.step(event(1_015), "overage 10").charges[0].uncovered,
        dec("5")
    );
    shop.ok(clock("2026-04-02"));
    shop.step(debit(2_000).allow_partial(true), "overage 1020");
}

#[test]
fn a_refund_frees_room_only_in_the_charges_window() {
    let shop = capped(limited([limit(50, Day)]));
    let id = shop.ok(debit(40)).debit_id;
    shop.step(refund(&id).amount(5), "spendable 15");
    shop.ok(clock("2026-04-02"));
    shop.ok(debit(45));
    shop.step(refund(&id), "spendable 5");
}

#[test]
fn a_falling_reading_frees_the_room_that_its_rises_took_in_this_window() {
    let shop = capped(limited([limit(100, Day)]));
    shop.ok(meter(Aggregation::Last, price(1)));
    shop.ok(event(30));
    shop.ok(clock("2026-04-02"));
    shop.ok(debit(5));
    shop.step(event(90), "spendable 35");
    shop.step(event(50), "spendable 75");
    shop.step(event(0), "spendable 95");
}

#[test]
fn a_falling_reading_frees_no_room_for_a_seat_that_did_not_raise_it() {
    let shop = capped(limited([limit(100, Day).per_seat(true)]));
    shop.ok(meter(Aggregation::Last, price(1)));
    shop.ok(debit(99).seat_id("ann"));
    shop.ok(event(1).seat_id("ann"));
    shop.ok(event(81).seat_id("bob"));
    shop.ok(event(1).seat_id("bob"));
    shop.refuses(debit(1).seat_id("ann"), SpendLimitReached);
    shop.ok(debit(100).seat_id("bob"));
}

#[test]
fn each_seat_has_its_own_room_in_a_shared_wallet() {
    let shop = capped(limited([limit(10, Day).per_seat(true), limit(25, Day)]));
    shop.ok(debit(6).seat_id("ann"));
    shop.ok(hold(4).seat_id("ann"));
    shop.refuses(debit(1).seat_id("ann"), SpendLimitReached);
    shop.step(debit(10).seat_id("bob"), "spendable 5");
    shop.refuses(debit(6).seat_id("cat"), SpendLimitReached);
    shop.ok(clock("2026-04-02"));
    shop.ok(debit(10).seat_id("ann"));
}

#[test]
fn a_new_limit_counts_what_was_spent_before_it() {
    let shop = capped(Policy::new());
    shop.ok(debit(40));
    shop.step(wallet_policy(limited([limit(50, Month)])), "spendable 10");
    shop.step(wallet_policy(limited([limit(0, Month)])), "spendable 0");
    shop.step(wallet_policy(limited([])), "spendable 960");
}

#[test]
fn racing_debits_never_pass_a_limit() {
    let shop = capped(limited([limit(50, Day)]));
    assert_eq!(shop.race(vec![debit(3); 40]).iter().flatten().count(), 16);
}
