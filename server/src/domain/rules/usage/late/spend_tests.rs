use crate::domain::scenario::scenario;

const SHOP: &str = "currency credits grace=1h\nmeter m sum 1";

#[test]
fn a_late_event_is_paid_from_the_period_of_its_own_time() {
    scenario(SHOP).play(
        "plan pro 100
         subscribe pro
         clock 05-01T00:10        | wrote Grant 100, Expiry 100, Grant 100
         event 30 at=04-30T23:50  | charged 30, available 100, expired 70, used 30, period.used 0; wrote Correction 30, Debit 30
         usage m                  | units 0
         refund                   | refunded 30, lapsed 30, available 100",
    );
}

#[test]
fn what_rolled_over_is_corrected() {
    scenario(SHOP).play(
        "plan pro 100 rollover.percent=50
         subscribe pro
         clock 05-01T00:10        | available 150
         event 30 at=04-30T23:50  | available 135, expired 35, used 30
         nth 2                    | amount 35, rolled 1
         event 80 at=04-30T23:55  | charged 70, uncovered 10, available 100, expired 0",
    );
}

#[test]
fn rolled_credits_that_were_spent_meanwhile_are_paid_by_the_next_grants() {
    scenario(SHOP).play(
        "plan pro 100 rollover.percent=50
         subscribe pro
         clock 05-01T00:10
         debit 60
         event 30 at=04-30T23:50  | available 75, expired 35, used 90, period.used 60",
    );
}

#[test]
fn late_overage_ends_on_the_terms_of_its_period() {
    scenario(SHOP).play(
        "plan pro 100 overage.bill overage.price=$1
         subscribe pro
         clock 04-20
         plan pro 100 overage.bill overage.price=$5
         clock 05-01T00:10
         event 130 at=04-30T23:50  | available 100, overage 0; charges 30 for $30",
    );
    scenario(SHOP).play(
        "plan pro 100 overage.carry_and_repay
         subscribe pro
         clock 05-01T00:10
         event 130 at=04-30T23:50  | available 70, overage 0, expired 0",
    );
    scenario(SHOP).play(
        "plan pro 100 overage.limit=20
         subscribe pro
         clock 05-01T00:10
         event 110 at=04-30T23:50         | charged 110, overage 0
         event 15 at=04-30T23:50 enforce  | refused InsufficientCredits
         event 15 at=04-30T23:50          | charged 10, uncovered 5, available 100",
    );
}

#[test]
fn a_periods_charges_are_rounded_once() {
    scenario(SHOP).play(
        "plan pro 0 overage.bill overage.price=$0.004
         subscribe pro
         event 1
         clock 05-01T00:10
         event 1 at=04-30T23:50
         event 1 at=04-30T23:50  | charges 1 for $0, 1 for $0.01, 1 for $0",
    );
}

#[test]
fn beyond_the_grace_an_event_is_charged_on_arrival() {
    scenario(SHOP).play(
        "plan pro 100
         subscribe pro
         clock 05-01T00:50
         event 10 at=04-30T23:50  | available 100
         clock 05-01T01:10
         event 30 at=04-30T23:50  | available 70",
    );
}

#[test]
fn it_has_the_prices_and_the_free_units_of_its_time() {
    scenario(SHOP).play(
        "meter m sum 1 free=10
         grant 100
         event 6
         clock 05-01T00:05
         meter m sum 7 free=10
         clock 05-01T00:10
         event 6 at=04-30T23:50  | charged 2
         event 6 at=04-30T23:51  | charged 6
         event 11                | charged 7",
    );
    scenario(SHOP).play(
        "meter m max 1 free=10
         grant 100
         clock 07-01T00:10
         event 15 at=06-30T23:50  | charged 5
         event 15 at=06-30T23:51  | charged 0
         event 15                 | charged 5",
    );
}

#[test]
fn grants_that_came_after_it_do_not_pay() {
    scenario(SHOP).play(
        "clock 04-02
         grant 10 until=04-02T00:30
         clock 04-02T00:20
         grant 100 priority=0
         clock 04-02T00:40
         event 15 at=04-02T00:10             | charged 10, uncovered 5, available 100, expired 0
         event 15 at=04-01T23:59             | wallets 0
         event 15 at=04-01T23:59 id=x
         event 15 at=04-01T23:59 id=x again  | charged 15, available 85",
    );
}

#[test]
fn a_downgrade_in_between_keeps_the_money_for_what_was_spent() {
    scenario(SHOP).play(
        "plan large $100 1000
         plan small $10 100
         subscribe large
         clock 04-16
         change to=small           | returned $45, available 550
         event 900 at=04-15T23:50  | charged 900, available 0; usd: available 10
         change to=large           | available 100",
    );
}

#[test]
fn it_follows_a_seat_that_has_changed_hands() {
    scenario(SHOP).play(
        "plan team 100 to_seats
         subscribe team holders=ann
         clock 04-10
         assign @bob for=ann
         event 30 @ann at=-10min  | charged 30; @ann used 30, available 0; @bob available 70
         usage m @bob             | units 30",
    );
    scenario(SHOP).play(
        "plan team 100 to_seats
         subscribe team holders=ann
         clock 04-10
         unassign @ann
         event 30 @ann at=-10min  | charged 30
         assign @bob              | @bob available 70",
    );
}

