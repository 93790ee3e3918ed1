//! The examples of the laws of money in `docs/guarantees.md`, and those of `docs/changes.md`.

use crate::shop::{ErrorReason::*, *};

const HALF_WAY: &str = "2026-04-16";
const MAY: &str = "2026-05-01";

/// A plan's dollars and credits a month.
type Offer = (u32, u32);

fn priced(key: &str, (dollars, credits): Offer) -> Plan {
    monthly(key, benefit(credits)).price(usd(dollars))
}

/// A customer on the plan `old`, beside which there is `new`.
fn on_old(old: Plan, new: Plan) -> (Shop, String) {
    let shop = Shop::open();
    shop.ok(new.key("new"));
    let id = shop.subscribe_to(old.key("old"));
    (shop, id)
}

fn between(old: Offer, new: Offer) -> (Shop, String) {
    on_old(priced("", old), priced("", new))
}

/// $10/100 unpaid, beside $100/1,000, with so many dollars in the wallet. Also returns the invoice.
fn unpaid(in_wallet: u32) -> (Shop, String, String) {
    let plan =
        |dollars: u32| monthly("", benefit(dollars * 10).on_payment(true)).price(usd(dollars));
    let (shop, id) = on_old(plan(10), plan(100));
    shop.ok(currency("usd").fiat_code("USD"));
    let mut wallet = create_wallet().currency("usd");
    wallet.initial_amount = (in_wallet > 0).then(|| in_wallet.into());
    shop.ok(wallet);
    let invoice = shop.subscription(&id).invoice_id;
    (shop, id, invoice)
}

#[test]
fn law_1_a_change_half_way_settles_the_difference_to_the_new_cost() {
    for (old, spent, new, settled, available) in [
        ((40, 400), 0, (100, 1_000), "0, 0, 30", 700),
        ((100, 1_000), 0, (40, 400), "30, 0, 0", 700),
        ((100, 1_000), 900, (40, 400), "10, 0, 0", 0),
        // The account comes to $120, but less never costs more.
        ((100, 1_000), 1_000, (50, 100), "0, 0, 0", 0),
    ] {
        let (shop, id) = between(old, new);
        if spent > 0 {
            shop.ok(debit(spent));
        }
        shop.ok(clock(HALF_WAY));
        let changed = shop.step(change(&id).plan("new"), &format!("available {available}"));
        assert_eq!(money(changed), settled, "{old:?}, {spent} spent, {new:?}");
        shop.step(clock(MAY), &format!("available {}", new.1));
    }
}

#[test]
fn law_1_spent_credits_keep_the_value_that_they_had() {
    let (shop, id) = between((50, 1_000), (100, 10_000));
    shop.ok(priced("free", (0, 0)));
    shop.ok(debit(1_000));
    let up = shop.step(change(&id).plan("new"), "available 9000");
    assert_eq!(money(up), "0, 0, 50");
    let down = shop.step(change(&id).plan("free"), "available 0; usd: available 50");
    assert_eq!(money(down), "50, 0, 0");
}

#[test]
fn law_1_a_change_without_proration_leaves_the_meter_prices() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    shop.ok(priced("new", (100, 1_000)).meter_prices([("meter", price("0.1"))]));
    let id = shop.subscribe_to(priced("old", (40, 400)));
    let changed = shop.idle(change(&id).plan("new").proration(Proration::None));
    assert_eq!(money(changed), "0, 0, 0");
    shop.step(event(10), "available 390");
    shop.step(clock(MAY), "available 1000");
    shop.step(event(10), "available 999");
}

#[test]
fn law_1_the_account_goes_on_in_another_interval() {
    let year = yearly("", benefit(12_000)).price(usd(1_000));
    let (shop, id) = on_old(priced("", (100, 1_000)), year);
    shop.ok(clock(HALF_WAY));
    assert_eq!(money(shop.ok(change(&id).plan("new"))), "0, 0, 950");
    shop.period(HALF_WAY, "2027-04-16");
}

#[test]
fn law_2_an_unpaid_surplus_pays_for_a_later_increase() {
    let (shop, id, invoice) = unpaid(0);
    // With the $10 of the subscription, $100 are due in all.
    for (plan, settled, pending) in [
        ("new", "0, 0, 90", "pending 1000"),
        ("old", "0, 0, 0", "pending 100"),
        ("new", "0, 0, 0", "pending 1000"),
    ] {
        assert_eq!(money(shop.step(change(&id).plan(plan), pending)), settled);
    }
    shop.step(confirm(&invoice), "available 1000; usd: total 0");
}

