use crate::domain::scenario::scenario;

const TEAM: &str = "currency credits overflow overage.limit=20\ngrant 50\ngrant 10 @ann";

#[test]
fn the_shared_wallet_pays_before_any_overage() {
    scenario(TEAM).play(
        "               | @ann spendable 80
         debit 81 @ann  | refused InsufficientCredits
         debit 70 @ann  | available 0; @ann available 0, overage 10
         refund 15      | available 5; @ann available 0, overage 0
         refund 50      | available 50; @ann available 5
         refund         | refunded 5; @ann available 10",
    );
}

#[test]
fn a_hold_takes_from_both_and_ends_in_both() {
    scenario(TEAM).play(
        "hold 70 @ann  | amount 70, reserved 50; @ann reserved 10, overage_reserved 10
         capture 30    | captured 30, available 30, reserved 0; @ann used 10, overage_reserved 0
         refund        | available 50; @ann available 10",
    );
    scenario(TEAM).play(
        "hold 40 @ann
         clock +2h  | available 50; @ann available 10",
    );
    scenario(TEAM).play(
        "hold 40 @ann invoice=x
         confirm x  | available 20, used 30",
    );
    scenario(TEAM).play(
        "hold 5 @ann
         capture 100 partial  | captured 80, available 0; @ann overage 20",
    );
}

#[test]
fn the_limits_of_both_wallets_apply() {
    scenario(TEAM).play(
        "policy limit.ann_day=5
         debit 40 @ann  | refused SpendLimitReached
         debit 35 @ann  | available 45; @ann overage 20",
    );
    scenario(TEAM).play(
        "policy @ann limit.day=30
         hold 25 @ann  | @ann spendable 5
         capture       | @ann spendable 5
         refund        | @ann spendable 30",
    );
}

#[test]
fn a_falling_reading_returns_the_last_credits_first() {
    scenario(TEAM).play(
        "meter m last 1
         event 30 @ann  | available 30
         event 40 @ann  | available 20
         event 5 @ann   | refunded 35, available 50; @ann available 5",
    );
}

#[test]
fn a_manual_debit_does_not_overflow() {
    scenario(TEAM).play("debit 11 @ann manual  | refused InsufficientCredits");
}
