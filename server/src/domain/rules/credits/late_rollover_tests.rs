use crate::domain::scenario::scenario;

#[test]
fn released_leftovers_have_first_call_on_the_cap() {
    scenario(
        "plan pro 100 rollover.max=120 rollover.count=2
         subscribe pro
         clock 05-01
         first = hold 100 keep
         second = hold 100 keep
         release first
         clock 06-10     | available 200
         release second  | available 220
         debit 20
         clock 07-01     | available 220",
    );
}

#[test]
fn the_share_is_rounded_once_with_the_released_credits() {
    scenario(
        "currency whole decimals=0
         plan pro 2 whole: rollover.percent=50
         subscribe pro
         hold 1 whole: keep
         clock 05-01  | whole: available 2, expired 1
         release      | whole: available 3, expired 1",
    );
}

#[test]
fn released_rolled_credits_take_their_place_in_the_pool() {
    scenario(
        "plan pro 100 rollover.pool=150 rollover.for=3m
         subscribe pro
         clock 05-01
         may = hold 100 keep
         april = hold 100 keep
         release may
         clock 06-01    | available 200
         release april  | available 250, expired 50
         clock 08-01    | available 250",
    );
}

#[test]
fn credits_that_roll_over_late_make_a_grant_as_of_the_boundary() {
    scenario(
        "plan pro 100 rollover
         subscribe pro
         hold 100 keep
         clock 05-10
         release
         nth 0          | amount 100, rolled 1, start 05-01, end 06-01",
    );
}
