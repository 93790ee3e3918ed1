use crate::domain::scenario::scenario;

#[test]
fn a_refunded_event_stays_rated() {
    scenario(
        "meter meter sum 1 per=3
         grant 1000
         event 2     | used 0.66
         refund      | used 0
         event 1     | used 0.34",
    );
}

#[test]
fn counters_follow_the_subscriptions_period() {
    scenario(
        "open 04-15
         meter meter sum 1 free=10
         plan pro 100
         subscribe pro
         event 10       | used 0
         clock 05-14
         event 3        | used 3
         clock 05-15
         event 10       | used 3",
    );
}

#[test]
fn tiers_are_graduated_and_start_after_the_free_units() {
    scenario(
        "meter meter sum 1 free=5 tiers=10:3,20:2
         grant 1000
         event 14    | used 27
         event 2     | used 32
         event 14    | used 55",
    );
}

#[test]
fn how_usage_is_split_never_changes_the_total() {
    // 0.5 free, then (10 * 3 + 10 * 2 + 3.5 * 1) / 7 = 7.642857...
    for (rounding, used) in [("", "7.64"), ("round_up", "7.65")] {
        for split in [
            vec!["24"],
            vec!["0.3"; 80],
            vec!["10.5", "0", "0.000001", "13.499999"],
        ] {
            let events = split.join("\nevent ");
            scenario(&format!(
                "meter meter sum 1 per=7 free=0.5 tiers=10:3,20:2 {rounding}
                 grant 1000
                 event {events}  | used {used}"
            ));
        }
    }
}

#[test]
fn a_new_price_applies_from_then_on_and_keeps_the_positions() {
    scenario(
        "meter meter sum 1 free=5
         grant 1000
         event 13                                  | used 8
         meter meter sum 1 free=5 tiers=10:3,20:2  | used 8
         event 3                                   | used 16",
    );
}

#[test]
fn max_charges_only_rises_of_the_periods_peak() {
    scenario(
        "meter meter max 2
         grant 1000
         event 10           | used 20
         event 4            | used 20
         event 12           | used 24
         clock 05-01
         event 50 at=04-30  | used 24
         event 4            | used 32",
    );
}

#[test]
fn last_charges_rises_and_refunds_falls() {
    scenario(
        "meter meter last 2
         grant 1000
         clock 04-10
         event 10           | used 20
         event 15           | used 30
         event 4            | used 8, refunded 22
         event 99 at=04-09  | used 8
         event 6            | used 12
         clock 05-01
         event 1 at=04-30   | used 12
         event 1            | used 14",
    );
}

#[test]
fn two_subscriptions_that_swap_the_lead_give_the_free_units_once() {
    scenario(
        "currency other
         meter meter sum 1 free=500
         plan elsewhere 1 other:
         plan first 100
         plan second 100
         older = subscribe first
         subscribe second
         event 500                  | used 0
         change older to=elsewhere
         event 1                    | used 1
         change older to=first
         event 1                    | used 2",
    );
}

#[test]
fn each_started_package_costs_all_its_credits() {
    scenario(
        "meter m sum 5 per=100 packages
         grant 100
         event 1   | charged 5
         event 99  | charged 0
         event 1   | charged 5",
    );
    scenario(
        "meter m sum 5 per=100 free=30 packages overrides=model:big:20
         grant 100
         event 30                 | charged 0
         event 100                | charged 5
         event 1 with=model:big   | charged 20
         event 1                  | charged 5
         event 99 with=model:big  | charged 0",
    );
    scenario(
        "meter m last 5 per=100 packages
         grant 100
         event 250  | charged 15
         event 201  | refunded 0
         event 200  | refunded 5
         event 150  | refunded 0
         event 200  | charged 0
         event 201  | charged 5",
    );
}

#[test]
fn a_new_price_does_not_sell_a_started_package_again() {
    scenario(
        "meter m sum 5 per=100 packages
         grant 100
         event 60
         meter m sum 6 per=100 packages
         event 40  | charged 0
         event 1   | charged 6",
    );
}