#[test]
fn it_counts_toward_the_limit_of_its_own_day() {
    scenario(SHOP).play(
        "wallet initial=100 limit.day=10
         debit 6
         clock 04-02T00:10
         debit 1
         event 3 at=04-01T23:50  | charged 3, spendable 9
         event 3 at=04-01T23:50  | charged 1, uncovered 2, spendable 9",
    );
}

#[test]
fn a_late_fall_rolls_over() {
    scenario(SHOP).play(
        "meter m last 1
         plan pro 100 rollover
         subscribe pro
         event 40
         clock 05-01T00:10        | available 160
         event 10 at=04-30T23:50  | refunded 30, available 190, expired 0",
    );
}

#[test]
fn fewer_old_credits_leave_room_under_the_cap() {
    scenario(SHOP).play(
        "plan pro 100 fifo rollover.for=3m rollover.pool=100
         subscribe pro
         clock 06-01T00:10        | available 200, expired 100
         event 30 at=05-31T23:50  | available 200, expired 70",
    );
}

#[test]
fn credits_that_a_later_hold_has_given_back_pay_for_a_late_event() {
    for (benefit, end, figures) in [
        ("", "release", "available 100, expired 30"),
        ("", "capture 10", "available 100, expired 20"),
        (
            "rollover.percent=50",
            "release",
            "available 115, expired 15",
        ),
    ] {
        for held in [80, 100] {
            scenario(SHOP).play(&format!(
                "plan pro 100 overage.bill overage.price=$1 {benefit}
                 subscribe pro
                 clock 04-30T23:40
                 hold {held} keep
                 clock 05-01T00:10
                 {end}
                 event 70 at=04-30T23:30  | {figures}; charges nothing"
            ));
        }
    }
    // On time, this one would have found them held too.
    scenario(SHOP).play(
        "plan pro 100 overage.bill overage.price=$1
         subscribe pro
         clock 04-30T23:20
         hold 80 keep
         clock 05-01T00:10
         release
         event 70 at=04-30T23:30  | expired 80; charges 50 for $50",
    );
}

#[test]
fn a_late_event_meets_the_meters_of_its_own_time() {
    for (edit, charged) in [
        ("meter m sum 1 deleted", 10),
        ("meter m sum 1 event=other", 10),
        ("meter m sum 1 where=model:Equal:big", 10),
        ("meter m sum 1 deleted\nmeter dearer sum 5", 10),
        ("meter more sum 5", 10),
    ] {
        scenario(SHOP).play(&format!(
            "grant 100
             clock 04-02T00:10
             {edit}
             event 10 at=04-01T23:50  | used {charged}"
        ));
    }
    scenario(SHOP).play(
        "grant 100
         clock 04-02T01:10
         meter more sum 5
         event 10 at=04-01T23:50  | used 60",
    );
}

const TOP_UP: &str = "top_up.at=10 top_up.pack=50 top_up.early top_up.per_day=1";

#[test]
fn the_spend_that_set_off_a_top_up_would_have_run_up_overage_before_it() {
    // The second is late too, and reaches back past a change.
    for spend in ["debit 95", "event 95 at=04-01T00:12"] {
        for (end, figures, billed) in [
            (
                "reject g",
                "available 0, used 100, overage 25",
                "25 for $25",
            ),
            ("confirm g", "available 25, used 125, overage 0", "nothing"),
        ] {
            scenario(SHOP).play(&format!(
                "plan pro 100 overage.bill overage.price=$1 {TOP_UP}
                 subscribe pro
                 clock 04-01T00:15
                 policy low=1
                 clock 04-01T00:20
                 {spend}                  | available 55
                 g = nth 0
                 clock 04-01T00:30
                 {end}
                 policy top_up.off
                 clock 04-01T00:50
                 event 30 at=04-01T00:10  | charged 30, {figures}
                 clock 05-01              | charges {billed}"
            ));
        }
    }
}

#[test]
fn without_overage_a_top_up_pays_for_the_spend_that_set_it_off_unless_it_is_cancelled() {
    for (end, figures) in [
        ("confirm g", "charged 30, available 25"),
        ("reject g", "charged 5, uncovered 25, used 100"),
    ] {
        scenario(SHOP).play(&format!(
            "plan pro 100 {TOP_UP}
             subscribe pro
             clock 04-01T00:20
             debit 95
             g = nth 0
             {end}
             event 30 at=04-01T00:10  | {figures}"
        ));
    }
}

#[test]
fn what_others_would_have_spent_of_a_cancelled_top_up_stays_spent() {
    scenario(SHOP).play(&format!(
        "plan pro 100 overage.bill overage.price=$1 {TOP_UP}
         subscribe pro
         clock 04-01T00:20
         debit 95
         g = nth 0
         debit 5
         reject g
         event 30 at=04-01T00:10  | available 0, used 105, overage 25"
    ));
}

