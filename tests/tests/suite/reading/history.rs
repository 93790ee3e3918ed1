//! `GetUsageHistory`.

use super::*;
use crate::shop::IntervalUnit::{Day, Hour, Month, Week, Year};

/// On 2 May, with usage of two customers from the days before.
fn busy_shop() -> Shop {
    let shop = Shop::open();
    shop.ok(by_model());
    shop.ok(grant(1_000));
    shop.ok(grant(1_000).seat_id("bob"));
    shop.ok(grant(1_000).customer_id("zeta"));
    shop.ok(clock("2026-05-02"));
    let used = |units, time, model| event(units).time(at(time)).property("model", model);
    shop.ok(ingest([
        used(1, "2026-05-01 09:59:59.999999", "large"),
        used(2, "2026-04-30 23:50", "small").seat_id("ann"),
        used(4, "2026-05-01 10:00", "large").seat_id("bob"),
        event(8).time(at("2026-05-01 10:30")),
        used(16, "2026-05-01 10:10", "large").customer_id("zeta"),
    ]));
    shop
}

#[test]
fn usage_is_summed_by_its_own_hour_day_and_month() {
    let (shop, own) = (busy_shop(), || history().customer_id(CUSTOMER));
    assert_eq!(
        rows(&shop, own().granularity(Hour)),
        [
            "04-30 23 meter: 1 2 4",
            "05-01 09 meter: 1 1 2",
            "05-01 10 meter: 2 12 24"
        ]
    );
    assert_eq!(
        rows(&shop, own()),
        ["04-30 00 meter: 1 2 4", "05-01 00 meter: 3 13 26"]
    );
    assert_eq!(
        rows(&shop, history().granularity(Month)),
        ["04-01 00 meter: 1 2 4", "05-01 00 meter: 4 29 58"]
    );
    let part = own().granularity(Month).start_time(at("2026-04-30 23:55"));
    assert_eq!(
        rows(&shop, part.end_time(at("2026-05-01 09:01"))),
        ["04-01 00 meter: 1 2 4", "05-01 00 meter: 1 1 2"]
    );
    assert!(rows(&shop, history().customer_id("nobody")).is_empty());
    assert!(rows(&shop, history().end_time(at("2026-04-30 23:00"))).is_empty());
}

#[test]
fn groups_add_up_to_the_total() {
    let shop = busy_shop();
    let may = || history().start_time(at("2026-05-01")).granularity(Day);
    let groups = |request| {
        rows(&shop, request)
            .join(", ")
            .replace("05-01 00 meter", "")
    };
    assert_eq!(groups(may().group_by("model")), ": 1 8 16,  large: 3 21 42");
    assert_eq!(groups(may().group_by("region")), ": 4 29 58");
    assert_eq!(groups(may().group_by("seat_id")), ": 3 25 50,  bob: 1 4 8");
    assert_eq!(
        groups(may().group_by("customer_id")),
        " acme: 3 13 26,  zeta: 1 16 32"
    );
    let own = || may().customer_id(CUSTOMER);
    assert_eq!(groups(own().group_by("model")), ": 1 8 16,  large: 2 5 10");
    assert_eq!(groups(own().group_by("customer_id")), " acme: 3 13 26");
    for seated in [own().seat_id("bob"), may().seat_id("bob")] {
        assert_eq!(groups(seated.clone()), ": 1 4 8");
        for (name, group) in [
            ("model", "large"),
            ("seat_id", "bob"),
            ("customer_id", "acme"),
        ] {
            assert_eq!(
                groups(seated.clone().group_by(name)),
                format!(" {group}: 1 4 8")
            );
        }
    }
    // Ann has no wallet of her own, and spent from the shared one.
    assert_eq!(
        rows(&shop, history().seat_id("ann")),
        ["04-30 00 meter: 1 2 4"]
    );
}

#[test]
fn credits_are_those_paid_less_refunds() {
    let shop = Shop::with(allowing(overage().limit(10)));
    shop.ok(by_model());
    shop.ok(grant(20));
    let used = |units, id: &str| event(units).id(id).property("model", id);
    shop.ok(used(3, "a"));
    let debit_id = shop.ok(used(4, "b")).charges.remove(0).debit_id;
    // 6 from the grant and 10 of overage, and the other 4 are not covered.
    shop.ok(used(10, "c"));
    let by_model = || {
        rows(&shop, history().group_by("model"))
            .join(", ")
            .replace("04-01 00 meter ", "")
    };
    assert_eq!(by_model(), "a: 1 3 6, b: 1 4 8, c: 1 10 16");

    shop.ok(clock("2026-04-09"));
    shop.ok(refund_event("c"));
    shop.ok(refund(&debit_id).amount(5));
    let plain = shop.ok(debit(2)).debit_id;
    shop.ok(refund(&plain).amount(1));
    assert_eq!(by_model(), "a: 1 3 6, b: 1 4 3, c: 1 10 0");
}

#[test]
fn every_recorded_event_counts_and_no_other() {
    let shop = Shop::open();
    shop.ok(currency("calls"));
    shop.ok(by_model());
    shop.ok(meter(Aggregation::Count, price(1).currency("calls")).key("count"));
    shop.ok(Meter::new().key("idle").event_name("never").price(price(1)));
    shop.ok(grant(10));
    let first = event(3);
    shop.ok(ingest([
        first.clone(),
        first,
        event(1).name("unknown"),
        event("many"),
    ]));
    shop.ok(ingest([event(100)]).enforce(true));
    shop.ok(ingest([event(1)]).validate_only(true));
    assert_eq!(
        rows(&shop, history()),
        [
            "04-01 00: 1 0 0",
            "04-01 00 count: 1 1 0",
            "04-01 00 meter: 1 3 6"
        ]
    );
    assert_eq!(
        rows(&shop, history().currency("calls")),
        ["04-01 00 count: 1 1 0"]
    );
    assert!(rows(&shop, history().meter("idle")).is_empty());

    // This commit has no entry at all.
    shop.ok(event(1).customer_id("stranger").name("unknown"));
    assert_eq!(rows(&shop, history())[0], "04-01 00: 2 0 0");
    shop.ok(DeleteMeterRequest::new().key("meter"));
    assert_eq!(
        rows(&shop, history().meter("meter")),
        ["04-01 00 meter: 1 3 6"]
    );
}

