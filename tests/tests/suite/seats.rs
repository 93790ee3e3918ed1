//! Seats, and the allowance that belongs to a seat's slot.

use crate::shop::{ErrorReason::*, *};

/// Three seats with 100 a month each, of which Ann and Bob hold two.
fn team(policy: Policy) -> (Shop, String) {
    let shop = Shop::open();
    shop.ok(monthly(
        "team",
        benefit(100).recipient(Recipient::Seat).policy(policy),
    ));
    let made = shop.ok(subscribe("team").seats(3).seat_ids(["ann", "bob"]));
    assert_eq!(
        (made.subscription.seats, made.subscription.assigned_seats),
        (3, 2)
    );
    shop.wrote("GRANT 100, GRANT 100");
    (shop, made.subscription.id)
}

#[test]
fn a_vacant_seats_allowance_waits_for_its_holder() {
    let (shop, id) = team(Policy::new());
    shop.ok(clock("2026-04-20"));
    shop.step(assign(&id, "cat"), "@cat available 100");
    shop.wrote("SEAT_TRANSFER 100");
    assert_eq!(shop.ok(seats(&id)).seat_ids, ["ann", "bob", "cat"]);
    shop.step(clock("2026-05-01"), "@cat available 100, expired 100");
}

#[test]
fn a_replacement_gets_what_is_left() {
    let (shop, id) = team(Policy::new());
    shop.ok(grant(7).seat_id("ann").priority(90));
    shop.ok(debit(30).seat_id("ann"));
    shop.ok(assign(&id, "cat").replaces_seat_id("ann"));
    shop.expect("@cat available 70, total 70; @ann available 7, used 30, total 37");
    assert_eq!(shop.grants()[0].state, GrantState::Transferred);
    shop.refuses(adjust(&shop.grants()[0].id, 500), GrantEnded);
    shop.step(clock("2026-05-01"), "@cat available 100; @ann available 7");
}

#[test]
fn reassigning_never_makes_credits() {
    let (shop, id) = team(Policy::new());
    shop.ok(assign(&id, "cat"));
    shop.ok(debit(30).seat_id("ann"));
    shop.step(unassign(&id, "ann"), "@ann available 0");
    shop.step(assign(&id, "dan"), "@dan available 70");
    shop.ok(debit(70).seat_id("dan"));
    shop.ok(unassign(&id, "dan"));
    shop.step(assign(&id, "ann"), "@ann available 0");
    shop.ok(unassign(&id, "ann"));
    shop.ok(clock("2026-05-02"));
    shop.step(assign(&id, "eve"), "@eve available 100; @ann available 0");
}

#[test]
fn credits_that_were_held_follow_the_seat_when_they_are_released() {
    let (shop, id) = team(Policy::new());
    let held = shop.ok(hold(40).seat_id("ann")).hold.unwrap();
    shop.step(
        assign(&id, "cat").replaces_seat_id("ann"),
        "@cat available 60; @ann reserved 40",
    );
    shop.step(
        capture(&held).amount(15),
        "@cat available 85; @ann available 0, total 15",
    );
}

#[test]
fn a_refund_to_a_seat_that_has_changed_hands_lapses_after_its_period() {
    let (shop, id) = team(Policy::new());
    let spent = shop.ok(debit(100).seat_id("ann")).debit_id;
    shop.ok(assign(&id, "cat").replaces_seat_id("ann"));
    shop.ok(clock("2026-05-01"));
    shop.step(
        refund(&spent),
        "@ann available 0, expired 100; @cat available 100",
    );
}

#[test]
fn removing_and_adding_a_seat_never_makes_credits() {
    let (shop, id) = team(Policy::new());
    shop.ok(assign(&id, "cat"));
    shop.ok(debit(100).seat_id("ann"));
    shop.ok(unassign(&id, "ann"));
    shop.ok(change(&id).seats(2));
    shop.ok(change(&id).seats(3));
    shop.step(assign(&id, "dan"), "@dan available 0");
}

#[test]
fn rolled_credits_go_with_the_seat() {
    let (shop, id) = team(Policy::new().rollover(rollover()));
    shop.ok(debit(60).seat_id("ann"));
    shop.ok(clock("2026-05-10"));
    shop.step(
        assign(&id, "cat").replaces_seat_id("ann"),
        "@cat available 140",
    );
    shop.step(clock("2026-06-01"), "@cat available 200, expired 40");
}

#[test]
fn overage_stays_with_the_old_holder_until_the_period_ends() {
    let (shop, id) = team(allowing(billed_at(1)));
    shop.ok(debit(130).seat_id("ann"));
    shop.ok(assign(&id, "cat").replaces_seat_id("ann"));
    shop.expect("@ann overage 30; @cat available 0, overage 0");
    shop.step(
        clock("2026-05-01"),
        "@ann overage 0, available 0, spendable 0",
    );
    let [charge] = shop.charges().try_into().unwrap();
    assert_eq!((charge.seat_id.as_str(), charge.total), ("ann", usd(30)));
}

#[test]
fn a_new_seat_is_prorated() {
    let (shop, id) = team(Policy::new());
    shop.ok(assign(&id, "cat"));
    shop.ok(clock("2026-04-16"));
    shop.step(change(&id).seats(4), "@ann available 100");
    shop.step(assign(&id, "dan"), "@dan available 50");
    shop.step(clock("2026-05-01"), "@dan available 100");
}

#[test]
fn a_change_of_plan_reaches_every_seat() {
    let (shop, id) = team(Policy::new());
    shop.ok(monthly("large", benefit(300).recipient(Recipient::Seat)));
    shop.ok(clock("2026-04-16"));
    shop.step(
        change(&id).plan("large"),
        "@ann available 200; @bob available 200",
    );
    shop.step(assign(&id, "cat"), "@cat available 200");
}

#[test]
fn each_wrong_state_has_its_reason() {
    let (shop, id) = team(Policy::new());
    shop.refuses(assign(&id, "ann"), SeatAlreadyAssigned);
    shop.refuses(assign(&id, "cat").replaces_seat_id("dan"), SeatNotFound);
    shop.refuses(unassign(&id, "cat"), SeatNotFound);
    shop.refuses(change(&id).seats(1), SeatsInUse);
    shop.ok(change(&id).seats(2));
    shop.refuses(assign(&id, "cat"), NoVacantSeat);
    shop.invalid(assign(&id, ""), "seat_id");
}

#[test]
fn racing_holders_cannot_share_the_last_seat() {
    let (shop, id) = team(Policy::new());
    let replies = shop.race((0..10).map(|n| assign(&id, &format!("seat-{n}"))));
    assert_eq!(replies.iter().flatten().count(), 1);
    shop.wrote("SEAT_TRANSFER 100");
}

#[test]
fn pooled_credits_follow_the_number_of_seats_and_not_their_holders() {
    let shop = Shop::open();
    let benefits = [benefit(100).per_seat(true), benefit(7)];
    shop.ok(monthly("team", benefit(1)).benefits(benefits));
    let id = shop
        .step(subscribe("team").seats(3), "available 307")
        .subscription
        .id;
    shop.idle(assign(&id, "ann"));
    shop.ok(clock("2026-04-16"));
    shop.step(change(&id).seats(5), "available 407");
    shop.step(change(&id).seats(1), "available 207");
    shop.step(clock("2026-05-01"), "available 107");
}
