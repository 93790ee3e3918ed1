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
