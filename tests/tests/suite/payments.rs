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
fn an_invoice_must_be_the_customers() {
    let shop = invoiced();
    shop.refuses(confirm("unknown"), InvoiceNotFound);
    shop.refuses(cancel_payment("INV"), InvoiceNotFound);
    shop.refuses(confirm("inv").customer_id("other"), InvoiceNotFound);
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
