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
fn a_calendar_cycle_turns_at_local_midnight() {
    let times = ["2026-02-10", "2026-03-01 05:00", "2026-04-01 04:00"];
    turns(
        Interval::months(1),
        zoned("America/New_York").calendar_aligned(true),
        &times,
    );
}
