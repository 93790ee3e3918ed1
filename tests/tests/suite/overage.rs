//! Spending beyond the grants, and settling it.

use crate::shop::{ErrorReason::*, OverageBehavior::*, *};

fn totals(charges: &[OverageCharge]) -> String {
    list(charges.iter().flat_map(|c| [c.credits, c.total.amount]))
}

#[test]
fn overage_is_off_by_default() {
    let shop = Shop::open();
    shop.step(grant(10), "spendable 10");
    shop.refuses(debit("10.01"), InsufficientCredits);
}

#[test]
fn debits_holds_and_events_share_the_limit() {
    let shop = Shop::with(allowing(overage().limit(30)));
    shop.ok(sum_meter(price(1)));
    shop.ok(create_wallet());
    shop.step(debit(10), "spendable 20");
    shop.step(hold(5), "spendable 15");
    let result = shop.step(event(20), "overage 25, spendable 0");
    assert_eq!(result.charges[0].uncovered, dec("5"));
    shop.step(
        wallet_policy(allowing(overage().limit(10))),
        "overage 25, spendable 0",
    );
}

#[test]
fn carried_overage_counts_against_the_limit() {
    let shop = Shop::with(allowing(overage().limit(50).behavior(Carry)));
    shop.subscribe_to(monthly("pro", benefit(100)));
    shop.ok(debit(130));
    shop.step(
        clock("2026-05-01"),
        "available 100, overage 30, spendable 120",
    );
    shop.step(grant(5), "available 105, overage 30");
}

#[test]
fn a_percentage_limit_counts_only_what_subscriptions_gave() {
    let shop = Shop::with(allowing(overage().limit_percent(10)));
    shop.step(grant(1_000), "spendable 1000");
    shop.subscribe_to(monthly("pro", benefit(100)));
    shop.expect("spendable 1110");
    shop.subscribe_to(monthly("extra", benefit("50.55")));
    shop.expect("spendable 1165.60");
}

#[test]
fn a_deficit_is_repaid_over_several_periods_and_by_any_new_grant() {
    let shop = Shop::with(allowing(overage().behavior(CarryAndRepay)));
    shop.subscribe_to(monthly("pro", benefit(100)));
    shop.ok(debit(350));
    shop.step(clock("2026-05-01"), "available 0, overage 150");
    shop.step(grant(20), "available 0, overage 130");
    shop.step(clock("2026-07-01"), "available 70, overage 0, used 350");
}

#[test]
fn a_pending_grant_repays_when_it_starts() {
    let shop = Shop::with(allowing(overage().repay_on_grant(true)));
    shop.ok(sum_meter(price(1)));
    shop.ok(grant_on(50, "inv"));
    shop.step(debit(20), "overage 20, pending 50");
    shop.step(grant(5).meters(["meter"]), "overage 20, available 5");
    shop.step(confirm("inv"), "overage 0, available 35, used 20");
}

#[test]
fn without_a_subscription_overage_waits_to_be_settled() {
    let shop = Shop::with(allowing(billed_at("0.015")));
    shop.refuses(settle(Bill), WalletNotFound);
    shop.ok(create_wallet());
    shop.ok(debit(1));
    shop.step(clock("2026-09-01"), "overage 1");
    shop.ok(debit(2));
    shop.invalid(settle(Carry), "behavior");
    let billed = shop.step(settle(OverageBehavior::Unspecified), "overage 0, total 0");
    assert_eq!(totals(&billed.charges), "3, 0.05");
    assert_eq!(shop.charges(), billed.charges);
    assert_eq!(shop.idle(settle(Bill)).charges, []);
    shop.ok(debit(4));
    assert_eq!(shop.step(settle(Forgive), "overage 0").charges, []);
}

#[test]
fn billing_needs_a_price() {
    let shop = Shop::with(allowing(overage()));
    shop.ok(create_wallet());
    shop.ok(debit(10));
    shop.refuses(settle(Bill), UnitPriceMissing);
}

#[test]
fn each_lot_keeps_its_price_and_the_oldest_is_repaid_first() {
    let shop = Shop::with(allowing(billed_at(1)));
    shop.ok(create_wallet());
    shop.ok(debit(10));
    shop.ok(wallet_policy(allowing(billed_at(3).repay_on_grant(true))));
    shop.ok(debit(5));
    shop.step(grant(4), "overage 11");
    assert_eq!(totals(&shop.ok(settle(Bill)).charges), "6, 6, 5, 15");
}

#[test]
fn a_charge_goes_on_one_invoice() {
    let shop = Shop::with(allowing(billed_at(2)));
    shop.ok(create_wallet());
    shop.ok(debit(10));
    let open = shop.ok(settle(Bill)).charges.remove(0);
    assert_eq!(open.state, OverageChargeState::Open);
    let mark = MarkOverageChargeInvoicedRequest::new().customer_id(CUSTOMER);
    let mark = |invoice| mark.clone().charge_id(&open.id).invoice_id(invoice);
    let invoiced = open
        .clone()
        .state(OverageChargeState::Invoiced)
        .invoice_id("inv");
    assert_eq!(shop.ok(mark("inv")).charge, invoiced);
    assert_eq!(shop.ok(mark("inv")).charge, invoiced);
    shop.refuses(mark("other"), OverageChargeInvoiced);
    shop.refuses(mark("inv").customer_id("other"), OverageChargeNotFound);
    assert_eq!(shop.charges(), [invoiced]);
}

#[test]
fn racing_debits_never_pass_the_limit() {
    let shop = Shop::with(allowing(overage().limit(20)));
    shop.ok(grant(10));
    assert_eq!(shop.race(vec![debit(4); 30]).iter().flatten().count(), 7);
    shop.expect("overage 18");
}
