use crate::domain::scenario::scenario;

#[test]
fn a_trial_is_extended_with_its_credits() {
    scenario(
        "plan pro $10 100 trial=7d overage.bill overage.price=$1
         s = subscribe pro
         debit 10
         update s trial_until=04-20  | end 04-20, period.end 04-20; wrote Grant 100, Debit 10, Extension 90
         clock 04-19                 | available 90; bills nothing
         clock 04-20                 | available 100, expired 90, period.end 05-20; bills $10 awaited",
    );
}

#[test]
fn a_trial_ends_now() {
    scenario(
        "plan pro $10 100 trial=7d
         s = subscribe pro
         clock 04-03
         update s trial_until=04-02  | state active, trial_end 04-03, end 05-03, available 100, expired 100
         update s trial_until=04-20  | refused InvalidArgument; field subscription.trial_end_time",
    );
    scenario(
        "plan pro $10 100 trial=7d trial_amount=20
         s = subscribe pro
         update s trial_until=03-31  | refused InvalidArgument; field subscription.trial_end_time
         update s trial_until=none   | state active, available 120",
    );
}

#[test]
fn a_trial_that_is_cut_short_hands_on_its_counters() {
    scenario(
        "meter m max 1
         plan pro 100 trial=7d
         s = subscribe pro
         event 50
         update s trial_until=04-03
         clock 04-03
         event 50  | charged 0
         clock 05-03
         event 50  | charged 50",
    );
}

#[test]
fn overage_ends_with_the_trial_as_it_is_moved() {
    scenario(
        "plan pro 100 trial=7d overage.limit=50
         s = subscribe pro
         debit 130
         h = hold 20 keep
         update s trial_until=04-20
         clock 04-19
         capture h    | overage 50, spendable 0
         clock 04-20  | overage 0",
    );
}

#[test]
fn the_end_is_moved_and_cleared() {
    scenario(
        "plan pro $10 100
         s = subscribe pro until=04-10
         update s until=04-20  | end 04-20
         clock 04-15           | available 100
         update s until=none   | end 05-01, end_time none
         update s until=04-01  | refused InvalidArgument; field subscription.end_time
         clock 05-01           | available 100, expired 100
         update s until=05-05
         clock 05-05           | available 0; bills $10 awaited, $10 awaited
         show s                | state ended",
    );
}

#[test]
fn credits_with_an_expiry_of_their_own_keep_it() {
    scenario(
        "plan pro 100 expiry=1m
         s = subscribe pro
         update s until=04-10
         clock 04-30  | available 100",
    );
}

#[test]
fn later_parts_arrive_once_the_end_is_cleared() {
    scenario(
        "plan pro 300 allocate=10d to_seats
         s = subscribe pro holders=ann until=04-05
         update s until=none  | @ann period.end 04-11
         clock 04-11          | @ann available 100, expired 100",
    );
}

#[test]
fn a_scheduled_subscription_is_laid_out_again() {
    scenario(
        "plan pro 100 trial=7d
         s = subscribe pro from=05-01
         update s until=04-20       | refused InvalidArgument; field subscription.end_time
         update s trial_until=none  | end 06-01
         clock 05-01
         show s                     | state active",
    );
}
