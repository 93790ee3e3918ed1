use crate::domain::scenario::{scenario, words::read};

#[test]
fn a_repeat_returns_the_first_result_and_changes_nothing() {
    scenario(
        "grant 10
         debit 20 partial request=r  | charged 10, uncovered 10
         grant 50
         debit 20 partial request=r  | charged 10, uncovered 10, available 50; unchanged
         debit 20 partial request=s  | charged 20, available 30",
    );
}

#[test]
fn the_same_id_with_other_content_is_refused() {
    scenario(
        "grant 100 request=r
         grant 100.00 request=r  | available 100; unchanged
         grant 200 request=r     | refused RequestIdReused
         debit 100 request=r     | refused RequestIdReused",
    );
}

#[test]
fn a_refusal_does_not_use_the_id_up() {
    scenario(
        "debit 4 request=r  | refused InsufficientCredits
         grant 10
         debit 4 request=r  | available 6",
    );
}

#[test]
fn a_customers_time_never_runs_backwards() {
    let mut shop = scenario(
        "clock 04-10
         grant 1      | start 04-10",
    );
    shop.world.clock = read("04-05");
    shop.play(
        "grant 2  | start 04-10
         entry 2  | time 04-10",
    );
}
