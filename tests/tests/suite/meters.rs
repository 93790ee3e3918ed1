//! How meters select events and turn them into credits.

use crate::shop::{Aggregation::*, ErrorReason::*, *};

/// A shop with this meter and 1,000 credits.
pub fn metered(meter: Meter) -> Shop {
    let shop = Shop::open();
    shop.ok(meter);
    shop.ok(grant(1_000));
    shop
}

fn set_price(price: Price) -> UpdateMeterRequest {
    let request = UpdateMeterRequest::new().update_mask(["price"]);
    request.meter(Meter::new().key("meter").price(price))
}

/// Units, free units left and credits.
fn usage_of(shop: &Shop) -> String {
    let usage = shop.ok(usage()).usage;
    list(
        usage
            .iter()
            .flat_map(|u| [u.units, u.free_units_left, u.credits]),
    )
}

#[test]
fn filters_compare_text_or_numbers() {
    use FilterOperator::*;
    let values = [
        Some("5"),
        Some("5.0"),
        Some("-7"),
        Some("15"),
        Some("x"),
        None,
    ];
    for (operator, taken) in [
        (Equal, "y-----"),
        (NotEqual, "-yyyyy"),
        (LessThan, "--y---"),
        (LessThanOrEqual, "yyy---"),
        (GreaterThan, "---y--"),
        (GreaterThanOrEqual, "yy-y--"),
        (Contains, "yy-y--"),
        (NotContains, "--y-yy"),
    ] {
        let filter = Filter::new().property("p").operator(operator).value("5");
        let shop = metered(meter(Count, price(1)).filters([filter]));
        let events = values.map(|value| event(1).properties(value.map(|value| ("p", value))));
        assert_eq!(taken_by_a_meter(&shop, events), taken, "{operator}");
    }
}

fn taken_by_a_meter(shop: &Shop, events: impl IntoIterator<Item = Event>) -> String {
    let results = shop.ok(ingest(events)).results.into_iter();
    let marks = results.map(|result| match result.status {
        EventStatus::Charged => 'y',
        EventStatus::NoMeter => '-',
        _ => panic!("{result:?}"),
    });
    marks.collect()
}

#[test]
fn all_filters_must_hold_and_one_of_a_group() {
    let is = |property| Filter::new().property(property).value("1");
    let group = Filter::new().any_of([is("b"), Filter::new().all_of([is("c"), is("d")])]);
    let shop = metered(meter(Count, price(1)).filters([is("a"), group]));
    let events = ["a", "b", "ab", "ac", "acd", "cd"];
    let events = events.map(|names| event(1).properties(names.chars().map(|name| (name, "1"))));
    assert_eq!(taken_by_a_meter(&shop, events), "--y-y-");
    assert_eq!(shop.ok(event(1).name("USE")).status, EventStatus::NoMeter);
}

#[test]
fn free_units_come_first_and_return_each_period() {
    let shop = metered(sum_meter(price(2).free_units(10)));
    assert_eq!(shop.step(event(6), "used 0").status, EventStatus::Charged);
    assert_eq!(usage_of(&shop), "6, 4, 0");
    shop.step(event(7), "used 6");
    assert_eq!(usage_of(&shop), "13, 0, 6");
    shop.ok(clock("2026-05-01"));
    shop.step(event(11), "used 8");
    assert_eq!(usage_of(&shop), "11, 0, 2");
    let period = &shop.ok(usage()).usage[0].period;
    assert_eq!(
        (period.start_time, period.end_time),
        (at("2026-05-01"), at("2026-06-01"))
    );
}

#[test]
fn counters_are_per_wallet() {
    let shop = metered(sum_meter(price(1).free_units(10)));
    shop.ok(grant(50).seat_id("ann"));
    shop.step(event(8).seat_id("bob"), "used 0");
    shop.step(event(11).seat_id("ann"), "@ann used 1");
    shop.step(event(5), "used 3");
    assert_eq!(usage_of(&shop), "13, 0, 3");
    assert_eq!(shop.ok(usage().seat_id("ann")).usage[0].units, dec("11"));
}

