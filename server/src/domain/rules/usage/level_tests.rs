use crate::domain::scenario::scenario;

#[test]
fn a_fall_refunds_what_was_paid_for_those_units_and_no_other() {
    scenario(
        "meter level last 1
         wallet
         event 100  | uncovered 100
         grant 100
         event 150  | charged 50
         event 120  | refunded 30
         event 50   | refunded 20
         event 60   | charged 10",
    );
}

#[test]
fn a_refunded_rise_is_not_refunded_again_by_a_fall() {
    scenario(
        "meter level last 1
         grant 1000
         event 70
         e = event 100
         refund e   | refunded 30
         event 80   | refunded 0
         event 100  | charged 20
         event 80   | refunded 20",
    );
}

#[test]
fn a_fall_refunds_the_last_units_at_their_own_prices() {
    scenario(
        "meter level last 10
         grant 10000
         event 100
         meter level last 1
         event 110  | charged 10
         event 99   | refunded 20",
    );
}
