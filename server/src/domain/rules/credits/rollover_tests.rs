use crate::domain::{scenario::scenario, state::ledger::EntryType, values::amount::Amount};

#[test]
fn rolled_credits_are_a_new_grant_that_is_spent_before_the_new_allowance() {
    scenario(
        "plan pro 100 cost=$20 rollover
         subscribe pro
         debit 60
         clock 05-01    | available 140, total 200, period.rollover_end 06-01
         nth 2          | source rollover, rolled 1, cost $8, end 06-01
         debit 45       | grants 0, 0, 95",
    );
}

#[test]
fn rolled_expired_and_forfeited_credits_have_entries_of_their_own() {
    scenario(
        "plan pro 100 rollover.percent=50
         subscribe pro
         clock 05-01    | wrote Grant 100, Rollover 50, Expiry 50, Grant 100
         clock 06-01    | available 150, expired 150, total 300
                        | wrote Rollover 50, Expiry 50, Forfeit 50, Grant 100",
    );
}

#[test]
fn the_share_rounds_down() {
    scenario(
        "plan pro 100 rollover.percent=66.7
         subscribe pro
         debit 99.90
         clock 05-01    | available 100.06, expired 0.04",
    );
}

#[test]
fn credits_roll_again_under_the_same_terms_up_to_the_count() {
    let shop = scenario(
        "plan pro 100 rollover.percent=50 rollover.count=2
         subscribe pro
         clock 05-01    | available 150
         clock 06-01    | available 175
         clock 07-01    | available 175",
    );
    let mut movements = shop.world.ledger.iter().map(|entry| entry.movement);
    let forfeit = movements.find(|movement| movement.kind == EntryType::Forfeit);
    assert_eq!(forfeit.unwrap().amount, Amount::whole(25));
}

#[test]
fn fresh_leftovers_have_first_call_on_the_cap() {
    scenario(
        "plan pro 100 rollover.max=120 rollover.count=5
         subscribe pro
         clock 06-01    | available 220, expired 80; grants 0, 0, 0, 100, 20, 100
         nth 4          | state active, rolled 1
         nth 5          | state active, rolled 2
         nth 6          | state active, rolled 0",
    );
}

#[test]
fn the_pool_of_rolled_credits_has_a_cap() {
    scenario(
        "plan pro 100 rollover.pool=150 rollover.for=6m
         subscribe pro
         clock 05-01    | available 200
         clock 06-01    | available 250, expired 50
         clock 07-01    | available 250, expired 150
         debit 130
         clock 08-01    | available 220, expired 150
         clock 09-01    | available 250, expired 220",
    );
}

#[test]
fn each_benefit_has_its_own_pool() {
    scenario(
        "plan pro 100 rollover.pool=30
         plan extra 100 rollover.pool=40
         subscribe pro
         subscribe extra
         clock 05-01      | available 270, expired 130",
    );
}

#[test]
fn validity_is_counted_on_the_anchor() {
    scenario(
        "open 2027-01-31
         plan pro 100 rollover
         subscribe pro
         clock 2027-02-28  | period.rollover_end 2027-03-31",
    );
}

#[test]
fn rolled_credits_may_end_in_mid_period() {
    scenario(
        "plan pro 100 rollover.for=10d
         subscribe pro
         clock 05-10T23:59  | available 200
         clock 05-11        | available 100, expired 100, period.rollover_end none",
    );
}

#[test]
fn only_allowances_roll_over() {
    scenario(
        "currency credits rollover
         plan pro 100
         subscribe pro
         grant 7 until=05-01
         clock 05-01          | available 200, expired 7",
    );
}

#[test]
fn turning_rollover_on_may_include_the_current_allowance() {
    scenario(
        "plan pro 100
         subscribe pro
         debit 40
         policy rollover
         clock 05-01  | available 100",
    );
    scenario(
        "plan pro 100
         subscribe pro
         debit 40
         h = hold 10 keep
         policy rollover.current
         clock 05-01  | available 150
         release h    | available 160",
    );
    scenario(
        "plan pro 100
         subscribe pro
         plan pro 100 rollover.current rollover.percent=50
         clock 05-01  | available 150",
    );
    scenario(
        "plan pro 100 trial=7d
         subscribe pro
         currency credits rollover.current
         clock 04-08  | available 100",
    );
}