#[test]
fn the_first_matching_override_sets_the_rate() {
    let rate = |pairs: &[(&str, &str)], credits: i32| {
        let rate = PriceOverride::new().credits(credits);
        rate.r#match(pairs.iter().copied())
    };
    let big = ("model", "big");
    let overrides = [
        rate(&[big, ("mode", "fast")], 10),
        rate(&[big], 4),
        rate(&[big], 99),
    ];
    let shop = metered(sum_meter(price(1).per_units(3).overrides(overrides)));
    shop.step(event(1).property("model", "small"), "used 0.33");
    shop.step(event(1).property("model", "big"), "used 1.66");
    shop.step(
        event(1).property("model", "big").property("mode", "fast"),
        "used 5",
    );
}

#[test]
fn rates_have_twelve_decimals_and_units_are_rounded_to_them() {
    let shop = metered(sum_meter(price("0.000000000001")));
    shop.step(event("9999999999"), "used 0");
    shop.step(event("1e0"), "used 0.01");
    shop.invalid(set_price(price("0.0000000000001")), "credits");
    let units = shop.ok(event("0.30000000000000004")).charges[0].units;
    assert_eq!(units, dec("0.3"));
}

#[test]
fn a_plan_replaces_a_meters_price_while_it_lasts() {
    let shop = metered(sum_meter(price(5)));
    let cheap = Price::new().credits(2);
    let id = shop.subscribe_to(monthly("pro", benefit(10)).meter_prices([("Meter", cheap)]));
    shop.subscribe_to(monthly("younger", benefit(10)).meter_prices([("meter", price(3))]));
    shop.step(event(1), "used 2");
    shop.ok(cancel(&id));
    shop.step(event(1), "used 5");
}

#[test]
fn a_meter_can_be_changed_and_deleted() {
    let shop = metered(sum_meter(price(1).free_units(2)).name("Tokens"));
    let get = || GetMeterRequest::new().key("METER");
    let before = shop.ok(get()).meter;
    shop.refuses(sum_meter(price(1)).key("Meter"), AlreadyExists);
    let after = shop
        .ok(set_price(price(3)).update_mask(["price.credits"]))
        .meter;
    assert_eq!(
        after,
        before.clone().price(before.price.unwrap().credits(3))
    );
    shop.invalid(
        set_price(price(1)).update_mask(["aggregation"]),
        "update_mask",
    );
    shop.step(event(3), "used 3");

    shop.ok(DeleteMeterRequest::new().key("meter"));
    shop.refuses(get(), MeterNotFound);
    shop.refuses(set_price(price(1)), MeterNotFound);
    assert_eq!(shop.step(event(3), "used 3").status, EventStatus::NoMeter);
}

#[test]
fn a_meter_that_makes_no_sense_is_refused() {
    let shop = Shop::open();
    let tier = |up_to: i32| Tier::new().up_to(up_to).credits(1);
    let rateless = || Price::new().currency(CREDITS);
    let filtered = |filter| sum_meter(price(1)).filters([filter]);
    let less = Filter::new()
        .property("p")
        .operator(FilterOperator::LessThan);
    let deep = (0..40).fold(less.clone().value("1"), |inner, _| {
        Filter::new().any_of([inner])
    });
    for (meter, field) in [
        (sum_meter(price(1)).event_name(""), "event_name"),
        (sum_meter(price(1)).property(""), "property"),
        (sum_meter(Price::new()), "price"),
        (sum_meter(rateless()), "credits"),
        (sum_meter(price(-1)), "credits"),
        (sum_meter(price(1).per_units(0)), "per_units"),
        (sum_meter(price(1).free_units(-1)), "free_units"),
        (sum_meter(price(1).tiers([tier(5), tier(5)])), "tiers"),
        (sum_meter(rateless().tiers([tier(5)])), "price"),
        (filtered(less.value("many")), "value"),
        (filtered(Filter::new()), "filters"),
        (filtered(deep), "filters"),
    ] {
        shop.invalid(meter, field);
    }
}
