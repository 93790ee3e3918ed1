use crate::domain::scenario::scenario;

#[test]
fn held_overage_ends_on_the_terms_of_its_time() {
    scenario(
        "plan billing 100 overage.bill overage.price=$1
         plan forgiving 100 overage
         subscribe billing
         hold 130 keep
         change to=forgiving
         clock 05-10
         capture  | overage 0, available 100, period.used 0; charges 30 for $30",
    );
}

#[test]
fn a_late_capture_and_its_refund_leave_this_period_alone() {
    scenario(
        "currency credits limit.day=50
         grant 100
         h = hold 40 keep
         clock 05-02
         debit 5
         capture h  | period.used 5, spendable 45
         refund h   | period.used 5, spendable 45, available 95",
    );
}

#[test]
fn captured_overage_is_repaid_as_if_it_had_been_carried() {
    scenario(
        "plan pro 100 overage.carry_and_repay
         subscribe pro
         hold 130 keep
         clock 05-10
         capture  | available 70, overage 0",
    );
}

#[test]
fn a_partial_capture_takes_all_there_is_and_closes_the_hold() {
    scenario(
        "grant 100
         hold 60
         capture 130          | refused InsufficientCredits
         capture 130 partial  | captured 100, state captured, available 0
         refund               | available 100",
    );
    scenario(
        "grant 100
         hold 60
         deactivate
         capture 70 partial  | captured 60",
    );
}
