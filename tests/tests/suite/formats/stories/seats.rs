//! Seats with 100 a month in their own wallets.

use super::*;

pub const STORIES: &[Story] = &[
    ("seats", begin_seats),
    ("seat-overage", begin_overage),
    ("seat-overage-replaced", begin_overage_replaced),
];

fn subscribe_team(shop: &Shop, policy: Policy, holders: &[&str]) -> String {
    let each = benefit(100).recipient(Recipient::Seat).policy(policy);
    shop.ok(monthly("team", each));
    let request = subscribe("team").seat_ids(holders.iter().copied());
    shop.ok(request).subscription.id
}

fn holders(shop: &Shop) -> Vec<String> {
    shop.ok(seats(&subscription_on(shop, "team").id)).seat_ids
}

fn begin_seats(shop: &Shop) {
    let id = subscribe_team(shop, Policy::new(), &["ann", "bob"]);
    shop.ok(debit(30).seat_id("ann"));
    shop.ok(debit(10).seat_id("bob"));
    shop.ok(clock(HALF_WAY));
    shop.ok(assign(&id, "cat").replaces_seat_id("ann"));
    shop.ok(unassign(&id, "bob"));
}

#[test]
fn a_handed_over_seat_and_a_vacant_one_keep_what_was_left() {
    for shop in resume("seats") {
        shop.expect("@cat available 70; @ann available 0, used 30; @bob available 0, used 10");
        assert_eq!(holders(&shop), ["cat"]);
        let id = subscription_on(&shop, "team").id;
        shop.step(assign(&id, "dan"), "@dan available 90");
        shop.refuses(debit(71).seat_id("cat"), ErrorReason::InsufficientCredits);
        shop.ok(debit(50).seat_id("cat"));
        shop.step(
            clock("2026-05-01"),
            "@cat available 100, expired 20; @dan available 100, expired 90;
         @ann available 0; @bob available 0",
        );
    }
}

#[test]
fn a_seat_renews_while_it_is_vacant() {
    for shop in resume("seats") {
        shop.ok(clock("2026-05-01"));
        let id = subscription_on(&shop, "team").id;
        shop.step(assign(&id, "dan"), "@dan available 100, total 100");
    }
}

fn begin_overage(shop: &Shop) {
    subscribe_team(shop, allowing(billed_at(1).limit(50)), &["ann"]);
    shop.ok(debit(150).seat_id("ann"));
}

#[test]
fn a_seat_at_its_overage_limit_stays_there_for_the_next_holder() {
    for shop in resume("seat-overage") {
        shop.expect("@ann available 0, used 100, overage 50, spendable 0");
        assert_eq!(holders(&shop), ["ann"]);
        let id = subscription_on(&shop, "team").id;
        shop.step(
            assign(&id, "bob").replaces_seat_id("ann"),
            "@bob spendable 0",
        );
        shop.step(
            clock("2026-05-01"),
            "@bob available 100, spendable 150; @ann available 0, overage 0",
        );
        assert_eq!(billed(&shop), "50");
    }
}

fn begin_overage_replaced(shop: &Shop) {
    begin_overage(shop);
    shop.ok(clock(HALF_WAY));
    let id = subscription_on(shop, "team").id;
    shop.ok(assign(&id, "bob").replaces_seat_id("ann"));
}

#[test]
fn a_replaced_holder_has_left_overage_and_no_credits() {
    // A seat that changed hands in format 1 keeps the headroom that it got.
    for (format, headroom) in [(1, 50), (2, 0)] {
        let shop = resume_in(format, "seat-overage-replaced");
        shop.expect("@ann available 0, used 100, overage 50; @bob available 0, used 0");
        shop.expect(&format!("@bob spendable {headroom}"));
        assert_eq!(holders(&shop), ["bob"]);
        assert_eq!(shop.charges(), []);
        shop.step(
            clock("2026-05-01"),
            "@bob available 100, spendable 150; @ann available 0, overage 0",
        );
        assert_eq!(billed(&shop), "50");
        shop.refuses(debit(1).seat_id("ann"), ErrorReason::InsufficientCredits);
    }
}
