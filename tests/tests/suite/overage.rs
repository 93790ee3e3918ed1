//! Spending beyond the grants, and settling it.

use crate::shop::{ErrorReason::*, OverageBehavior::*, *};

fn totals(charges: &[OverageCharge]) -> String {
    list(charges.iter().flat_map(|c| [c.credits, c.total.amount]))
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

/// 1,000 of overage, and grants that repay it.
fn owing() -> Shop {
    let shop = Shop::with(allowing(billed_at(1).repay_on_grant(true)));
    shop.ok(create_wallet());
    shop.step(debit(1_000), "overage 1000");
    shop
}

#[test]
fn voiding_a_grant_brings_back_what_it_repaid_even_after_its_expiry() {
    for time in ["2026-04-09", "2026-04-10"] {
        let shop = owing();
        let id = shop
            .step(grant_until(600, "2026-04-10"), "overage 400")
            .grant
            .id;
        shop.ok(clock(time));
        shop.step(void(&id), "used 0, overage 1000");
    }
}

#[test]
fn a_decrease_counts_what_the_first_allowance_repaid_as_spent() {
    let shop = owing();
    shop.ok(monthly("small", benefit(400)));
    let id = shop.subscribe_to(monthly("large", benefit(1_000)));
    shop.expect("used 1000, overage 0");
    // Otherwise less would cost more: $600.
    shop.step(change(&id).plan("small"), "used 1000, overage 0");
}

#[test]
fn undoing_an_increase_brings_back_what_it_repaid() {
    let shop = owing();
    shop.ok(monthly("large", benefit(1_000)));
    let id = shop.subscribe_to(monthly("small", benefit(400)));
    shop.step(change(&id).plan("large"), "used 1000, overage 0");
    shop.step(change(&id).plan("small"), "used 400, overage 600");
}
