//! The options of meters and prices.

use crate::shop::{Aggregation::*, *};

fn funded(meter: Meter) -> Shop {
    let shop = Shop::open();
    shop.ok(grant(1_000));
    assert_eq!(shop.ok(meter.clone()).meter.key, meter.key);
    shop
}

fn with(mut event: Event, property: &str, value: &str) -> Event {
    event.properties.insert(property.into(), value.into());
    event
}

#[test]
fn cached_tokens_have_a_price_of_their_own() {
    let shop = funded(sum_meter(price(10).per_units(1_000)).subtract(["cached"]));
    let cached = sum_meter(price(1).per_units(1_000))
        .key("cached")
        .property("cached");
    shop.ok(cached.skip_if_missing(true));
    shop.step(with(event(1_000), "cached", "800"), "used 2.80");
    shop.step(event(1_000), "used 12.80");
}

#[test]
fn events_and_packages_round_up() {
    let shop = funded(sum_meter(price(1).per_units(60)).round_each_to(60));
    shop.step(ingest([event(61), event(5)]), "used 3");
    let shop = funded(sum_meter(price(5).per_units(100).whole_packages(true)));
    shop.step(event(101), "used 10");
}

#[test]
fn a_distinct_count_knows_its_values_across_calls_and_within_one() {
    let shop = funded(meter(Distinct, price(1)));
    shop.step(ingest(["a", "b", "a"].map(event)), "used 2");
    shop.step(ingest(["b", "c", "c", "a"].map(event)), "used 3");
    shop.race(["d"; 8].map(event));
    shop.expect("used 4");
    shop.ok(clock("2026-05-01"));
    shop.step(event("a"), "used 5");
}

#[test]
fn a_standing_reading_is_charged_with_no_event() {
    let shop = funded(meter(Last, price(1)).standing(true));
    shop.ok(event(40));
    shop.step(clock("2026-05-01"), "used 80");
}

#[test]
fn an_unmatched_event_is_charged_once_by_a_fallback_that_came_later() {
    let shop = funded(sum_meter(price(1)));
    let other = event(5).name("other");
    assert_eq!(shop.ok(other.clone()).status, EventStatus::NoMeter);
    shop.ok(Meter::new().key("rest").fallback(true).price(price(3)));
    shop.step(event(5), "used 5");
    assert_eq!(shop.idle(other.clone()).status, EventStatus::Duplicate);

    let again = ingest([other]).charge_unmatched(true);
    let results = shop
        .race(vec![again; 6])
        .into_iter()
        .map(|reply| reply.unwrap().results[0].status);
    assert_eq!(
        results
            .filter(|&status| status == EventStatus::Charged)
            .count(),
        1
    );
    shop.expect("used 8");
    let statuses = shop
        .ok(events())
        .events
        .into_iter()
        .map(|recorded| recorded.status);
    assert_eq!(Vec::from_iter(statuses), [EventStatus::Charged; 2]);
}

#[test]
fn a_customers_own_price_is_set_and_cleared_apart_from_the_policy() {
    let meter = sum_meter(price(1));
    let shop = funded(meter.clone());
    let wallet = Wallet::new().customer_id(CUSTOMER).currency(CREDITS);
    let priced = |key: &str, price| {
        UpdateWalletRequest::new().wallet(wallet.clone().meter_prices([(key, price)]))
    };
    shop.ok(priced(&meter.key, Price::new().credits(7)));
    let kept = shop.ok(wallet_policy(allowing(overage()))).wallet;
    assert_eq!(kept.meter_prices[&meter.key].currency, CREDITS);
    shop.step(event(2), "used 14");
    shop.invalid(priced("unknown", price(1)), "meter_prices");
    shop.invalid(priced(&meter.key, price(1).currency("other")), "currency");

    let cleared = UpdateWalletRequest::new()
        .wallet(wallet)
        .update_mask(["meter_prices"]);
    assert!(shop.ok(cleared).wallet.policy.is_some());
    shop.step(event(2), "used 16");
}

#[test]
fn options_that_do_not_fit_the_meter_are_refused() {
    let (shop, sum) = (Shop::open(), sum_meter(price(1)));
    for (wrong, field) in [
        (sum.clone().standing(true), "standing"),
        (sum.clone().fallback(true), "event_name"),
        (sum.clone().round_each_to(0), "round_each_to"),
        (sum.clone().subtract([&sum.property]), "subtract"),
        (sum.clone().dimensions(["a", "b", "c", "d"]), "dimensions"),
        (sum.clone().dimensions(["a", "a"]), "dimensions"),
        (meter(Distinct, price(1)).subtract(["a"]), "subtract"),
    ] {
        shop.invalid(wrong, field);
    }
}
