//! Meters that have taken a reading, of customers with no subscription.

use super::*;

pub const STORIES: &[Story] = &[
    ("last-repriced", begin_last_repriced),
    ("max-read", begin_max_read),
];

/// The period's units and credits, and the meter's price now.
fn reading(shop: &Shop) -> String {
    let used = only(shop.ok(usage()).usage);
    let meter = only(shop.ok(ListMetersRequest::new()).meters);
    list([
        used.units,
        used.credits,
        meter.price.unwrap().credits.unwrap(),
    ])
}

fn begin_last_repriced(shop: &Shop) {
    shop.ok(meter(Aggregation::Last, price(10)));
    shop.ok(grant(2_000));
    shop.ok(event(100));
    shop.ok(clock(HALF_WAY));
    shop.ok(UpdateMeterRequest::new().meter(meter(Aggregation::Last, price(1))));
}

#[test]
fn a_last_reading_keeps_what_it_cost_at_the_old_price() {
    for shop in resume("last-repriced") {
        shop.expect("available 1000, used 1000");
        assert_eq!(reading(&shop), "100, 1000, 1");
        shop.step(event(99), "available 1010");
        shop.step(event(104), "available 1005");
        shop.ok(clock("2026-05-01"));
        shop.step(event(104), "available 901");
        shop.step(event(4), "available 1001");
    }
}

fn begin_max_read(shop: &Shop) {
    shop.ok(meter(Aggregation::Max, price(1)));
    shop.ok(monthly("pro", benefit(100)));
    shop.ok(grant(1_000));
    shop.ok(event(100));
}

#[test]
fn a_peak_is_handed_to_a_subscription_until_it_renews() {
    for shop in resume("max-read") {
        shop.expect("available 900, used 100");
        assert_eq!(reading(&shop), "100, 100, 1");
        shop.ok(subscribe("pro"));
        shop.step(event(100), "available 1000, used 100");
        shop.ok(clock("2026-05-01"));
        shop.step(event(120), "used 120");
        shop.ok(clock("2026-05-16"));
        shop.step(event(100), "used 220");
    }
}

#[test]
fn a_peak_outlasts_a_subscription_of_one_day() {
    for shop in resume("max-read") {
        shop.ok(subscribe("pro").end_time(at("2026-04-17")));
        shop.step(event(100), "used 100");
        shop.ok(clock("2026-04-18"));
        shop.step(event(100), "used 100");
        shop.ok(clock("2026-05-01"));
        shop.step(event(100), "used 200");
    }
}
