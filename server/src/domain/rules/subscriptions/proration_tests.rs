use super::billing_tests::half_way;
use crate::domain::scenario::scenario;

#[test]
fn an_upgrade_adds_the_difference_for_the_time_left() {
    half_way("small").play(
        "change to=large  | available 700, returned $0, applied $0, due $30
         nth 0            | source proration, end 05-01
         clock 05-01      | available 1000, expired 700",
    );
}

#[test]
fn a_decrease_takes_only_unspent_credits_and_offsets_later_increases() {
    half_way("large").play(
        "grant 55 priority=90
         debit 900
         # 200 of the unused time's 500 credits are gone, so its $50 are worth $30, against $20.
         change to=small       | available 55, returned $10, applied $0, due $0
         change to=large       | available 155, returned $0, applied $10, due $0; usd: available 0",
    );
}

#[test]
fn computed_credits_round_down_and_money_half_up() {
    half_way("small").play(
        "plan odd $40.01 400.03
         change to=odd  | available 400.01, returned $0, applied $0, due $0.01",
    );
}

#[test]
fn a_year_spent_upfront_is_not_paid_out_again_by_the_month() {
    scenario(
        "plan spread 1200 every=1y allocate=1m
         plan upfront 1200 every=1y
         subscribe upfront
         debit 1200
         change to=spread
         clock 2027-03-31   | total 1200
         clock 2027-04-01   | available 100",
    );
}

#[test]
fn a_visited_plan_leaves_none_of_its_terms() {
    scenario(
        "plan plain 1000
         plan none 0
         plan lasting 1000 expiry=never
         subscribe plain
         change to=none
         change to=lasting
         clock +1s
         change to=plain
         clock 05-01  | available 1000",
    );
}
