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
