//! Plans, packs, and what their benefits give.

use crate::shop::{ErrorReason::*, *};

#[test]
fn a_pack_grants_each_benefit_times_the_quantity() {
    let shop = Shop::with(expiring(Interval::days(10)));
    shop.ok(currency("gold"));
    let gold = benefit(2).currency("gold").recipient(Recipient::Seat);
    shop.ok(pack("pack", benefit(1)).benefits([benefit(25).cost(usd(5)), gold]));
    let request = purchase("PACK")
        .quantity(3)
        .seat_id("ann")
        .metadata([("order", "7")]);
    let bought = shop
        .step(request, "available 75; @ann gold: available 6")
        .grants
        .remove(0);
    assert_eq!(
        (bought.source, bought.priority),
        (GrantSource::Purchase, 50)
    );
    assert_eq!(
        (bought.cost, bought.expire_time),
        (Some(usd(15)), Some(at("2026-04-11")))
    );
    assert_eq!(bought.metadata["order"], "7");
    shop.invalid(purchase("pack").seat_id("ann").quantity(0), "quantity");
}

#[test]
fn a_pack_may_wait_for_payment() {
    let shop = Shop::open();
    shop.ok(pack("pack", benefit(25).on_payment(true)));
    shop.step(purchase("pack").invoice_id("inv"), "pending 25");
    let generated = shop
        .step(purchase("pack"), "pending 50")
        .grants
        .remove(0)
        .invoice_id;
    shop.step(confirm(&generated), "pending 25, available 25");
    shop.step(confirm("inv"), "pending 0, available 50");
}

#[test]
fn packs_and_recurring_plans_do_not_stand_in_for_each_other() {
    let shop = Shop::open();
    shop.ok(pack("pack", benefit(1)));
    let id = shop.subscribe_to(monthly("pro", benefit(1)));
    shop.refuses(monthly("PRO", benefit(1)), AlreadyExists);
    shop.refuses(subscribe("pack"), PlanKindMismatch);
    shop.refuses(purchase("pro"), PlanKindMismatch);
    shop.refuses(change(&id).plan("pack"), PlanKindMismatch);
    shop.refuses(subscribe("unknown"), PlanNotFound);
    shop.refuses(change(&id).plan("unknown"), PlanNotFound);
    shop.call(edit_plan(monthly("pack", benefit(1))))
        .unwrap_err();
    assert_eq!(
        shop.ok(GetPlanRequest::new().key("pack")).plan.interval,
        None
    );
}

#[test]
fn editing_a_plan_affects_future_periods_only() {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", rolling(100, rollover())).name("Pro"));
    shop.ok(clock("2026-04-10"));
    let edit = edit_plan(monthly("pro", benefit(300))).update_mask(["benefits"]);
    assert_eq!(shop.step(edit, "available 100").plan.name, "Pro");
    shop.step(clock("2026-05-01"), "available 400, expired 0");
    shop.step(clock("2026-06-01"), "available 300, expired 400");
    let unknown = edit_plan(monthly("pro", benefit(1))).update_mask(["colour"]);
    shop.invalid(unknown, "update_mask");
}

#[test]
fn a_deleted_plan_goes_on_for_its_subscribers() {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", benefit(100)));
    let other = shop.subscribe_to(monthly("other", benefit(1)));
    shop.ok(DeletePlanRequest::new().key("pro"));
    let deleted = shop.ok(GetPlanRequest::new().key("pro")).plan;
    assert_eq!(deleted.delete_time, Some(at(OPENING)));
    shop.refuses(subscribe("pro"), PlanDeleted);
    shop.refuses(change(&other).plan("pro"), PlanDeleted);
    shop.refuses(monthly("pro", benefit(1)), AlreadyExists);
    shop.step(clock("2026-05-01"), "available 101");
}

#[test]
fn the_last_allocation_takes_the_remainder() {
    let shop = Shop::open();
    let benefit = benefit(100)
        .allocate_every(Interval::months(1))
        .cost(usd(30));
    let id = shop.subscribe_to(pack("pro", benefit).interval(Interval::months(3)));
    shop.step(clock("2026-05-01"), "available 33.33");
    shop.period("2026-05-01", "2026-06-01");
    assert_eq!(shop.subscription(&id).period.end_time, at("2026-07-01"));
    shop.step(clock("2026-06-01"), "available 33.34, total 100");
    let costs = shop
        .grants()
        .into_iter()
        .map(|grant| grant.cost.unwrap().amount);
    assert_eq!(list(costs), "10, 10, 10");
    shop.step(clock("2026-07-01"), "available 33.33");
}

#[test]
fn an_unlimited_benefit_records_usage_and_never_refuses() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    shop.ok(grant(5));
    let id = shop.subscribe_to(monthly(
        "all",
        Benefit::new().currency(CREDITS).unlimited(true),
    ));
    let spent = shop.step(debit(1_000), "available 5, used 0, spendable unlimited");
    assert_eq!(spent.charged, dec("1000"));
    let enforced = shop.ok(ingest([event(70)]).enforce(true));
    assert_eq!(enforced.results[0].status, EventStatus::Charged);
    let held = shop.step(hold(30), "available 5, reserved 0").hold.unwrap();
    shop.step(capture(&held), "available 5, period.used 1100");
    shop.wrote("GRANT 5, UNLIMITED_USAGE 1000, UNLIMITED_USAGE 70, UNLIMITED_USAGE 30");
    shop.step(refund(&spent.debit_id), "available 5, total 5");
    shop.step(cancel(&id), "spendable 5");
}

#[test]
fn a_plan_that_makes_no_sense_is_refused() {
    let shop = Shop::open();
    let plan = |benefit| monthly("bad", benefit);
    let every = |interval| benefit(12).allocate_every(interval);
    let euros = Money::of(1, "EUR");
    for (plan, field) in [
        (plan(benefit(1)).interval(Interval::months(0)), "interval"),
        (plan(benefit(1)).interval(Interval::days(-1)), "interval"),
        (
            plan(benefit(1)).interval(Interval::years(i32::MAX)),
            "interval",
        ),
        (plan(benefit(1)).trial(Interval::days(0)), "trial"),
        (Plan::new().key("bad"), "benefits"),
        (plan(every(Interval::months(2))), "allocate_every"),
        (plan(every(Interval::days(0))), "allocate_every"),
        (pack("bad", every(Interval::days(1))), "allocate_every"),
        (pack("bad", benefit(1)).trial(Interval::days(1)), "trial"),
        (plan(benefit(1).currency("gold")), "currency"),
        (plan(benefit(-1)), "amount"),
        (plan(benefit("0.001")), "amount"),
        (plan(benefit(1).unlimited(true)), "benefits[0]"),
        (plan(Benefit::new().currency(CREDITS)), "amount"),
        (plan(benefit(1)).price(usd(-1)), "price"),
        (
            plan(benefit(1)).price(usd(1)).price_per_seat(euros),
            "price",
        ),
        (
            plan(benefit(1)).meter_prices([("unknown", price(1))]),
            "meter_prices",
        ),
    ] {
        shop.invalid(plan, field);
    }
}
