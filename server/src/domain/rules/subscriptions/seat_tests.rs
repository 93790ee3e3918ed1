use crate::domain::scenario::scenario;

/// Three seats with 100 a month each, of which Ann and Bob hold two.
const TEAM: &str = "
    plan team 100 to_seats
    subscribe team seats=3 holders=ann,bob  | seats 3, assigned 2; wrote Grant 100, Grant 100";

#[test]
fn reassigning_never_makes_credits() {
    scenario(TEAM).play(
        "assign @cat
         debit 30 @ann
         unassign @ann  | @ann available 0
         assign @dan    | @dan available 70
         debit 70 @dan
         unassign @dan
         assign @ann    | @ann available 0
         unassign @ann
         clock 05-02
         assign @eve    | @eve available 100; @ann available 0",
    );
}

#[test]
fn removing_and_adding_a_seat_never_makes_credits() {
    scenario(TEAM).play(
        "assign @cat
         debit 100 @ann
         unassign @ann
         change seats=2
         change seats=3
         assign @dan     | @dan available 0",
    );
}

#[test]
fn a_new_seat_is_prorated() {
    scenario(TEAM).play(
        "assign @cat
         clock 04-16
         change seats=4  | @ann available 100
         assign @dan     | @dan available 50
         clock 05-01     | @dan available 100",
    );
}

#[test]
fn a_change_of_plan_reaches_every_seat() {
    scenario(TEAM).play(
        "plan large 300 to_seats
         clock 04-16
         change to=large  | @ann available 200; @bob available 200
         assign @cat      | @cat available 200",
    );
}

#[test]
fn pooled_credits_follow_the_number_of_seats_and_not_their_holders() {
    scenario(
        "plan team 100 per_seat + 7
         subscribe team seats=3  | available 307
         assign @ann             | unchanged
         clock 04-16
         change seats=5          | available 407
         change seats=1          | available 207
         clock 05-01             | available 107",
    );
}
