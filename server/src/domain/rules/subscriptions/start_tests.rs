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

#[test]
fn a_past_start_gives_only_the_current_period() {
    scenario(
        "plan pro $40 100 rollover
         clock 04-10
         subscribe pro from=01-25  | state active, start 03-25, end 04-25, available 100; bills $40 awaited
         clock 04-25               | available 200, period.end 05-25",
    );
    scenario(
        "plan pro $120 every=1y 1200 allocate=1m
         subscribe pro from=01-25  | available 100, period.start 03-25, end 2027-01-25; bills $120 awaited",
    );
}

#[test]
fn a_past_start_keeps_the_day_of_its_month() {
    scenario(
        "plan pro 100
         subscribe pro from=01-31  | start 03-31, end 04-30
         clock 04-30               | period.end 05-31",
    );
}

#[test]
fn a_past_start_returns_only_the_time_that_is_left() {
    scenario(
        "plan pro $30 300
         plan free $0 0
         clock 04-21
         s = subscribe pro from=04-01
         change s to=free  | returned $10, available 200",
    );
}

#[test]
fn a_past_start_counts_the_trial_and_the_expiry_from_then() {
    scenario(
        "plan pro 100 trial=14d trial_amount=20
         subscribe pro from=03-25  | state trialing, trial_end 04-08, available 20",
    );
    scenario(
        "plan pro 100 trial=14d trial_amount=20
         subscribe pro from=03-01  | state active, start 03-15, end 04-15, available 100",
    );
    scenario(
        "plan pro 100 expiry=10d
         subscribe pro from=03-25
         nth 0  | end 04-04",
    );
    scenario(
        "plan pro 100 expiry=10d
         subscribe pro from=03-15 used=30  | available 0, used 30, expired 70",
    );
}

#[test]
fn a_future_start_gives_and_asks_nothing_until_then() {
    scenario(
        "plan pro $40 100
         s = subscribe pro from=04-10  | state scheduled, start 04-10, end 05-10; wrote nothing; bills nothing
         plan pro $50 200
         clock 04-09T23:59             | wrote nothing
         clock 04-10                   | available 200; bills $50 awaited
         show s                        | state active",
    );
}

#[test]
fn a_scheduled_subscription_changes_and_ends_at_no_cost() {
    scenario(
        "plan a $40 100
         plan b $80 200 to_seats trial=7d
         s = subscribe a from=04-10
         change s to=b seats=2  | due $0, trial_end 04-17
         assign s @ann
         pause s                | refused InvalidArgument; field subscription_id
         clock 04-10            | @ann available 200; bills nothing
         t = subscribe a from=05-10
         cancel t at_end        | state cancelled
         cancel s
         clock 06-01            | bills nothing",
    );
}

#[test]
fn an_anchor_prorates_the_first_period() {
    scenario(
        "plan pro $31 310
         subscribe pro anchor=04-11  | end 04-11, available 100; bills $10 awaited
         clock 04-11                 | available 310, period.end 05-11",
    );
    scenario(
        "plan pro $31 310
         subscribe pro anchor=2025-01-11  | end 04-11, available 100",
    );
}

#[test]
fn a_future_anchor_keeps_the_day_of_its_month() {
    scenario(
        "plan pro 100
         subscribe pro anchor=08-31  | end 04-30
         clock 04-30                 | period.end 05-31",
    );
}

#[test]
fn an_anchor_applies_after_the_trial() {
    scenario(
        "plan pro $30 300 trial=5d trial_amount=0
         s = subscribe pro anchor=04-01
         update s trial_until=04-21
         clock 04-21  | available 100, period.end 05-01; bills $10 awaited",
    );
}

#[test]
fn a_customer_has_its_own_trial_or_none() {
    scenario(
        "plan pro 100 trial=14d trial_amount=20
         subscribe pro skip_trial  | state active, trial_end none, available 100",
    );
    scenario(
        "plan pro 100
         s = subscribe pro trial_until=04-04  | state trialing, available 100
         clock 04-04                          | available 100, expired 100, period.end 05-04",
    );
}

#[test]
fn a_trial_is_given_once() {
    scenario(
        "plan pro 100 trial=14d trial_amount=40 trial_once on_payment
         subscribe pro  | state trialing
         cancel
         subscribe pro  | state active
         cancel
         subscribe pro  | available 40",
    );
    scenario(
        "plan a 10 trial=1d
         plan b 100 trial=14d trial_once
         s = subscribe b from=05-01  | trial_end 05-15
         subscribe a
         clock 05-01
         show s                      | state active, trial_end none",
    );
    scenario(
        "plan b 100 trial=14d trial_once
         subscribe b from=05-01
         cancel
         subscribe b  | state trialing",
    );
}

#[test]
fn dates_that_make_no_sense_are_refused() {
    scenario(
        "plan pro 100
         subscribe pro from=05-01 trial_until=04-20  | refused InvalidArgument; field trial_end_time
         subscribe pro from=05-01 until=04-20        | refused InvalidArgument; field end_time
         subscribe pro from=05-01 used=1             | refused InvalidArgument; field opening_usage
         subscribe pro from=05-01 paid               | refused InvalidArgument; field paid
         subscribe pro trial_until=04-20 skip_trial  | refused InvalidArgument; field skip_trial
         subscribe pro anchor=04-20 aligned          | refused InvalidArgument; field anchor_time
         subscribe pro from=1900-01-01               | refused InvalidArgument; field start_time
         subscribe pro anchor=9999-01-01             | refused InvalidArgument; field anchor_time",
    );
}

#[test]
fn a_short_first_period_prorates_the_price_by_the_interval_and_a_part_by_its_own_period() {
    scenario(
        "plan year $1200 12000 every=1y allocate=1m
         clock 2027-02-02
         subscribe year anchor=2027-03-01  | available 964.28; bills $88.77 awaited",
    );
}
