use crate::domain::scenario::scenario;

#[test]
fn rolled_credits_are_a_new_grant_that_is_spent_before_the_new_allowance() {
    scenario(
        "plan pro 100 cost=$20 rollover
         subscribe pro
         debit 60
         clock 05-01  | available 140, total 200, period.rollover_end 06-01
         nth 2        | source rollover, rolled 1, cost $8, end 06-01
         debit 45     | grants 0, 0, 95",
    );
}

#[test]
fn rolled_expired_and_forfeited_credits_have_entries_of_their_own() {
    scenario(
        "plan pro 100 rollover.percent=50
         subscribe pro
         clock 05-01  | wrote Grant 100, Rollover 50, Expiry 50, Grant 100
         clock 06-01  | available 150, expired 150, total 300
                      | wrote Rollover 50, Expiry 50, Forfeit 50, Grant 100",
    );
}
