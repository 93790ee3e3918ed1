//! Where periods start and end: month ends, leap days, time zones and the calendar.

use crate::shop::*;

/// Subscribes at the first of these UTC times, and checks that periods turn at the others.
#[track_caller]
fn turns(interval: Interval, request: CreateSubscriptionRequest, times: &[&str]) -> Shop {
    let shop = Shop::at(times[0], Policy::new());
    shop.ok(pack("pro", benefit(300)).interval(interval));
    shop.ok(request);
    for period in times.windows(2) {
        shop.ok(clock(period[0]));
        shop.period(period[0], period[1]);
    }
    shop
}

fn zoned(zone: &str) -> CreateSubscriptionRequest {
    subscribe("pro").time_zone(zone)
}

#[test]
fn a_year_from_a_leap_day_returns_to_it() {
    let times = [
        "2028-02-29",
        "2029-02-28",
        "2030-02-28",
        "2031-02-28",
        "2032-02-29",
    ];
    turns(Interval::years(1), subscribe("pro"), &times);
}

#[test]
fn a_quarter_from_a_month_end_is_clamped_each_time() {
    let times = ["2026-08-31", "2026-11-30", "2027-02-28", "2027-05-31"];
    turns(Interval::months(3), subscribe("pro"), &times);
}

#[test]
fn the_day_of_the_month_is_the_local_one() {
    // Midnight on the 31st, then on 28 February, in Tokyo.
    let times = ["2027-01-30 15:00", "2027-02-27 15:00", "2027-03-30 15:00"];
    turns(Interval::months(1), zoned("Asia/Tokyo"), &times);
}

#[test]
fn local_time_holds_across_daylight_saving() {
    let times = ["2026-02-15 14:00", "2026-03-15 13:00", "2026-04-15 13:00"];
    turns(Interval::months(1), zoned("America/New_York"), &times);
}

#[test]
fn a_skipped_time_moves_forward_by_the_gap() {
    // Berlin has no 02:30 on 29 March, so that period starts at 03:30.
    let times = ["2026-03-28 01:30", "2026-03-29 01:30", "2026-03-30 00:30"];
    turns(Interval::days(1), zoned("Europe/Berlin"), &times);
}

#[test]
fn a_repeated_time_takes_the_first() {
    let times = ["2026-10-24 00:30", "2026-10-25 00:30", "2026-10-26 01:30"];
    turns(Interval::days(1), zoned("Europe/Berlin"), &times);
}

#[test]
fn a_subscription_made_in_the_repeated_hour_starts_then() {
    let times = ["2026-10-25 01:30", "2026-10-26 01:30"];
    turns(Interval::days(1), zoned("Europe/Berlin"), &times).wrote("GRANT 300");
}

#[test]
fn the_short_first_period_of_a_calendar_cycle_is_prorated() {
    let aligned = || subscribe("pro").calendar_aligned(true);
    for (interval, times, first) in [
        (
            Interval::months(1),
            ["2026-04-21", "2026-05-01", "2026-06-01"],
            "100",
        ),
        (
            Interval::weeks(1),
            ["2026-04-01", "2026-04-06", "2026-04-13"],
            "214.28",
        ),
        (
            Interval::months(3),
            ["2026-05-01", "2026-07-01", "2026-10-01"],
            "201.09",
        ),
        (
            Interval::years(1),
            ["2026-10-20", "2027-01-01", "2028-01-01"],
            "60",
        ),
        (
            Interval::days(1),
            ["2026-04-01 18:00", "2026-04-02", "2026-04-03"],
            "75",
        ),
    ] {
        let shop = turns(interval, aligned(), &times);
        shop.wrote(&format!("GRANT {first}, EXPIRY {first}, GRANT 300"));
    }
}

#[test]
fn a_calendar_cycle_turns_at_local_midnight() {
    let times = ["2026-02-10", "2026-03-01 05:00", "2026-04-01 04:00"];
    turns(
        Interval::months(1),
        zoned("America/New_York").calendar_aligned(true),
        &times,
    );
}

#[test]
fn monthly_allocations_of_a_year_follow_the_anchor() {
    let shop = Shop::at("2028-01-31", Policy::new());
    shop.subscribe_to(yearly(
        "pro",
        benefit(1_200).allocate_every(Interval::months(1)),
    ));
    shop.ok(clock("2028-03-01"));
    shop.period("2028-02-29", "2028-03-31");
    shop.step(clock("2029-02-28"), "available 100, total 1400");
    shop.period("2029-02-28", "2029-03-31");
}