#[test]
fn an_increase_that_was_taken_back_repays_nothing() {
    for (changes, figures, billed) in [
        ("large small", "available 0, overage 30", "30 for $30"),
        ("large medium", "available 0, overage 10", "10 for $10"),
        (
            "medium large small",
            "available 0, overage 30",
            "30 for $30",
        ),
        ("large small large", "available 20, overage 0", "nothing"),
    ] {
        let terms = "overage.bill overage.price=$1 overage.repay_on_grant";
        let changes = Vec::from_iter(changes.split(' ').map(|plan| format!("change to={plan}")));
        let changes = changes.join("\n");
        for (on_time, late) in [("event 130", ""), ("", "event 130 at=04-15T23:50")] {
            scenario(SHOP).play(&format!(
                "plan small $10 100 {terms}
                 plan medium $14 140 {terms}
                 plan large $20 200 {terms}
                 subscribe small
                 clock 04-15T23:50
                 {on_time}
                 clock 04-16
                 {changes}
                 clock 04-16T00:10
                 {late}
                 clock 04-17  | {figures}
                 clock 05-01  | charges {billed}"
            ));
        }
    }
}

#[test]
fn released_credits_that_have_rolled_over_pay_for_a_late_event() {
    for (rollover, held, used, figures) in [
        ("rollover", 30, 100, "available 200, expired 100"),
        ("rollover", 100, 100, "available 200, expired 100"),
        ("rollover", 100, 40, "available 260, expired 100"),
        ("rollover.percent=50", 30, 100, "available 200, expired 100"),
        ("rollover.percent=50", 30, 80, "available 210, expired 110"),
        ("rollover.max=80", 60, 90, "available 210, expired 100"),
    ] {
        scenario(&format!(
            "currency credits grace=48h
             meter m sum 1
             plan rolling 100 every=1d {rollover}
             plan plain 100 every=1d
             subscribe rolling
             clock 04-01T05:00
             subscribe plain
             clock 04-01T12:00
             hold {held} keep
             clock 04-02T06:00
             release
             clock 04-02T08:00
             event {used} at=04-01T10:00  | charged {used}, {figures}"
        ));
    }
}

#[test]
fn released_credits_are_followed_through_a_grant_that_was_never_made() {
    const HELD: &str = "
        currency credits grace=4d
        meter m sum 1
        plan daily 100 every=1d rollover.count=3 rollover.for=1d
        subscribe daily
        clock 04-01T12:00
        hold 100 keep
        clock 04-02T12:00";
    scenario(HELD).play(
        "clock 04-03T03:00
         release                  | available 300
         event 80 at=04-01T10:00  | charged 80, available 220, expired 0",
    );
    // Nothing else ended at their second boundary, so the event finds them held.
    scenario(HELD).play(
        "debit 100
         clock 04-03T03:00
         release                  | available 200
         event 80 at=04-01T10:00  | uncovered 80, available 200, expired 0",
    );
}

#[test]
fn the_order_of_peaks_and_an_open_hold_are_not_done_again() {
    const PLAN: &str = "
        currency credits grace=48h
        plan pro 100 overage.bill overage.price=$1
        subscribe pro";
    scenario(PLAN).play(
        "meter m max 1
         grant 50 until=04-01T03:00
         clock 04-01T04:00
         event 150
         event 50 at=04-01T01:00  | charged 0, expired 50
         clock 05-01              | charges 50 for $50",
    );
    scenario(PLAN).play(
        "meter m sum 1
         clock 04-01T02:00
         hold 100 keep
         event 60 at=04-01T01:00  | overage 60
         release                  | available 100
         clock 05-01              | charges 60 for $60",
    );
}

#[test]
fn an_undone_repayment_leaves_no_price_in_the_average() {
    // Half a month at $10 and half at the last plan, and the credits beyond those at $0.10.
    for (changes, last) in [
        ("", "tiny  | returned $1.50"),
        ("large", "tiny  | returned $16.50"),
        ("large small", "tiny  | returned $1.50"),
        ("large medium", "tiny  | returned $6.50"),
        ("medium large", "tiny  | returned $16.50"),
        ("medium large small", "tiny  | returned $1.50"),
        // A cheaper plan never costs more, also by way of others.
        ("medium large", "dear  | returned $15"),
    ] {
        let terms = "overage.bill overage.price=$1 overage.repay_on_grant";
        let changes = changes
            .split_whitespace()
            .map(|plan| format!("change to={plan}"));
        let changes = Vec::from_iter(changes).join("\n");
        for (on_time, late) in [("event 110", ""), ("", "event 110 at=04-15T23:50")] {
            scenario(SHOP).play(&format!(
                "plan small $10 100 {terms}
                 plan medium $20 160 {terms}
                 plan large $40 200 {terms}
                 plan tiny $2 50 {terms}
                 plan dear $8 10 {terms}
                 subscribe small
                 clock 04-15T23:50
                 {on_time}
                 clock 04-16
                 {changes}
                 {late}
                 change to={last}"
            ));
        }
    }
}
