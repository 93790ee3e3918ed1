//! Stories that leave open what format 1 did not record.

use super::*;

/// The first format that has them.
pub const SINCE: i64 = 2;

pub const STORIES: &[Story] = &[
    ("held-throughout", begin_held_throughout),
    ("unpaid-surplus", begin_unpaid_surplus),
    ("repaid-at-two-prices", begin_repaid_at_two_prices),
    ("last-at-two-prices", begin_last_at_two_prices),
];

pub fn resume(tenant: &str) -> impl Iterator<Item = Shop> {
    (SINCE..=*FORMATS.end()).map(|format| resume_in(format, tenant))
}

/// A hold lasts through a change, a handover and two rollovers. The first week gives 350 + 70
/// credits for $35 + $7, and the 280 held beyond those are worth $28.
fn begin_held_throughout(shop: &Shop) {
    for (key, dollars) in [("large", 70), ("small", 14)] {
        let each = rolling(dollars * 10, rollover().max_count(2)).recipient(Recipient::Seat);
        let weekly = pack(key, each).interval(Interval::weeks(1));
        shop.ok(weekly.price(usd(dollars)));
    }
    let id = shop
        .ok(subscribe("large").seat_ids(["ann"]))
        .subscription
        .id;
    shop.ok(keep(700).seat_id("ann"));
    shop.ok(clock("2026-04-04 12:00"));
    assert_eq!(money(shop.ok(change(&id).plan("small"))), "0, 0, 0");
    shop.ok(clock("2026-04-10"));
    shop.ok(assign(&id, "bob").replaces_seat_id("ann"));
}

#[test]
fn released_credits_undergo_the_change_the_rollovers_and_the_handover() {
    for shop in resume("held-throughout") {
        shop.expect("@ann available 0, reserved 700; @bob available 280");
        shop.step(
            release(&open_hold(&shop, 700)),
            "@ann available 0, reserved 0; @bob available 700; usd: available 28",
        );
        // The 420 have rolled twice, and are forfeited.
        shop.step(clock("2026-04-22"), "@bob available 420, expired 420");
    }
}

#[test]
fn a_former_holders_capture_is_a_debit_of_the_first_week() {
    for shop in resume("held-throughout") {
        // Of the 280 beyond the plans, 80 stay spent.
        shop.step(
            capture(&open_hold(&shop, 700)).amount(500),
            "@ann available 0, used 500; @bob available 280; usd: available 20",
        );
        shop.step(clock("2026-04-22"), "@bob available 420, expired 0");
    }
}

/// $70 are asked for an interval that costs $10, and the wallet has its $30 back.
fn begin_unpaid_surplus(shop: &Shop) {
    shop.ok(currency("usd").fiat_code("USD"));
    shop.ok(grant(30).currency("usd"));
    shop.ok(priced("large", 100, benefit(1_000).on_payment(true)));
    let id = shop.subscribe_to(priced("small", 10, benefit(100).on_payment(true)));
    assert_eq!(money(shop.ok(change(&id).plan("large"))), "0, 30, 60");
    assert_eq!(money(shop.ok(change(&id).plan("small"))), "30, 0, 0");
}

#[test]
fn an_unpaid_surplus_pays_for_an_upgrade_and_the_rest_follows_the_payment() {
    for shop in resume("unpaid-surplus") {
        let april = subscription_on(&shop, "small");
        // April now costs $5 + $50.
        let up = shop.step(
            change(&april.id).plan("large"),
            "pending 550; usd: available 30",
        );
        assert_eq!(money(up), "0, 0, 0");
        shop.step(
            confirm(&april.invoice_id),
            "available 550; usd: available 45",
        );
        shop.step(clock("2026-05-01"), "pending 1000; usd: available 45");
    }
}

#[test]
fn an_unpaid_surplus_is_never_paid_out() {
    for shop in resume("unpaid-surplus") {
        let april = subscription_on(&shop, "small").invoice_id;
        shop.step(clock("2026-05-01"), "pending 200; usd: available 30");
        shop.step(cancel_payment(&april), "pending 100; usd: available 30");
    }
}

fn begin_repaid_at_two_prices(shop: &Shop) {
    shop.ok(create_wallet());
    for (credits, dollars) in [(100, 1), (40, 3)] {
        shop.ok(currency_policy(allowing(billed_at(dollars))));
        shop.ok(debit(credits));
    }
    let top_up = top_up_at(0).target(60).grant_before_payment(true);
    shop.ok(wallet_policy(Policy::new().auto_top_up(top_up)));
    shop.ok(wallet_policy(Policy::new()));
    shop.ok(debit(10));
}

#[test]
fn each_lot_that_a_cancelled_top_up_repaid_comes_back_at_its_price() {
    for shop in resume("repaid-at-two-prices") {
        shop.expect("available 50, used 150, overage 0");
        let invoice = only(shop.grants()).invoice_id;
        shop.step(
            cancel_payment(&invoice),
            "available 0, used 10, overage 140",
        );
        shop.ok(clock("2026-05-01"));
        shop.step(settle(OverageBehavior::Bill), "overage 0");
        assert_eq!(billed(&shop), "100, 120");
    }
}

fn begin_last_at_two_prices(shop: &Shop) {
    shop.ok(meter(Aggregation::Last, price(10)));
    shop.ok(grant(2_000));
    shop.ok(event(100));
    shop.ok(UpdateMeterRequest::new().meter(meter(Aggregation::Last, price(1))));
    shop.ok(event(150));
}

#[test]
fn a_fall_refunds_the_last_units_first_at_their_own_price() {
    for shop in resume("last-at-two-prices") {
        shop.expect("used 1050");
        shop.step(event(120), "used 1020");
        shop.step(event(90), "used 900");
        shop.ok(clock("2026-05-01"));
        shop.step(event(90), "used 990");
    }
}
