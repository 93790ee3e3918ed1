//! Figures from the manuals of Paid, Dodo Payments, Paddle and Paygent.

use crate::shop::{ErrorReason::*, *};

#[test]
fn paid_spends_promotional_credits_first() {
    let shop = Shop::open();
    shop.ok(grant(10_000).source(GrantSource::Purchase));
    shop.ok(grant(1_000).source(GrantSource::Promotion));
    shop.ok(debit(1_200));
    shop.remaining("9800, 0");
}

#[test]
fn paid_shows_a_months_use() {
    let shop = Shop::at("2026-03-01", Policy::new());
    shop.subscribe_to(monthly("pro", benefit(10_000)));
    shop.ok(clock("2026-03-20"));
    shop.step(debit(2_500), "available 7500");
    shop.expect("period.total 10000, period.used 2500");
    shop.period("2026-03-01", "2026-04-01");
}

/// 100 granted and 200 used. Also returns the grant's id.
fn overspent(overage: OveragePolicy) -> (Shop, String) {
    let shop = Shop::with(allowing(overage));
    let id = shop.ok(grant(100)).grant.id;
    shop.step(debit(200), "available 0, overage 100");
    (shop, id)
}

#[test]
fn paid_leaves_overage_alone_on_a_new_grant() {
    let (shop, _) = overspent(overage());
    shop.step(grant(50), "available 50, overage 100");
}

#[test]
fn paid_repays_overage_from_a_resized_grant() {
    let (shop, id) = overspent(overage());
    shop.step(adjust(&id, 150), "available 0, overage 50, used 150");
}

#[test]
fn paygent_repays_overage_from_a_new_grant() {
    let (shop, _) = overspent(overage().repay_on_grant(true));
    shop.step(grant(50), "available 0, overage 50, used 150");
}

#[test]
fn paid_caps_rollover() {
    for (used, next_month) in [
        (700, "available 1300, expired 0"),
        (200, "available 1500, expired 300"),
        (800, "available 1200, expired 0"),
    ] {
        let shop = Shop::open();
        shop.subscribe_to(monthly("pro", rolling(1_000, rollover().max_amount(500))));
        shop.ok(debit(used));
        shop.step(clock("2026-05-01"), next_month);
    }
}

#[test]
fn paid_keeps_rolled_credits_for_three_months() {
    let shop = Shop::open();
    let terms = rollover().valid_for(Interval::months(3));
    let id = shop.subscribe_to(monthly("pro", rolling(1_000, terms)));
    shop.ok(debit(800));
    shop.step(clock("2026-05-01"), "available 1200");
    shop.ok(cancel(&id).at_period_end(true));
    shop.step(clock("2026-07-31 23:59:59.999999"), "available 200");
    shop.step(clock("2026-08-01"), "available 0");
}

#[test]
fn paid_expires_what_is_over_the_cap() {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", rolling(100, rollover().max_amount(50))));
    shop.ok(debit(30));
    shop.step(clock("2026-05-01"), "available 150, expired 20");
    shop.wrote("GRANT 100, DEBIT 30, ROLLOVER 50, EXPIRY 20, GRANT 100");
}

#[test]
fn paid_gives_a_year_upfront() {
    let shop = Shop::open();
    shop.subscribe_to(yearly("pro", benefit(120_000)));
    shop.expect("available 120000");
    shop.step(clock("2027-03-31"), "available 120000, total 120000");
}

#[test]
fn paid_gives_a_year_month_by_month() {
    let shop = Shop::open();
    let benefit = benefit(120_000).allocate_every(Interval::months(1));
    shop.subscribe_to(yearly("pro", benefit));
    shop.expect("available 10000");
    shop.step(clock("2026-05-01"), "available 10000, total 20000");
    shop.step(clock("2027-03-31"), "available 10000, total 120000");
}

#[test]
fn paid_pools_seats_or_keeps_them_apart() {
    for (recipient, wallets) in [
        (Recipient::Organization, vec!["5000"]),
        (Recipient::Seat, vec!["500"; 10]),
    ] {
        let shop = Shop::open();
        let benefit = benefit(500).per_seat(true).recipient(recipient);
        shop.ok(monthly("team", benefit));
        shop.ok(subscribe("team").seat_ids((0..10).map(|n| format!("seat-{n}"))));
        let found = shop.ok(ListWalletsRequest::new()).wallets;
        assert!(found.iter().all(|wallet| wallet.recipient == recipient));
        let available = found.iter().map(|wallet| wallet.balance.available);
        assert_eq!(list(available), wallets.join(", "));
    }
}

#[test]
fn paid_never_mixes_currencies() {
    let shop = Shop::open();
    shop.ok(currency("flow"));
    let benefits = [benefit(10_000), benefit(2_000).currency("flow")];
    shop.subscribe_to(monthly("pro", benefit(1)).benefits(benefits));
    shop.refuses(debit(2_001).currency("flow"), InsufficientCredits);
    shop.step(debit(10_000), "available 0; flow: available 2000");
    shop.refuses(debit(1), InsufficientCredits);
}

#[test]
fn dodo_rolls_over_a_percentage() {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", rolling(1_000, rollover().percent(75))));
    shop.ok(debit(800));
    shop.step(clock("2026-05-01"), "available 1150, expired 50");
}

#[test]
fn dodo_converts_units_after_the_free_ones() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1).per_units(1_000).free_units(500)));
    shop.ok(grant(10));
    shop.step(event(3_500), "used 3");
}

