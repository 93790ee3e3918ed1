use super::billing_tests::half_way;
use crate::domain::scenario::scenario;

#[test]
fn a_benefits_own_mode_wins_for_its_credits() {
    half_way("small").play(
        "plan whole $100 1000 full
         # The whole price of 100, less the unused half of 40.
         change to=whole  | available 1000, expired 400, returned $0, applied $0, due $80",
    );
}

#[test]
fn hopping_renews_neither_a_trial_nor_the_free_units() {
    scenario(
        "meter meter sum 1 free=10
         plan a 100 trial=9d
         plan b 100 trial=9d
         subscribe a
         event 110
         change to=b full
         change to=a full
         change to=b full
         event 5           | uncovered 5, available 0",
    );
}

#[test]
fn a_trial_gives_nothing_of_a_plan_without_one() {
    scenario(
        "plan grand $5000 120000 every=1y
         plan taste 100 trial=7d trial_amount=10 expire_trial
         subscribe taste
         change to=grand  | available 10
         clock 04-08      | available 120000, expired 10",
    );
}
