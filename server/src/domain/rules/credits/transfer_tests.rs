use crate::domain::scenario::scenario;

/// Three seats with 100 a month each, of which Ann and Bob hold two.
const TEAM: &str = "
    plan team 100 to_seats
    subscribe team seats=3 holders=ann,bob  | seats 3, assigned 2; wrote Grant 100, Grant 100";

#[test]
fn credits_that_were_held_follow_the_seat_when_they_are_released() {
    scenario(TEAM).play(
        "hold 40 @ann
         assign @cat for=ann  | @cat available 60; @ann reserved 40
         capture 15           | @cat available 85; @ann available 0, total 15",
    );
}

#[test]
fn a_refund_to_a_seat_that_has_changed_hands_lapses_after_its_period() {
    scenario(TEAM).play(
        "debit 100 @ann
         assign @cat for=ann
         clock 05-01
         refund               | @ann available 0, expired 100; @cat available 100",
    );
}

#[test]
fn a_refund_follows_the_seat() {
    scenario(
        "plan team 100 to_seats
         subscribe team holders=ann
         debit 60 @ann
         assign @bob for=ann
         refund               | @bob available 100; @ann total 0",
    );
}

#[test]
fn rolled_credits_go_with_the_seat() {
    scenario(
        "plan team 100 to_seats rollover
         subscribe team seats=3 holders=ann,bob  | seats 3, assigned 2; wrote Grant 100, Grant 100
         debit 60 @ann
         clock 05-10
         assign @cat for=ann                     | @cat available 140
         clock 06-01                             | @cat available 200, expired 40",
    );
}