#[test]
fn dodo_bills_overage() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    let benefit = benefit(10_000).policy(allowing(billed_at("0.003")));
    shop.subscribe_to(monthly("pro", benefit));
    shop.step(event(12_000), "available 0, overage 2000");
    shop.step(clock("2026-05-01"), "available 10000, overage 0");
    let [charge] = shop.charges().try_into().unwrap();
    assert_eq!(charge.credits, dec("2000"));
    assert_eq!((charge.unit_price, charge.total), (usd("0.003"), usd(6)));
}

fn gigabyte_hours() -> Shop {
    let shop = Shop::open();
    let policy = allowing(overage().limit_percent(200)).rollover(rollover().percent(50));
    shop.subscribe_to(monthly("pro", benefit(100).policy(policy)));
    shop
}

#[test]
fn dodo_limits_overage_to_a_percentage() {
    let shop = gigabyte_hours();
    shop.expect("spendable 300");
    shop.refuses(debit("300.01"), InsufficientCredits);
    shop.step(debit(300), "overage 200, spendable 0");
}

#[test]
fn dodo_rolls_over_once() {
    let shop = gigabyte_hours();
    shop.step(clock("2026-05-01"), "available 150, spendable 350");
    shop.step(clock("2026-06-01"), "available 150");
}

#[test]
fn dodo_ends_overage_in_four_ways() {
    use OverageBehavior::*;
    for (behavior, figures, charges, settled) in [
        (Forgive, "available 100, overage 0", 0, "FORGIVEN"),
        (Bill, "available 100, overage 0", 1, "BILLED"),
        (Carry, "available 100, overage 30", 0, "CARRIED"),
        (CarryAndRepay, "available 70, overage 0", 0, "CARRIED"),
    ] {
        let shop = Shop::with(allowing(billed_at(1).behavior(behavior)));
        shop.subscribe_to(monthly("pro", benefit(100)));
        shop.ok(debit(130));
        shop.wrote("GRANT 100, DEBIT 100, OVERAGE 30");
        shop.step(clock("2026-05-01"), figures);
        assert_eq!(shop.charges().len(), charges);
        let repaid = match behavior {
            CarryAndRepay => ", OVERAGE_REPAID 30",
            _ => "",
        };
        shop.wrote(&format!("OVERAGE_{settled} 30, GRANT 100{repaid}"));
    }
}

fn with_dollars(amount: &str) -> Shop {
    let shop = Shop::open();
    shop.ok(currency("usd").fiat_code("USD"));
    shop.ok(grant(amount).currency("usd"));
    shop
}

fn with_an_issued_invoice() -> Shop {
    let shop = with_dollars("27.50");
    shop.ok(debit("13.00").currency("usd"));
    shop.ok(keep("9.00").currency("usd").invoice_id("inv"));
    shop.expect("usd: available 5.50, reserved 9.00, used 13.00");
    shop
}

#[test]
fn paddle_uses_reserved_credit_when_the_invoice_is_paid() {
    let shop = with_an_issued_invoice();
    shop.step(confirm("inv"), "usd: available 5.50, reserved 0, used 22");
}

#[test]
fn paddle_frees_reserved_credit_when_the_invoice_is_cancelled() {
    let shop = with_an_issued_invoice();
    shop.step(cancel_payment("inv"), "usd: available 14.50, used 13");
}

#[test]
fn paddle_part_pays_an_invoice() {
    let shop = with_dollars("5.50");
    let paid = shop.ok(debit("20.00").currency("usd").allow_partial(true));
    assert_eq!(list([paid.charged, paid.uncovered]), "5.5, 14.5");
}

#[test]
fn paddle_credits_a_downgrade() {
    let shop = Shop::open();
    shop.ok(monthly("small", benefit(40)).price(usd(40)));
    let id = shop.subscribe_to(monthly("large", benefit(100)).price(usd(100)));
    shop.ok(clock("2026-04-16"));
    let changed = shop.step(change(&id).plan("small"), "usd: available 30");
    assert_eq!(changed.credit_to_balance, Some(usd(30)));
}

#[test]
fn paddle_lists_nothing_for_a_stranger() {
    let shop = Shop::open();
    shop.ok(grant(1));
    let stranger = ListWalletsRequest::new().customer_id("stranger");
    assert_eq!(shop.ok(stranger), ListWalletsResponse::new());
}

#[test]
fn paygent_records_a_payment() {
    let shop = Shop::with(Policy::new().unit_value(usd("0.01")));
    let granted = shop.ok(grant(500).record_payment(true)).grant;
    assert_eq!(granted.cost, Some(usd("5.00")));
}

#[test]
fn paygent_charges_a_signal_or_its_quantity() {
    for (aggregation, used) in [
        (Aggregation::Count, "used 5"),
        (Aggregation::Sum, "used 15"),
    ] {
        let shop = Shop::open();
        shop.ok(meter(aggregation, price(5)));
        shop.ok(grant(100));
        shop.step(event(3), used);
    }
}

#[test]
fn paygent_holds_a_benefit_back_until_it_is_paid() {
    let shop = Shop::open();
    let id = shop.subscribe_to(monthly("pro", benefit(1_000).on_payment(true)));
    shop.expect("pending 1000, available 0");
    let invoice = shop.subscription(&id).invoice_id;
    shop.step(confirm(&invoice), "pending 0, available 1000");
}

#[test]
fn paygent_records_usage_without_a_wallet() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    assert_eq!(shop.idle(event(3)).status, EventStatus::NoWallet);
    let [recorded] = shop.ok(events()).events.try_into().unwrap();
    assert_eq!(recorded.status, EventStatus::NoWallet);
}
