//! Grants and holds that wait for an invoice.

use crate::shop::{ErrorReason::*, *};

/// Two pending grants and a hold under `inv`, and one of each under `other`.
fn invoiced() -> Shop {
    let shop = Shop::open();
    shop.ok(currency("gold"));
    shop.ok(grant(50));
    shop.ok(grant_on(100, "inv"));
    shop.ok(grant_on(7, "inv").currency("gold").seat_id("ann"));
    shop.ok(keep(20).invoice_id("inv"));
    shop.ok(grant_on(1, "other"));
    shop.step(
        keep(2).invoice_id("other"),
        "available 28, pending 101, total 50",
    );
    shop
}

#[test]
fn confirming_starts_the_grants_and_captures_the_holds() {
    let shop = invoiced();
    assert_eq!(shop.ok(confirm("inv")).wallets.len(), 2);
    shop.expect("available 128, pending 1, reserved 2, used 20; @ann gold: available 7");
    shop.idle(confirm("inv"));
    shop.refuses(cancel_payment("inv"), InvoiceConfirmed);
    shop.refuses(grant_on(1, "inv"), InvoiceConfirmed);
    shop.refuses(hold(1).invoice_id("inv"), InvoiceConfirmed);
}

#[test]
fn cancelling_voids_the_grants_and_releases_the_holds() {
    let shop = invoiced();
    shop.ok(cancel_payment("inv"));
    shop.expect("available 48, pending 1, reserved 2, total 50; @ann gold: pending 0");
    assert_eq!(shop.grants()[1].state, GrantState::Voided);
    shop.idle(cancel_payment("inv"));
    shop.refuses(confirm("inv"), InvoiceCancelled);
    shop.refuses(grant_on(1, "inv"), InvoiceCancelled);
    shop.refuses(hold(1).invoice_id("inv"), InvoiceCancelled);
}

#[test]
fn an_invoice_must_be_the_customers() {
    let shop = invoiced();
    shop.refuses(confirm("unknown"), InvoiceNotFound);
    shop.refuses(cancel_payment("INV"), InvoiceNotFound);
    shop.refuses(confirm("inv").customer_id("other"), InvoiceNotFound);
}

#[test]
fn a_policys_expiry_counts_from_payment() {
    let shop = Shop::with(expiring(Interval::days(10)));
    assert_eq!(shop.ok(grant_on(100, "inv")).grant.expire_time, None);
    shop.step(clock("2026-06-01"), "pending 100, expired 0");
    shop.step(confirm("inv"), "available 100");
    assert_eq!(shop.last_grant().expire_time, Some(at("2026-06-11")));
}

#[test]
fn a_grant_paid_after_its_own_expiry_gets_its_whole_life() {
    let shop = Shop::open();
    shop.ok(grant_on(1, "inv").expire_time(at("2026-04-05")));
    shop.ok(grant_on(2, "inv").expire_time(at("2026-04-25")));
    shop.step(clock("2026-04-10"), "pending 3");
    shop.ok(confirm("inv"));
    let ends = shop
        .grants()
        .into_iter()
        .flat_map(|grant| grant.expire_time);
    assert_eq!(Vec::from_iter(ends), [at("2026-04-14"), at("2026-04-25")]);
}

#[test]
fn a_grant_needs_both_its_payment_and_its_start() {
    let shop = Shop::open();
    shop.ok(grant_on(1, "early").start_time(at("2026-04-10")));
    shop.ok(grant_on(2, "late").start_time(at("2026-04-10")));
    shop.step(confirm("early"), "pending 3");
    shop.step(clock("2026-04-10"), "pending 2, available 1");
    shop.step(confirm("late"), "pending 0, available 3");
}

#[test]
fn each_billing_interval_has_its_own_invoice() {
    let shop = Shop::open();
    let id = shop.subscribe_to(monthly("pro", benefit(100).on_payment(true)));
    let april = shop.subscription(&id).invoice_id;
    shop.step(clock("2026-05-10"), "pending 200, expired 0");
    let may = shop.subscription(&id).invoice_id;
    shop.step(confirm(&may), "pending 100, available 100");
    shop.step(confirm(&april), "pending 0, available 200");
    shop.step(clock("2026-06-01"), "available 100, pending 100");
    shop.step(clock("2026-06-10"), "available 0, expired 200");
    shop.step(
        cancel_payment(&shop.subscription(&id).invoice_id),
        "pending 0",
    );
}

#[test]
fn one_payment_covers_all_parts_of_a_billing_interval() {
    let shop = Shop::open();
    let benefit = benefit(1_200).allocate_every(Interval::months(1));
    let id = shop.subscribe_to(yearly("pro", benefit.on_payment(true)));
    shop.step(confirm(&shop.subscription(&id).invoice_id), "available 100");
    shop.step(clock("2027-03-01"), "available 100, pending 0, total 1200");
    shop.step(clock("2027-04-01"), "available 0, pending 100");
}

#[test]
fn a_confirmation_and_a_cancellation_cannot_both_win() {
    let shop = Shop::open();
    shop.ok(grant_on(100, "inv"));
    let (yes, no) = (vec![confirm("inv"); 4], vec![cancel_payment("inv"); 4]);
    let (yes, no) = block_on(async { tokio::join!(shop.racing(yes), shop.racing(no)) });
    match (yes.iter().flatten().count(), no.iter().flatten().count()) {
        (4, 0) => shop.wrote("PENDING_GRANT 100, ACTIVATION 100"),
        (0, 4) => shop.wrote("PENDING_GRANT 100, VOID 100"),
        wins => panic!("confirmations and cancellations that succeeded: {wins:?}"),
    };
}