#[test]
fn law_2_a_cancelled_invoice_gives_back_what_the_wallet_paid() {
    let (shop, id, invoice) = unpaid(30);
    let up = shop.step(change(&id).plan("new"), "pending 1000; usd: available 0");
    assert_eq!(money(up), "0, 30, 60");
    shop.step(
        cancel_payment(&invoice),
        "pending 0, total 0; usd: available 30",
    );
}

#[test]
fn law_2_a_surplus_reaches_the_wallet_when_the_invoice_is_confirmed() {
    let (shop, id, invoice) = unpaid(30);
    let up = shop.step(change(&id).plan("new"), "usd: available 0");
    assert_eq!(money(up), "0, 30, 60");
    let back = shop.step(change(&id).plan("old"), "pending 100; usd: available 30");
    assert_eq!(money(back), "30, 0, 0");
    shop.step(confirm(&invoice), "available 100; usd: available 90");
}

#[test]
fn law_3_a_whole_price_for_a_year_starts_a_new_year() {
    let plan = |dollars: u32| {
        let spread = benefit(dollars * 10).allocate_every(Interval::months(1));
        yearly("", spread).price(usd(dollars))
    };
    let (shop, id) = on_old(plan(120), plan(240));
    shop.step(clock("2027-03-16"), "available 100, total 1200");
    let full = change(&id).plan("new").proration(Proration::Full);
    let changed = shop.step(full, "available 200, expired 1200");
    let year = changed.subscription.period.clone();
    assert_eq!(money(changed), "0, 0, 240");
    assert_eq!(
        (year.start_time, year.end_time),
        (at("2027-03-16"), at("2028-03-16"))
    );
    shop.step(clock("2028-03-15"), "available 200, total 3600");
}

#[test]
fn law_3_an_added_seat_pays_for_and_gets_a_whole_interval() {
    let whole = || benefit(100).proration(Proration::Full);
    for (credits, figures) in [
        (whole().per_seat(true), "available 2070, expired 0"),
        (
            whole().recipient(Recipient::Seat),
            "@seat-0 available 70, expired 0; @seat-1 total 100; @added available 100",
        ),
    ] {
        let shop = Shop::open();
        shop.ok(monthly("team", credits).price_per_seat(usd(10)));
        let holders = (0..20).map(|number| format!("seat-{number}"));
        let id = shop.ok(subscribe("team").seat_ids(holders)).subscription.id;
        shop.ok(debit(30).seat_id("seat-0"));
        shop.ok(clock(HALF_WAY));
        assert_eq!(money(shop.ok(change(&id).seats(21))), "0, 0, 10");
        shop.step(assign(&id, "added"), figures);
    }
}

#[test]
fn law_4_a_hold_released_in_the_next_interval_returns_the_money() {
    let (shop, id) = between((100, 1_000), (10, 100));
    let held = shop.ok(keep(1_000)).hold.unwrap();
    shop.ok(clock(HALF_WAY));
    assert_eq!(money(shop.ok(change(&id).plan("new"))), "0, 0, 0");
    shop.step(clock("2026-05-10"), "available 100, reserved 1000");
    // April gave 500 + 50, which nobody spent.
    shop.step(
        release(&held),
        "available 100, reserved 0, expired 550; usd: available 45",
    );
}

#[test]
fn law_5_subscribing_forgives_nothing() {
    let shop = Shop::with(allowing(billed_at(1)));
    shop.ok(create_wallet());
    shop.ok(debit(500));
    let forgiving = allowing(overage().behavior(OverageBehavior::Forgive));
    shop.subscribe_to(monthly("forgiving", benefit(100).policy(forgiving)));
    shop.step(clock(MAY), "available 100, overage 0");
    let totals = shop.charges().into_iter().map(|charge| charge.total);
    assert_eq!(Vec::from_iter(totals), [usd(500)]);
}

#[test]
fn law_5_a_cancelled_top_up_brings_back_the_overage_that_it_repaid() {
    let shop = Shop::with(allowing(billed_at(1)));
    shop.ok(create_wallet());
    shop.step(debit(1_000), "overage 1000");
    let top_up = top_up_at(0).target(100).grant_before_payment(true);
    shop.step(
        wallet_policy(Policy::new().auto_top_up(top_up)),
        "available 100, overage 0",
    );
    shop.step(
        cancel_payment(&shop.last_grant().invoice_id),
        "total 0, overage 1000",
    );
}

