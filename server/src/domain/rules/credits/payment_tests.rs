use crate::domain::scenario::scenario;

/// Two pending grants and a hold under `inv`, and one of each under `other`.
const INVOICED: &str = "
    currency gold
    grant 50
    grant 100 on=inv
    grant 7 gold: @ann on=inv
    hold 20 keep invoice=inv
    grant 1 on=other
    hold 2 keep invoice=other  | available 28, pending 101, total 50";

#[test]
fn confirming_starts_the_grants_and_captures_the_holds() {
    scenario(INVOICED).play(
        "confirm inv  | available 128, pending 1, reserved 2, used 20; @ann gold: available 7
         confirm inv  | unchanged
         reject inv   | refused InvoiceConfirmed",
    );
}

#[test]
fn cancelling_voids_the_grants_and_releases_the_holds() {
    scenario(INVOICED).play(
        "reject inv          | available 48, pending 1, reserved 2, total 50
                             | @ann gold: pending 0
         nth 2               | state voided
         reject inv          | unchanged
         confirm inv         | refused InvoiceCancelled
         grant 1 on=inv      | refused InvoiceCancelled
         hold 1 invoice=inv  | refused InvoiceCancelled",
    );
}

#[test]
fn a_policys_expiry_counts_from_payment() {
    scenario(
        "currency credits expiry=10d
         grant 100 on=inv  | end none
         clock 06-01       | pending 100, expired 0
         confirm inv       | available 100
         nth 0             | end 06-11",
    );
}

#[test]
fn a_grant_paid_after_its_own_expiry_gets_its_whole_life() {
    scenario(
        "grant 1 on=inv until=04-05
         grant 2 on=inv until=04-25
         clock 04-10                 | pending 3
         confirm inv                 | grants 1, 2
         nth 1                       | end 04-14
         nth 2                       | end 04-25",
    );
}

#[test]
fn a_grant_needs_both_its_payment_and_its_start() {
    scenario(
        "grant 1 on=early from=04-10
         grant 2 on=late from=04-10
         confirm early                | pending 3
         clock 04-10                  | pending 2, available 1
         confirm late                 | pending 0, available 3",
    );
}
