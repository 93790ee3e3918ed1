use crate::domain::scenario::scenario;

/// A debit of 10 that is all overage.
const IN_DEBT: &str = "
    currency credits overage.bill overage.price=$1 overage.repay_on_grant
    wallet
    first = debit 10  | overage 10";

#[test]
fn a_refund_goes_in_reverse_order_and_in_parts() {
    scenario(
        "currency credits overage
         grant 30
         grant 20
         debit 60      | used 50, overage 10
         refund 4      | used 50, overage 6
         refund 11     | used 45, overage 0; grants 0, 5
         refund 45.01  | refused RefundExceedsCharge; refundable 45.00
         refund        | refunded 45, lapsed 0; grants 30, 20
         refund 0.01   | refused RefundExceedsCharge",
    );
}

#[test]
fn what_returns_to_an_expired_grant_lapses() {
    scenario(
        "grant 30 until=04-10
         grant 20
         debit 40
         clock 04-10
         refund                | refunded 40, lapsed 30, available 20, used 0, expired 30",
    );
}

#[test]
fn what_returns_to_a_voided_grant_lapses() {
    for (spent, entries) in [(4, "Debit 4, Void 6"), (10, "Debit 10")] {
        scenario(&format!(
            "grant 10
             debit {spent}
             void           | wrote Grant 10, {entries}
             refund 3       | refunded 3, lapsed 3, available 0, expired 3
                            | wrote Refund 3, Expiry 3"
        ));
    }
}

#[test]
fn reissue_turns_what_would_lapse_into_a_new_grant() {
    scenario(
        "currency credits expiry=5d
         grant 30
         debit 30
         clock 04-10
         refund reissue  | refunded 30, lapsed 0, available 30, used 0, total 30
         nth 0           | source refund, priority 50, end 04-15",
    );
}

#[test]
fn overage_that_was_repaid_returns_as_a_grant() {
    scenario(IN_DEBT).play(
        "grant 4       | overage 6, used 4
         refund first  | refunded 10, lapsed 0, overage 0, available 4, used 0, total 4
         nth 0         | source refund",
    );
}

#[test]
fn a_refund_cancels_its_own_overage_and_no_other() {
    scenario(IN_DEBT).play(
        "second = debit 7
         grant 12          | overage 5, used 12
         refund first      | overage 5, available 10, used 2
         refund second     | overage 0, available 12, used 0",
    );
}

#[test]
fn overage_that_was_billed_returns_as_a_grant() {
    scenario(IN_DEBT).play(
        "settle bill
         debit 3
         refund first  | refunded 10, lapsed 0, available 10, total 10, overage 3",
    );
}

#[test]
fn overage_that_was_forgiven_does_not_return() {
    scenario(IN_DEBT).play(
        "settle forgive
         debit 3
         refund first reissue  | refunded 0, lapsed 0; unchanged
         refund first          | refused RefundExceedsCharge",
    );
}

#[test]
fn only_what_an_event_paid_is_refunded() {
    scenario(
        "meter meter sum 1
         grant 3
         part = event 10
         unpaid = event 10
         refund unpaid      | refused RefundExceedsCharge
         refund part        | refunded 3, lapsed 0, available 3",
    );
}
