//! What becomes of each event in a batch.

use crate::{
    meters::metered,
    shop::{EventStatus::*, *},
};

/// Charged, uncovered and available, for each meter.
fn figures(result: &EventResult) -> String {
    let charges = result.charges.iter();
    list(charges.flat_map(|charge| [charge.charged, charge.uncovered, charge.available]))
}

#[test]
fn what_cannot_be_paid_is_recorded_and_never_charged_later() {
    let shop = metered(sum_meter(price(1)));
    let results = shop.ok(ingest([event(990), event(25), event(5)])).results;
    let found = results
        .iter()
        .map(|result| (result.status, figures(result)));
    let expected = [
        (Charged, "990, 0, 10"),
        (Uncovered, "10, 15, 0"),
        (Uncovered, "0, 5, 0"),
    ];
    assert_eq!(
        Vec::from_iter(found),
        expected.map(|(s, text)| (s, text.to_owned()))
    );
    shop.ok(grant(100));
    shop.step(event(1), "available 99");
    assert_eq!(shop.ok(events()).events.len(), 4);
}

#[test]
fn an_enforced_event_is_paid_in_all_currencies_or_leaves_no_trace() {
    let shop = metered(sum_meter(price(1).free_units(2)));
    shop.ok(currency("gold"));
    shop.ok(sum_meter(price(1).currency("gold")).key("second"));
    shop.ok(grant(5).currency("gold"));
    let enforced = ingest([event(6).id("e")]).enforce(true);
    assert_eq!(shop.idle(enforced.clone()).results[0].status, Refused);
    assert_eq!(shop.ok(events()).events, []);
    shop.ok(grant(1).currency("gold"));
    let paid = shop.step(enforced, "used 4; gold: used 6");
    assert_eq!(paid.results[0].status, Charged);
}

#[test]
fn the_status_sums_up_the_charges() {
    let shop = metered(sum_meter(price(1)));
    shop.ok(currency("gold"));
    shop.ok(sum_meter(price(1).currency("gold")).key("second"));
    let statuses = |result: EventResult| {
        let charges = result.charges.iter().map(|charge| charge.status);
        (result.status, Vec::from_iter(charges))
    };
    assert_eq!(
        statuses(shop.ok(event(1))),
        (Charged, vec![Charged, NoWallet])
    );
    shop.ok(grant(1).currency("gold"));
    assert_eq!(
        statuses(shop.ok(event(2))),
        (Uncovered, vec![Charged, Uncovered])
    );
}

#[test]
fn events_with_no_meter_or_wallet_are_recorded_even_when_enforced() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    let batch = ingest([event(1).name("unknown"), event(1)]).enforce(true);
    let results = shop.idle(batch).results;
    assert!(results.iter().all(|result| !result.message.is_empty()));
    let recorded = shop
        .ok(events())
        .events
        .into_iter()
        .map(|event| event.status);
    assert_eq!(Vec::from_iter(recorded), [NoMeter, NoWallet]);
}

#[test]
fn a_repeat_returns_the_first_charges() {
    let shop = metered(sum_meter(price(1)));
    let first = shop.ok(event(7).id("e"));
    shop.ok(event(1));
    shop.ok(clock("2027-04-01"));
    let again = shop.idle(event(7).id("e"));
    assert_eq!((again.status, again.charges), (Duplicate, first.charges));
    assert_eq!(shop.idle(event(8).id("e")).status, IdReused);
    assert_eq!(
        shop.ok(event(7).id("e").customer_id("other")).status,
        NoWallet
    );
}

#[test]
fn a_dated_event_is_still_a_duplicate_when_it_has_grown_too_old() {
    let shop = metered(sum_meter(price(1)));
    let dated = event(7).time(at(OPENING));
    shop.ok(dated.clone());
    shop.ok(clock("2026-08-01"));
    assert_eq!(shop.idle(dated).status, Duplicate);
}

#[test]
fn racing_copies_of_a_batch_are_charged_once() {
    let shop = metered(sum_meter(price(1)));
    let replies = shop.race(vec![ingest((0..20).map(|_| event(1))); 8]);
    let results = replies.into_iter().flat_map(|reply| reply.unwrap().results);
    assert_eq!(
        results.filter(|result| result.status == Charged).count(),
        20
    );
    shop.expect("used 20");
}

#[test]
fn one_bad_event_never_fails_its_batch() {
    let shop = metered(sum_meter(price(1)));
    for (bad, field) in [
        (event(1).id(""), "id"),
        (event(1).id("x".repeat(256)), "id"),
        (event(1).customer_id(""), "customer_id"),
        (event(1).seat_id("a\0"), "seat_id"),
        (event(1).name(""), "name"),
        (event(1).properties([("other", "1")]), "units"),
        (event("many"), "units"),
        (event(-1), "units"),
        (event("1e400"), "units"),
        (event(1).time(at("2026-02-24 23:59:59")), "time"),
        (event(1).time(at("2026-04-01 00:05:01")), "time"),
    ] {
        let results = shop.ok(ingest([bad, event(1)])).results;
        assert_eq!([results[0].status, results[1].status], [Invalid, Charged]);
        assert!(results[0].message.contains(field), "{:?}", results[0]);
    }
    shop.expect("used 11");
    assert_eq!(shop.ok(events()).events.len(), 11);
}

#[test]
fn a_dry_run_sees_its_own_earlier_events_and_keeps_none() {
    let shop = metered(sum_meter(price(1)));
    let batch = ingest([event(600), event(600)]);
    let dry = shop.idle(batch.clone().validate_only(true)).results;
    assert_eq!(
        [figures(&dry[0]), figures(&dry[1])],
        ["600, 0, 400", "400, 200, 0"]
    );
    assert_eq!(shop.ok(batch).results[0].status, Charged);
}

#[test]
fn a_full_batch_over_many_customers_is_answered_in_order() {
    let shop = metered(sum_meter(price(1)));
    let customer = |n: usize| format!("customer-{}", n % 7);
    for n in 0..7 {
        shop.ok(grant(100).customer_id(customer(n)));
    }
    let batch = |count| (0..count).map(|n| event(1).id(n.to_string()).customer_id(customer(n)));
    shop.invalid(ingest(batch(1_001)), "events");
    let results = shop.ok(ingest(batch(1_000))).results;
    let found = results
        .into_iter()
        .map(|result| (result.event_id, result.status));
    let expected = (0..1_000).map(|n| (n.to_string(), if n < 700 { Charged } else { Uncovered }));
    assert_eq!(Vec::from_iter(found), Vec::from_iter(expected));
}

#[test]
fn an_event_is_stored_with_its_time_and_charges() {
    let shop = metered(sum_meter(price(1)));
    let sent = event(3).seat_id("ann").property("model", "big");
    let result = shop.ok(sent.clone());
    let expected = RecordedEvent::new()
        .event(sent.clone().time(at(OPENING)))
        .status(Charged);
    let expected = expected.charges(result.charges).create_time(at(OPENING));
    assert_eq!(shop.ok(events()).events, [expected]);
    let entry = shop.ledger().pop().unwrap();
    assert_eq!([entry.event_id, entry.meter], [&sent.id, "meter"]);
}
