use crate::domain::scenario::scenario;

#[test]
fn what_seats_have_spent_offsets_the_pool_that_replaces_them() {
    scenario(
        "plan seats 100 to_seats seat_price=$10
         plan pool 100 per_seat seat_price=$10
         subscribe seats holders=ann,bob
         debit 80 @ann
         change to=pool   | due $0, available 120
         change to=seats  | due $0, available 0; @ann available 20; @bob available 100",
    );
}

#[test]
fn a_dropped_benefit_leaves_no_debt_in_a_later_interval() {
    scenario(
        "currency gold
         plan year 1200 every=1y
         plan gold 10 gold:
         plan month 100
         subscribe year
         debit 1200
         change to=gold
         clock 05-01
         change to=month  | available 100",
    );
}

#[test]
fn a_benefit_that_keeps_its_credits_is_still_paid_for() {
    scenario(
        "currency gold
         plan large $100 1000 + 10 gold:
         plan small $40 400 none + 4 gold:
         subscribe large
         change to=small  | returned $0, available 1000; gold: available 4",
    );
}

#[test]
fn a_benefit_that_moves_is_not_also_kept() {
    for (old, new, mode) in [("", "prorated", "none"), ("none", "", "")] {
        scenario(&format!(
            "plan pool $10 100 {old}
             plan seats $10 100 to_seats {new}
             subscribe pool holders=ann
             debit 30
             change to=seats {mode}  | due $0, available 0; @ann available 70"
        ));
    }
}
