use crate::domain::scenario::scenario;

#[test]
fn the_paid_cycle_starts_when_the_trial_ends() {
    scenario(
        "plan pro 100 rollover trial=14d trial_amount=20
         s = subscribe pro  | state trialing, trial_end 04-15, invoiced false
         nth 0              | source trial, priority 25, period.start 04-01, period.end 04-15
         clock 04-15        | available 120, expired 0, period.start 04-15, period.end 05-15
         show s             | state active",
    );
}

#[test]
fn trial_credits_may_lapse_and_do_not_roll_over() {
    scenario(
        "plan pro 100 rollover trial=14d trial_amount=20 expire_trial
         subscribe pro
         debit 5        | available 15
         clock 04-15    | available 100, expired 15",
    );
}

#[test]
fn a_trial_gives_one_allocation_and_needs_no_payment() {
    scenario(
        "plan pro 100 on_payment trial=14d
         subscribe pro  | available 100, pending 0
         clock 04-15    | available 0, pending 100",
    );
}

#[test]
fn a_trial_without_its_own_amount_ends_as_any_allowance_does() {
    scenario(
        "plan grand 120000 every=1y trial=7d
         subscribe grand
         cancel at_end    | available 120000
         clock 04-08      | available 0",
    );
}
