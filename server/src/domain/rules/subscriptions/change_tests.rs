use super::billing_tests::half_way;
use crate::domain::scenario::scenario;

#[test]
fn a_full_change_replaces_the_allowance_and_costs_the_whole_price() {
    half_way("large").play(
        "grant 55 priority=90
         change to=small full  | available 455, expired 1000, returned $0, applied $0, due $40
                               | period.start 04-01, period.end 05-01",
    );
}

#[test]
fn without_proration_the_new_amounts_apply_from_the_next_period() {
    half_way("small").play(
        "change to=large none  | plan large, returned $0, applied $0, due $0; unchanged
         clock 05-01           | available 1000",
    );
}

#[test]
fn a_change_at_period_end_waits_and_replaces_a_cancellation() {
    half_way("small").play(
        "cancel at_end
         change to=large seats=2 at_end  | plan small, cancels false; unchanged
         show                            | next_plan large, next_seats 2
         clock 05-01                     | available 1000
         show                            | plan large, seats 2, next_plan none, next_seats none",
    );
}

#[test]
fn a_change_to_another_interval_starts_a_new_cycle() {
    half_way("large").play(
        "plan year $1000 12000 every=1y
         change to=year    | total 12500, returned $0, applied $0, due $950
                           | period.start 04-16, period.end 2027-04-16
         clock 2027-04-15  | available 12000, total 12500",
    );
}

#[test]
fn a_change_adds_and_removes_whole_benefits() {
    half_way("small").play(
        "currency gold
         plan gold $40 10 gold:
         change to=gold  | available 200; gold: available 5
         clock 05-01     | available 0; gold: available 10",
    );
}

#[test]
fn a_later_change_is_measured_from_what_is_in_force() {
    scenario(
        "plan small 100 per_seat seat_price=$10
         plan large 1000 per_seat seat_price=$100
         subscribe small
         change to=large none  | available 100
         change seats=2        | due $10, available 200, plan large
         change to=large       | due $180, available 2000",
    );
}

#[test]
fn a_change_that_could_not_issue_its_credits_is_refused() {
    scenario(
        "plan team 100 per_seat seat_price=$10
         subscribe team
         currency credits deleted
         change seats=2  | refused CurrencyDeleted",
    );
}

#[test]
fn a_cycle_restarts_on_the_same_plan() {
    scenario(
        "plan pro $30 300
         s = subscribe pro aligned
         clock 04-11
         debit 100
         change s restart  | due $10, start 04-11, end 05-11, available 300
         change s restart  | due $0, returned $0, available 300
         clock 05-11       | period.end 06-11",
    );
}

#[test]
fn a_restart_gives_no_credits_that_are_not_paid_for() {
    scenario(
        "plan pro $30 300
         s = subscribe pro
         debit 300
         change s restart       | due $0, available 0
         change s restart full  | due $30, available 300",
    );
}

#[test]
fn a_restart_needs_a_running_cycle() {
    scenario(
        "plan pro $30 300 trial=1d
         s = subscribe pro
         change s restart         | refused InvalidArgument; field restart_cycle
         clock 04-02
         change s restart none    | refused InvalidArgument; field restart_cycle
         change s restart at_end  | refused InvalidArgument; field restart_cycle",
    );
}

#[test]
fn money_for_the_cycle_before_is_not_returned_for_a_new_one_that_is_unpaid() {
    for change in [
        "to=dear restart",
        "to=yearly",
        "restart",
        "to=dear restart full",
    ] {
        scenario(&format!(
            "plan pro $30 300
             plan dear $300 3000
             plan yearly $3600 36000 every=1y
             plan free $0 0.01
             s = subscribe pro
             confirm s
             debit 300
             clock 04-25
             change s {change}
             reject s
             change s to=free  | returned $0"
        ));
    }
}

#[test]
fn credits_that_rolled_over_early_are_paid_for() {
    scenario(
        "plan pro $100 1000 expiry=1d rollover
         plan small $10 100
         s = subscribe pro
         clock 04-02T12:00
         debit 1000
         clock 04-16
         change s to=small  | returned $0",
    );
}