#[test]
fn an_event_that_is_charged_later_counts_once() {
    for is_read_between in [true, false] {
        let shop = Shop::open();
        let early = event(3).property("model", "large");
        shop.step(grant(100), "available 100");
        assert_eq!(shop.ok(early.clone()).status, EventStatus::NoMeter);
        if is_read_between {
            assert_eq!(rows(&shop, history()), ["04-01 00: 1 0 0"]);
        }
        shop.ok(clock("2026-04-03"));
        shop.ok(by_model());
        shop.step(ingest([early]).charge_unmatched(true), "available 94");
        assert_eq!(
            rows(&shop, history().group_by("model")),
            ["04-01 00 meter large: 1 3 6"]
        );
        assert_eq!(shop.ok(ListEventsRequest::new()).events.len(), 1);
    }
}

#[test]
fn a_dimension_applies_to_the_events_after_it() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(2)));
    shop.ok(grant(100));
    shop.ok(event(1).id("before").property("model", "large"));
    shop.ok(UpdateMeterRequest::new().meter(by_model()));
    shop.ok(event(2).property("model", "large"));
    shop.ok(refund_event("before"));
    assert_eq!(
        rows(&shop, history().group_by("model")),
        ["04-01 00 meter: 1 1 0", "04-01 00 meter large: 1 2 4"]
    );
}

#[test]
fn values_past_the_limit_are_grouped_as_one() {
    let shop = Shop::open();
    shop.ok(by_model());
    shop.ok(grant(10_000));
    let used = |value: String| event(1).property("model", value);
    shop.ok(used("early".into()));
    shop.ok(history());
    shop.ok(ingest((0..400).map(|number| used(number.to_string()))));
    shop.ok(ingest([used("early".into()), used("x".repeat(256))]));
    shop.ok(used("late".into()).customer_id("zeta"));

    let groups = shop
        .ok(history().customer_id(CUSTOMER).group_by("model"))
        .rows;
    let events = |group: &str| groups.iter().find(|row| row.group == group).unwrap().events;
    assert_eq!(
        (groups.len(), events("early"), events("(other)")),
        (251, 2, 152)
    );
    assert_eq!(
        list(groups.iter().filter(|row| row.other).map(|row| row.credits)),
        "304"
    );
    let of_tenant = shop.ok(history().group_by("model")).rows;
    assert_eq!(of_tenant.iter().map(|row| row.events).sum::<i64>(), 404);
    // Each customer has its own room, and each month.
    let zeta = history().customer_id("zeta").group_by("model");
    assert_eq!(rows(&shop, zeta), ["04-01 00 meter late: 1 1 0"]);
    shop.ok(clock("2026-05-01"));
    shop.ok(used("late".into()));
    let may = history().start_time(at("2026-05-01")).group_by("model");
    assert_eq!(rows(&shop, may), ["05-01 00 meter late: 1 1 2"]);
}

#[test]
fn the_customers_with_the_least_usage_are_grouped_as_one() {
    let shop = Shop::open();
    shop.ok(by_model());
    shop.ok(grant(10).customer_id("z"));
    shop.ok(ingest(
        (0..1_000).map(|number| event(1).customer_id(format!("c{number}"))),
    ));
    shop.ok(ingest(["y", "y", "z"].map(|id| event(1).customer_id(id))));
    let groups = rows(&shop, history().group_by("customer_id"));
    assert_eq!(
        groups[998..],
        [
            "04-01 00 meter y: 2 2 0",
            "04-01 00 meter z: 1 1 2",
            "04-01 00 meter (other): 2 2 0"
        ]
    );
}

#[test]
fn bad_questions_are_refused_by_name() {
    let shop = busy_shop();
    let century = history()
        .start_time(at("1950-01-01"))
        .end_time(at("2050-01-01"));
    shop.invalid(century.clone().granularity(Hour), "start_time");
    shop.invalid(century.clone().granularity(Day), "start_time");
    assert_eq!(rows(&shop, century.granularity(Month)).len(), 2);
    let last = at("9999-12-31 23:59:59.999999");
    assert!(rows(&shop, history().start_time(last).end_time(last)).is_empty());
    shop.invalid(history().start_time(last).end_time(at(OPENING)), "end_time");
    for unit in [Week, Year] {
        shop.invalid(history().granularity(unit), "granularity");
    }
    for name in ["modle", "'; --", "a\0"] {
        shop.invalid(history().group_by(name), "group_by");
    }
    shop.invalid(history().seat_id("\n"), "seat_id");
    shop.refuses(history().meter("missing"), ErrorReason::MeterNotFound);
    shop.refuses(history().currency("missing"), ErrorReason::CurrencyNotFound);

    // 41 hours of 250 values are more rows than a reply has.
    for hour in 0..41 {
        let time = at("2026-04-20") + std::time::Duration::from_secs(hour * 3_600);
        let used = |value| event(0).time(time).property("region", value);
        shop.ok(ingest((0..250).map(used)));
    }
    shop.invalid(history().granularity(Hour).group_by("region"), "start_time");
    assert_eq!(shop.ok(history().group_by("region")).rows.len(), 502);
}