#[test]
fn law_6_a_peak_is_charged_once_around_a_one_day_subscription() {
    let daily = pack("day", benefit(10)).interval(Interval::days(1));
    // The month is cut short after a day, and the day reaches its natural end.
    for plan in [monthly("day", benefit(10)), daily] {
        let shop = Shop::open();
        shop.ok(meter(Aggregation::Max, price(1)));
        shop.ok(plan);
        shop.ok(grant(1_000));
        shop.step(event(100), "used 100");
        shop.ok(clock("2026-04-10"));
        shop.ok(subscribe("day").end_time(at("2026-04-11")));
        shop.step(event(100), "used 100");
        shop.ok(clock("2026-04-12"));
        shop.step(event(100), "used 100");
        shop.ok(clock(MAY));
        shop.step(event(100), "used 200");
    }
}

#[test]
fn law_6_a_fall_refunds_what_those_units_cost() {
    let shop = Shop::open();
    shop.ok(meter(Aggregation::Last, price(10)));
    shop.ok(grant(2_000));
    shop.step(event(100), "used 1000");
    shop.ok(UpdateMeterRequest::new().meter(meter(Aggregation::Last, price(1))));
    let fall = shop.step(event(99), "available 1010, used 990");
    assert_eq!(fall.charges[0].refunded, dec("10"));
}

#[test]
fn law_7_a_new_holder_gets_no_new_overage_headroom() {
    let shop = Shop::open();
    let each = benefit(100).recipient(Recipient::Seat);
    shop.ok(monthly("team", each.policy(allowing(overage().limit(50)))));
    let id = shop.ok(subscribe("team").seat_ids(["ann"])).subscription.id;
    shop.step(debit(150).seat_id("ann"), "@ann overage 50");
    shop.step(
        assign(&id, "bob").replaces_seat_id("ann"),
        "@bob available 0, spendable 0",
    );
    shop.refuses(debit("0.01").seat_id("bob"), InsufficientCredits);
    shop.step(clock(MAY), "@bob spendable 150; @ann available 0");
}

#[test]
fn law_7_a_seat_whose_wallet_is_no_longer_fed_spends_from_the_pool() {
    let shop = Shop::open();
    shop.ok(monthly("own", benefit(100).recipient(Recipient::Seat)));
    shop.ok(monthly("pooled", benefit(100).per_seat(true)));
    let request = subscribe("own").seat_ids(["ann", "bob"]);
    let id = shop.ok(request).subscription.id;
    shop.step(
        change(&id).plan("pooled"),
        "available 200; @ann available 0; @bob available 0",
    );
    shop.step(debit(150).seat_id("ann"), "available 50; @ann used 0");
}

fn dear() -> Policy {
    Policy::new().unit_value(usd(200_000_000_000_000_u64))
}

fn large_top_ups() -> [AutoTopUpPolicy; 2] {
    let (top_up, size) = (top_up_at(10).grant_before_payment(true), 10_i64.pow(12));
    [top_up.clone().amount(size), top_up.target(size)]
}

#[test]
fn law_8_a_top_up_whose_cost_would_overflow_is_refused_where_it_is_set() {
    let shop = Shop::open();
    shop.ok(grant(5));
    for top_up in large_top_ups() {
        let (policy, field) = (dear().auto_top_up(top_up), "policy.unit_value");
        shop.invalid(currency("other").policy(policy.clone()), field);
        shop.invalid(currency_policy(policy.clone()), field);
        shop.invalid(create_wallet().seat_id("ann").policy(policy.clone()), field);
        shop.invalid(wallet_policy(policy.clone()), field);
        shop.invalid(monthly("pro", benefit(1).policy(policy)), field);
    }
    shop.wrote("GRANT 5");
    assert_eq!(shop.ok(GetReportRequest::new()).rows[0].granted, dec("5"));
}

#[test]
fn law_8_a_top_up_stops_short_where_its_value_comes_from_another_policy() {
    for top_up in large_top_ups() {
        let shop = Shop::open();
        shop.ok(create_wallet().policy(dear()).initial_amount(11));
        shop.ok(currency_policy(Policy::new().auto_top_up(top_up)));
        shop.ok(debit(11));
        // Five credits would cost 10^15.
        let top_up = shop.last_grant();
        assert_eq!(top_up.source, GrantSource::AutoTopUp);
        assert!(top_up.amount < dec("5"), "{top_up:?}");
        assert_eq!(shop.ledger().pop().unwrap().amount, top_up.amount);
        let report = shop.ok(GetReportRequest::new());
        assert_eq!(report.rows[0].closing, top_up.amount);
    }
}
