use crate::domain::scenario::scenario;

#[test]
fn every_later_date_moves_by_the_length_of_the_pause() {
    scenario(
        "plan pro $10 100
         s = subscribe pro until=08-01
         debit 40
         clock 04-11
         pause s until=05-21  | state paused, available 0, pending 60; wrote Grant 100, Debit 40, Pause 60
         nth 1                | state paused, remaining 60
         debit 1              | refused InsufficientCredits
         clock 05-20          | wrote nothing; bills $10 awaited
         clock 05-21          | available 60, period.used 40, period.end 06-10; wrote Resumption 60
         show s               | state active, end 06-10, end_time 09-10
         clock 06-10          | available 100, expired 60, period.end 07-11",
    );
}

#[test]
fn other_credits_still_spend_and_expire() {
    scenario(
        "plan pro 100 overage low=50
         s = subscribe pro
         grant 30 until=04-20
         pause s      | spendable 30; alerts nothing
         debit 10     | available 20
         clock 05-01  | available 0, expired 20
         resume s     | available 100, spendable none",
    );
}

#[test]
fn unlimited_use_stops_and_nothing_is_bought() {
    scenario(
        "currency credits top_up.pack=50 top_up.early
         plan pro unlimited
         s = subscribe pro
         pause s   | spendable 0, unlimited false
         resume s  | unlimited true; wrote nothing",
    );
}

#[test]
fn pausing_and_resuming_again_change_nothing() {
    scenario(
        "plan pro 100
         s = subscribe pro
         resume s             | unchanged
         pause s until=04-05
         clock 04-03
         pause s              | unchanged
         pause s until=04-02  | refused InvalidArgument; field resume_time
         clock 04-11
         resume s             | end 05-11
         cancel s
         pause s              | refused SubscriptionEnded",
    );
}

#[test]
fn a_trial_is_paused_too() {
    scenario(
        "plan pro $10 100 trial=7d
         s = subscribe pro
         pause s until=04-11
         clock 04-11
         show s       | state trialing, trial_end 04-18
         clock 04-18  | expired 100, available 100, period.end 05-18",
    );
}

#[test]
fn a_change_counts_no_paused_time() {
    scenario(
        "plan a $30 300
         plan b $60 600
         s = subscribe a
         clock 04-11
         pause s
         change s to=b         | refused SubscriptionPaused
         update s until=07-01  | refused SubscriptionPaused
         nth 1
         extend until=07-01    | refused SubscriptionPaused
         clock 06-01
         resume s
         change s to=b         | due $20, available 500",
    );
}

#[test]
fn overage_and_counters_wait() {
    scenario(
        "meter m sum 1 free=10
         plan pro 100 overage.limit=50 overage.bill overage.price=$1
         s = subscribe pro
         event 160
         pause s until=06-01
         clock 06-01  | overage 50, spendable 0; charges nothing
         event 1      | uncovered 1
         clock 07-01  | charges 50 for $50",
    );
}

#[test]
fn what_comes_back_in_a_pause_waits_too() {
    scenario(
        "plan pro 100 rollover
         s = subscribe pro
         d = debit 20
         h = hold 30 keep
         c = hold 10 keep
         pause s
         clock 06-01
         refund d      | lapsed 0, available 0, pending 60
         release h     | available 0, pending 90
         capture c 11  | refused InsufficientCredits
         capture c
         resume s      | available 90",
    );
}

#[test]
fn a_spent_grant_takes_refunds_for_longer() {
    scenario(
        "plan pro 100 rollover rollover.for=10d
         s = subscribe pro
         clock 05-01
         d = debit 100
         pause s until=06-01
         clock 06-10
         refund d     | lapsed 0, available 200
         clock 06-11  | available 100",
    );
}

#[test]
fn credits_held_over_a_rollover_and_a_pause_last_as_the_others_do() {
    scenario(
        "plan pro 100 rollover rollover.for=10d
         s = subscribe pro
         h = hold 100 keep
         clock 05-05
         pause s until=06-05
         clock 06-10
         release h    | available 200
         clock 06-11  | available 100",
    );
}

#[test]
fn a_payment_in_a_pause_starts_its_credits_afterwards() {
    scenario(
        "plan pro $10 100 on_payment expiry=10d
         s = subscribe pro
         pause s until=05-01
         confirm s    | available 0, pending 100
         clock 05-10  | available 100
         clock 05-11  | available 0",
    );
}

#[test]
fn paused_credits_can_be_voided_and_handed_on() {
    scenario(
        "plan team 100 to_seats
         s = subscribe team holders=ann,bob
         pause s
         assign s @cy for=ann  | @cy available 0, pending 100; @ann pending 0
         nth 2
         void                  | @bob pending 0, available 0
         clock 05-10
         resume s              | @cy available 100; @ann available 0",
    );
}

#[test]
fn cancelling_ends_the_pause() {
    scenario(
        "plan pro 100
         s = subscribe pro
         pause s
         clock 04-11
         cancel s     | state cancelled, available 100
         clock 05-11  | expired 100",
    );
    scenario(
        "plan pro 100
         s = subscribe pro
         pause s until=06-01
         cancel s at_end
         clock 06-30  | available 100
         clock 07-01  | available 0",
    );
}

#[test]
fn the_credits_of_an_earlier_plan_are_paused_too() {
    scenario(
        "currency gems
         plan a 100 expiry=never
         plan b 5 gems:
         s = subscribe a
         change s to=b at_end
         clock 05-02
         pause s  | available 0, pending 100",
    );
}

#[test]
fn another_subscription_leads_meanwhile() {
    scenario(
        "plan a 100
         plan b 10 overage.limit=5
         s = subscribe a
         clock 04-05
         subscribe b  | spendable 110
         pause s      | spendable 15, period.end 05-05
         clock 04-06
         resume s     | spendable 110, period.end 05-02",
    );
}

#[test]
fn a_late_event_is_paid_from_credits_that_are_paused_since() {
    scenario(
        "currency credits grace=1h
         meter m sum 1
         plan pro 100
         s = subscribe pro
         clock +1h
         pause s
         clock +10min
         event 30 at=-20min  | charged 30, pending 70, available 0
         event 30 at=-5min   | uncovered 30",
    );
}

#[test]
fn another_subscription_forgives_none_of_a_paused_ones_overage() {
    for (spend, after) in [("debit 150", ""), ("hold 150 keep", "capture")] {
        scenario(&format!(
            "plan pro 100 overage.limit=50 overage.forgive
             plan free 1 every=1d
             s = subscribe pro
             {spend}
             pause s
             other = subscribe free
             clock +1d
             cancel other
             resume s
             {after}
             clock +1h    | overage 50
             clock 05-02  | overage 0"
        ));
    }
}
