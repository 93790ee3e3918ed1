use crate::domain::scenario::{scenario, shop::Shop};

/// Subscribes at the first of these UTC times, and checks that periods turn at the others.
#[track_caller]
fn turns(interval: &str, terms: &str, times: &str) -> Shop {
    let times = Vec::from_iter(times.split_whitespace());
    let mut shop = Shop::opening(times[0]);
    shop.play(&format!(
        "plan pro 300 every={interval}
         subscribe pro {terms}"
    ));
    for (start, end) in times.iter().zip(&times[1..]) {
        shop.play(&format!(
            "clock {start} | period.start {start}, period.end {end}"
        ));
    }
    shop
}

#[test]
fn a_year_from_a_leap_day_returns_to_it() {
    turns(
        "1y",
        "",
        "2028-02-29 2029-02-28 2030-02-28 2031-02-28 2032-02-29",
    );
}

#[test]
fn a_quarter_from_a_month_end_is_clamped_each_time() {
    turns("3m", "", "08-31 11-30 2027-02-28 2027-05-31");
}

#[test]
fn the_day_of_the_month_is_the_local_one() {
    // Midnight on the 31st, then on 28 February, in Tokyo.
    let times = "2027-01-30T15:00 2027-02-27T15:00 2027-03-30T15:00";
    turns("1m", "zone=Asia/Tokyo", times);
}

#[test]
fn local_time_holds_across_daylight_saving() {
    let times = "02-15T14:00 03-15T13:00 04-15T13:00";
    turns("1m", "zone=America/New_York", times);
}

#[test]
fn a_skipped_time_moves_forward_by_the_gap() {
    // Berlin has no 02:30 on 29 March, so that period starts at 03:30.
    let times = "03-28T01:30 03-29T01:30 03-30T00:30";
    turns("1d", "zone=Europe/Berlin", times);
}

#[test]
fn a_repeated_time_takes_the_first() {
    let times = "10-24T00:30 10-25T00:30 10-26T01:30";
    turns("1d", "zone=Europe/Berlin", times);
}

#[test]
fn a_subscription_made_in_the_repeated_hour_starts_then() {
    turns("1d", "zone=Europe/Berlin", "10-25T01:30 10-26T01:30").play("| wrote Grant 300");
}

#[test]
fn the_short_first_period_of_a_calendar_cycle_is_prorated() {
    for (interval, times, first) in [
        ("1m", "04-21 05-01 06-01", "100"),
        ("1w", "04-01 04-06 04-13", "214.28"),
        ("3m", "05-01 07-01 10-01", "201.09"),
        ("1y", "10-20 2027-01-01 2028-01-01", "60"),
        ("1d", "04-01T18:00 04-02 04-03", "75"),
    ] {
        let entries = format!("| wrote Grant {first}, Expiry {first}, Grant 300");
        turns(interval, "aligned", times).play(&entries);
    }
}

#[test]
fn monthly_allocations_of_a_year_follow_the_anchor() {
    scenario(
        "open 2028-01-31
         plan pro 1200 every=1y allocate=1m
         subscribe pro
         clock 2028-03-01  | period.start 2028-02-29, period.end 2028-03-31
         clock 2029-02-28  | period.start 2029-02-28, period.end 2029-03-31
                           | available 100, total 1400",
    );
}

#[test]
fn an_edit_that_is_too_large_for_the_seats_does_not_reach_them() {
    scenario(
        "plan team 1 per_seat
         subscribe team seats=30000
         plan team 5 to_seats
         clock 05-01                 | available 30000",
    );
}
