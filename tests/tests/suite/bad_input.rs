//! Malformed requests get the right code, name the field, and change nothing.

use std::time::Duration;

use crate::shop::{ErrorReason::*, *};

#[test]
fn ids_are_short_and_printable() {
    let shop = Shop::open();
    shop.ok(grant(10));
    for id in ["x".repeat(256), "a\0b".into(), "a\nb".into()] {
        shop.invalid(grant(1).customer_id(&id), "customer_id");
        shop.invalid(debit(1).seat_id(&id), "seat_id");
        shop.invalid(debit(1).request_id(&id), "request_id");
        shop.invalid(get_wallet().customer_id(&id), "customer_id");
        shop.invalid(entries().seat_id(&id), "seat_id");
        shop.invalid(hold(1).invoice_id(&id), "invoice_id");
        shop.invalid(confirm(&id), "invoice_id");
        shop.invalid(void(&id), "grant_id");
        shop.invalid(refund(&id), "debit_id");
        shop.invalid(refund_event(&id), "event_id");
        shop.invalid(cancel(&id), "subscription_id");
        shop.invalid(events().name(&id), "name");
        shop.invalid(ListWalletsRequest::new().customer_id(&id), "customer_id");
    }
    shop.invalid(grant(1).customer_id(""), "customer_id");
    shop.invalid(get_wallet().customer_id(""), "customer_id");
    shop.invalid(debit(1).currency(""), "currency");
    shop.invalid(void(""), "grant_id");
    shop.invalid(confirm(""), "invoice_id");
}

#[test]
fn a_callers_text_stays_text() {
    let shop = Shop::open();
    let longest = "x".repeat(255);
    for text in [
        "'; DROP TABLE entries; --",
        "%_\\\"{a,b}",
        "NULL",
        "客 é 🙂",
        &longest,
    ] {
        let request = grant(1).customer_id(text).seat_id(text).request_id(text);
        shop.ok(request.description(text).metadata([(text, text)]));
        let [entry] = shop
            .ok(entries().customer_id(text))
            .entries
            .try_into()
            .unwrap();
        assert_eq!(
            [&entry.seat_id, &entry.description, &entry.metadata[text]],
            [text; 3]
        );
    }
}

#[test]
fn keys_are_short_and_plain() {
    let shop = Shop::open();
    for key in ["", "two words", "é", "a\0", &"k".repeat(65)] {
        shop.invalid(currency(key), "key");
        shop.invalid(sum_meter(price(1)).key(key), "key");
        shop.invalid(monthly(key, benefit(1)), "key");
    }
    assert_eq!(shop.ok(currency("A_b-1.c:d")).currency.key, "a_b-1.c:d");
}

#[test]
fn free_text_has_no_nul_and_is_bounded() {
    let shop = Shop::open();
    shop.invalid(grant(1).description("a\0"), "description");
    shop.invalid(grant(1).reference("a\0"), "reference");
    shop.invalid(currency("c").name("a\0"), "name");
    let pairs = |count, size| (0..count).map(move |n| (format!("k{n}"), "v".repeat(size)));
    shop.invalid(grant(1).metadata([("a\0", "b")]), "metadata");
    shop.invalid(grant(1).metadata([("a", "b\0")]), "metadata");
    shop.invalid(grant(1).metadata([("k".repeat(256), "v")]), "metadata");
    shop.invalid(grant(1).metadata(pairs(65, 1)), "metadata");
    shop.invalid(grant(1).metadata(pairs(1, 4_097)), "metadata");
    shop.invalid(grant(1).metadata(pairs(5, 4_000)), "metadata");
    shop.ok(grant(1).metadata(pairs(64, 1)));
    shop.ok(grant(1).metadata(pairs(3, 4_096)));
}

#[test]
fn unknown_enum_values_are_refused() {
    let shop = Shop::open();
    let id = shop.subscribe_to(monthly("pro", benefit(1)));
    shop.invalid(grant(1).source(99), "source");
    shop.invalid(grants().state(-1), "state");
    shop.invalid(entries().types([99]), "types");
    shop.invalid(settle(99.into()), "behavior");
    shop.invalid(change(&id).seats(2).proration(99), "proration");
    shop.invalid(meter(99.into(), price(1)), "aggregation");
    let filter = Filter::new().property("a").operator(99);
    shop.invalid(sum_meter(price(1)).filters([filter]), "operator");
    shop.invalid(monthly("odd", benefit(1).recipient(99)), "recipient");
    shop.invalid(wallet_policy(Policy::new().burn_order(99)), "burn_order");
    shop.invalid(GetReportRequest::new().granularity(99), "granularity");
    shop.invalid(ListSubscriptionsRequest::new().state(99), "state");
    shop.invalid(ListOverageChargesRequest::new().state(99), "state");
    shop.invalid(
        ListHoldsRequest::new().customer_id(CUSTOMER).state(99),
        "state",
    );
}

#[test]
fn an_unknown_currency_is_not_found() {
    let shop = Shop::open();
    shop.refuses(grant(1).currency("gold"), CurrencyNotFound);
    shop.refuses(debit(1).currency("gold"), CurrencyNotFound);
    shop.refuses(hold(1).currency("gold"), CurrencyNotFound);
    shop.refuses(create_wallet().currency("gold"), CurrencyNotFound);
    shop.refuses(get_wallet().currency("gold"), CurrencyNotFound);
    shop.refuses(GetCurrencyRequest::new().key("gold"), CurrencyNotFound);
    shop.refuses(DeleteCurrencyRequest::new().key("gold"), CurrencyNotFound);
}

