use crate::domain::scenario::scenario;

#[test]
fn nothing_new_can_wait_for_an_invoice_that_is_resolved() {
    scenario(
        "grant 10 on=paid
         grant 20 on=unpaid
         confirm paid
         reject unpaid          | available 10, pending 0
         grant 1 on=paid        | refused InvoiceConfirmed
         hold 1 invoice=paid    | refused InvoiceConfirmed
         grant 1 on=unpaid      | refused InvoiceCancelled
         hold 1 invoice=unpaid  | refused InvoiceCancelled",
    );
}

#[test]
fn each_billing_interval_has_its_own_invoice() {
    scenario(
        "plan pro 100 on_payment
         s = subscribe pro
         april = invoice s
         clock 05-10        | pending 200, expired 0
         confirm s          | pending 100, available 100
         confirm april      | pending 0, available 200
         clock 06-01        | available 100, pending 100
         clock 06-10        | available 0, expired 200
         reject s           | pending 0",
    );
}
