use crate::domain::{
    scenario::{
        facts::{Fact, Facts},
        scenario,
        shop::Shop,
    },
    values::amount::Amount,
};

/// Half way through April on one of two plans.
pub(super) fn half_way(plan: &str) -> Shop {
    scenario(&format!(
        "plan small $40 400
         plan large $100 1000
         subscribe {plan}
         clock 04-16"
    ))
}

fn dollars(reply: &Facts, name: &str) -> Amount {
    match reply.iter().find(|(other, _)| *other == name) {
        Some((_, Fact::Money(money))) => money.amount,
        other => panic!("{name} is {other:?}"),
    }
}

#[test]
fn the_fiat_wallet_pays_a_shortfall_first() {
    half_way("small").play(
        "currency usd fiat=USD expiry=1d
         grant 12.50 usd:
         change to=large   | returned $0, applied $12.50, due $17.50; usd: available 0, used 12.50
         change to=small
         clock 06-01       | usd: available 30",
    );
}

#[test]
fn hopping_between_plans_makes_neither_credits_nor_money() {
    let mut shop = half_way("small");
    shop.play("clock 04-17T13:14:15");
    let mut paid = Amount::ZERO;
    for step in ["change to=large", "change to=small"].repeat(5) {
        paid += dollars(&shop.act(step).unwrap(), "due");
    }
    shop.play(&format!("| available 400; usd: available {paid}"));
}

#[test]
fn hopping_between_intervals_makes_neither_credits_nor_money() {
    let mut shop = half_way("large");
    shop.play(
        "plan year $1200 12000 every=1y
         debit 500
         change to=year  | returned $0, applied $0, due $1150
         debit 3000      | available 9000",
    );
    // A credit costs $0.10 on both plans, so $900 are left, as money or as credits.
    let returned = dollars(&shop.act("change to=large").unwrap(), "returned");
    let credits = (Amount::whole(900) - returned).times(10);
    shop.play(&format!("| available {credits}"));
}

#[test]
fn time_that_was_never_charged_is_not_refunded() {
    half_way("small").play(
        "change to=large none
         change to=small       | available 400, returned $0, applied $0, due $0",
    );
}

#[test]
fn seats_are_priced_too() {
    half_way("small").play(
        "plan team $40 seat_price=$8 400
         change to=team seats=3  | returned $0, applied $0, due $12
         change seats=2          | returned $4, applied $0, due $0",
    );
}

#[test]
fn trial_time_is_worth_nothing_and_unpaid_time_waits_for_its_payment() {
    half_way("small").play(
        "plan trial $100 1000 trial=9d
         plan unpaid $100 1000 on_payment
         subscribe trial
         change to=small   | returned $0, applied $0, due $0
         subscribe unpaid
         change to=small   | returned $0, applied $0, due $0
         confirm           | usd: available 60",
    );
}

#[test]
fn a_benefit_that_arrives_whole_costs_the_whole_price() {
    for mode in ["prorated", "none"] {
        scenario(&format!(
            "plan a $100 1000 full
             plan b $100 1000 full
             subscribe a
             clock 04-16
             debit 1000
             change to=b {mode}  | available 1000, returned $0, applied $0, due $100
             # Nothing of this allowance was spent, so the unused half month is credited.
             change to=a {mode}  | available 1000, returned $0, applied $0, due $50"
        ));
    }
}

#[test]
fn seats_removed_without_proration_are_not_refunded_as_unused() {
    let mut shop = scenario(
        "plan team seat_price=$10 100 to_seats
         subscribe team holders=s0,s1,s2,s3,s4,s5,s6,s7,s8,s9",
    );
    (2..10).for_each(|seat| shop.play(&format!("debit 100 @s{seat}")));
    (1..10).for_each(|seat| shop.play(&format!("unassign @s{seat}")));
    shop.play(
        "change seats=2 none
         change seats=1       | returned $10, applied $0, due $0",
    );
}

#[test]
fn credits_that_a_downgrade_takes_on_their_release_are_paid_back_then() {
    scenario(
        "plan small $10 100
         plan large $100 1000
         subscribe large
         first = hold 600
         hold 400
         change to=small   | returned $0, applied $0, due $0
         release first     | available 0; usd: available 60
         clock 04-02       | available 100; usd: available 90",
    );
}

#[test]
fn leaving_an_unpaid_plan_gives_the_new_plans_credits() {
    scenario(
        "plan instant $100 1000
         plan invoiced $100 1000 on_payment
         subscribe invoiced
         change to=instant   | available 1000, pending 0, returned $0, applied $0, due $0",
    );
}

const MIXED: &str = "currency usd fiat=USD
    plan n10 $10 100
    plan n40 $40 400
    plan n100 $100 1000
    plan w10 $10 100 on_payment
    plan w100 $100 1000 on_payment
    plan w200 $200 2000 on_payment
    plan nyear $1000 12000 every=1y
    plan wyear $1000 12000 every=1y on_payment";

#[test]
fn a_cancellation_returns_what_was_paid_for_credits_that_did_not_stay() {
    for table in [
        "subscribe n100
         change to=w200
         change to=wyear
         reject            | available 0; usd: available 100
         change to=w100    | applied $100, due $0, available 1000",
        "grant 30 usd:
         subscribe w10
         change to=n100    | applied $30
         change to=w100    | available 0
         reject            | usd: available 30",
        "subscribe n100
         hold 1000 keep
         change to=w200
         change to=w10
         reject
         release           | available 100; usd: available 90",
        "plan nparts $1200 12000 every=1y allocate=1m
         plan wparts $2400 24000 every=1y allocate=1m on_payment
         subscribe nparts
         change to=wparts
         reject            | usd: available 1100
         clock 05-01       | total 1000",
    ] {
        scenario(&format!("{MIXED}\n{table}"));
    }
}

#[test]
fn paid_credits_do_not_go_back_to_waiting() {
    scenario(MIXED).play(
        "grant 30 usd:
         subscribe n10
         change to=n40    | applied $30
         change to=w100   | available 400, pending 600, due $60
         reject           | available 400, pending 0; usd: available 0",
    );
}

#[test]
fn what_an_earlier_invoice_asked_in_vain_is_never_paid_out() {
    for table in [
        "change to=wyear
         reject first
         reject           | usd: available 0
         change to=w200   | due $200",
        "change to=wyear
         reject first
         confirm
         change to=w10    | returned $890
         change to=wyear  | applied $890, due $100",
        "change to=nyear
         reject first
         reject
         change to=n10    | returned $0",
    ] {
        scenario(&format!(
            "{MIXED}\nwallet usd:\nsubscribe n100\nfirst = invoice\n{table}"
        ));
    }
}

#[test]
fn a_change_to_the_same_plan_asks_again_for_a_cancelled_payment() {
    scenario(MIXED).play(
        "subscribe w100
         reject
         clock 04-16
         change to=w100   | due $50, pending 500
         confirm          | available 500",
    );
}