#[test]
fn an_id_belongs_to_its_customer() {
    let shop = Shop::open();
    let subscription = shop.subscribe_to(monthly("pro", benefit(10)));
    let granted = shop.last_grant().id;
    let spent = shop.ok(debit(1)).debit_id;
    let held = shop.ok(hold(1)).hold.unwrap();
    // The same history gives the other customer things with the same numbers.
    shop.ok(subscribe("pro").customer_id("other"));
    shop.ok(debit(1).customer_id("other"));
    shop.ok(hold(1).customer_id("other"));

    shop.refuses(void(&granted).customer_id("other"), GrantNotFound);
    shop.refuses(refund(&spent).customer_id("other"), DebitNotFound);
    shop.refuses(capture(&held).customer_id("other"), HoldNotFound);
    shop.refuses(get_hold(&held).customer_id("other"), HoldNotFound);
    shop.refuses(
        cancel(&subscription).customer_id("other"),
        SubscriptionNotFound,
    );
    shop.refuses(void(&spent), GrantNotFound);
    shop.refuses(adjust("nonsense", 1), GrantNotFound);
    shop.refuses(refund(&granted), DebitNotFound);
    shop.refuses(release(&held).hold_id("hold_é"), HoldNotFound);
    shop.refuses(refund_event("unseen"), EventNotFound);
}

#[test]
fn fields_that_contradict_each_other_are_refused() {
    let shop = Shop::open();
    shop.ok(grant(10));
    let id = shop.ok(debit(1)).debit_id;
    shop.invalid(grant(1).on_payment(true), "invoice_id");
    shop.invalid(grant_until(1, OPENING), "expire_time");
    shop.invalid(
        grant_until(1, "2026-05-01").start_time(at("2026-05-01")),
        "expire_time",
    );
    shop.invalid(keep(1).ttl(Duration::from_secs(5)), "ttl");
    shop.invalid(hold(1).ttl(Duration::ZERO), "ttl");
    shop.invalid(refund(""), "debit_id");
    shop.invalid(refund(&id).event_id("e"), "_id");
    shop.invalid(refund_event("e").amount(1), "amount");
    shop.invalid(grant(1).cost(usd(-1)), "cost");
    shop.invalid(grant(1).cost(Money::of(1, "XYZ1")), "currency_code");
}

#[test]
fn times_out_of_range_are_refused() {
    let shop = Shop::open();
    shop.ok(grant(10));
    for (seconds, nanos) in [(i64::MAX, 0), (i64::MIN, 0), (1_900_000_000, -1)] {
        let mut request = proto::GrantCreditsRequest::from(grant(1));
        let time = request.start_time.insert(Default::default());
        (time.seconds, time.nanos) = (seconds, nanos);
        shop.invalid(request, "start_time");
    }
    for seconds in [-5, i64::MAX] {
        let mut request = proto::CreateHoldRequest::from(hold(1));
        request.ttl.insert(Default::default()).seconds = seconds;
        shop.invalid(request, "ttl");
    }
}

#[test]
fn a_policy_that_makes_no_sense_is_refused_wherever_it_is_set() {
    let shop = Shop::open();
    let policy = Policy::new;
    let rolls = |terms: RolloverPolicy| policy().rollover(terms);
    let tops_up = |terms: AutoTopUpPolicy| policy().auto_top_up(terms);
    let both = ExpiryPolicy::new().after(Interval::days(1)).never(true);
    let nowhere = SpendingPolicy::new().time_zone("Mars/Olympus");
    for (policy, field) in [
        (expiring(Interval::days(0)), "expiry.after"),
        (expiring(Interval::years(i32::MAX)), "expiry.after"),
        (expiring(Interval::new().count(1)), "expiry.after"),
        (policy().expiry(both), "expiry"),
        (policy().unit_value(usd("0.0000000000001")), "unit_value"),
        (rolls(rollover().percent(101)), "percent"),
        (rolls(rollover().max_amount(-1)), "max_amount"),
        (rolls(rollover().max_count(-1)), "max_count"),
        (
            rolls(rollover().max_count(2).unlimited_count(true)),
            "count",
        ),
        (allowing(overage().limit(dec("0.001"))), "limit"),
        (allowing(overage().limit(1).limit_percent(1)), "limit"),
        (
            allowing(overage().behavior(OverageBehavior::Bill)),
            "unit_price",
        ),
        (
            policy().low_balance(LowBalancePolicy::new().amounts([-1])),
            "amounts",
        ),
        (tops_up(top_up_at(10)), "auto_top_up"),
        (tops_up(top_up_at(10).amount(0)), "amount"),
        (tops_up(top_up_at(10).target(10)), "target"),
        (tops_up(top_up_at(10).target(20).amount(5)), "auto_top_up"),
        (
            tops_up(top_up_at(10).amount(5).max_per_day(-1)),
            "max_per_day",
        ),
        (limited([limit(1, IntervalUnit::Year)]), "window"),
        (policy().spending(nowhere), "time_zone"),
    ] {
        shop.invalid(currency("new").policy(policy.clone()), field);
        shop.invalid(create_wallet().policy(policy.clone()), field);
        shop.invalid(monthly("new", benefit(1).policy(policy)), field);
    }
}
