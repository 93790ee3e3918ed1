use crate::domain::scenario::scenario;

#[test]
fn released_credits_undergo_a_decrease() {
    scenario(
        "plan small 40
         plan large 100
         subscribe large
         hold 90 keep
         clock 04-16
         change to=small  | available 0, reserved 90
         release          | available 70, expired 0, total 70",
    );
}

#[test]
fn a_change_in_a_later_period_does_not_undo_the_decrease_that_a_hold_missed() {
    scenario(
        "plan small 40 rollover
         plan large 100 rollover
         subscribe large
         hold 100 keep
         clock 04-16
         change to=small
         clock 05-01
         change to=large  | available 100
         release          | available 170, total 170",
    );
}

#[test]
fn a_release_gives_the_parts_that_were_set_against_the_held_credits() {
    scenario(
        "plan large $120 1200 every=1y allocate=1m
         plan small $12 120 every=1y allocate=1m
         subscribe large
         hold 100 keep
         change to=small  | returned $108
         clock 05-01      | available 0
         release          | available 10, expired 10
         clock 06-01      | available 10",
    );
}

#[test]
fn a_release_leaves_the_credits_on_the_terms_of_the_increase() {
    scenario(
        "plan large $100 1000 expiry=never
         plan none $0 0
         plan plain $100 1000
         subscribe large
         hold 1000 keep
         change to=none
         change to=plain  | due $0, available 0
         release          | available 1000
         clock 05-01      | available 1000, expired 1000",
    );
}

#[test]
fn a_release_after_cancelling_and_a_handover_still_returns_the_money() {
    scenario(
        "plan large 1000 to_seats seat_price=$100
         plan small 100 to_seats seat_price=$10
         subscribe large holders=ann
         hold 1000 @ann keep
         assign @bob for=ann
         clock 04-16
         change to=small  | returned $0
         cancel
         release          | @bob available 550; @ann available 0; usd: available 45",
    );
}
