use crate::domain::scenario::scenario;

/// Plays `steps` after a change from 1,000 shared credits to 500 a seat, with and without all of them
/// held over it. `outcome` must follow either way.
#[track_caller]
fn held_or_not(seat_terms: &str, steps: &str, outcome: &str) {
    for (hold, release) in [("", ""), ("h = hold 1000 keep", "release h")] {
        scenario(&format!(
            "currency usd fiat=USD
             wallet usd:
             plan pool $100 1000
             plan seats $100 500 to_seats {seat_terms}
             s = subscribe pool holders=ann,bob
             {hold}
             change s to=seats
             {steps}
             {release}
             {outcome}"
        ));
    }
}

#[test]
fn a_release_undoes_an_offset_after_a_cancelled_payment() {
    let each = "| available 0; @ann available 500; @bob available 500";
    held_or_not("", "reject s", each);
    held_or_not("", "reject s", &format!("change s to=seats\n{each}"));
}

#[test]
fn a_release_undoes_an_offset_after_the_subscription() {
    let each = "| available 0; @ann available 500; @bob available 500";
    held_or_not("", "cancel s", each);
    held_or_not("", "pause s", &format!("cancel s\n{each}"));
}

#[test]
fn credits_that_were_offset_roll_over_as_they_would_have() {
    for (terms, each) in [
        ("", 500),
        ("rollover", 1000),
        ("rollover.percent=50", 750),
        ("expiry=never", 1000),
    ] {
        let outcome = format!("| available 0; @ann available {each}; @bob available {each}");
        held_or_not(terms, "clock 05-01", &outcome);
    }
    held_or_not(
        "rollover",
        "clock 05-01\nassign @cat for=ann",
        "| @ann available 0; @cat available 1000",
    );
    held_or_not("rollover", "clock 05-01\ncancel s", "| @ann available 1000");
    held_or_not("rollover", "clock 06-01", "| @ann available 1000");
}

#[test]
fn each_seats_release_undoes_its_part_of_an_offset() {
    scenario(
        "plan seats $100 500 to_seats
         plan pool $100 1000 rollover
         subscribe seats holders=ann,bob
         a = hold 500 @ann keep
         b = hold 300 @bob keep
         change to=pool  | available 200
         clock 05-01     | available 1200
         release b       | available 1500
         release a       | available 2000",
    );
}

#[test]
fn a_release_returns_what_a_whole_price_charged_for_an_offset() {
    scenario(
        "plan pool $100 1000
         plan seats $100 500 to_seats
         plan whole $200 2000 full
         subscribe pool holders=ann,bob
         confirm
         hold 1000 keep
         change to=seats
         change to=whole  | due $200
         release          | available 2000; @ann available 0; usd: available 100",
    );
}

#[test]
fn an_offset_that_the_heirs_time_has_earned_costs_nothing_more() {
    scenario(
        "plan pool $100 1000
         plan seats $100 500 to_seats
         plan whole $200 2000 full
         subscribe pool holders=ann,bob
         debit 400
         change to=seats
         clock 04-16
         change to=whole  | due $150",
    );
}

#[test]
fn a_release_returns_what_a_cycle_that_was_cut_short_charged_for_an_offset() {
    held_or_not(
        "",
        "confirm s
         plan year $1000 12000 every=1y on_payment
         change s to=year
         reject s",
        "| available 0; usd: available 100",
    );
}

#[test]
fn an_offset_that_times_out_at_the_renewal_rolls_over_within_the_cap() {
    scenario(
        "plan pool $100 1000
         plan seats $100 500 to_seats rollover.max=300
         subscribe pool holders=ann,bob
         hold 600 ttl=30d
         change to=seats  | @ann available 200
         clock 05-01      | @ann available 800",
    );
}

#[test]
fn parts_that_were_offset_end_as_they_would_have() {
    held_or_not(
        "allocate=15d",
        "clock 04-20",
        "| @ann available 250, expired 250",
    );
    held_or_not(
        "allocate=15d rollover",
        "clock 04-20",
        "| @ann available 500",
    );
}
