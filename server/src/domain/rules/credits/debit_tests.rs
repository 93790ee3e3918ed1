use crate::domain::scenario::scenario;

#[test]
fn a_debit_is_all_or_nothing_and_a_refusal_gives_the_figures() {
    scenario(
        "currency credits overage.limit=5
         grant 10
         debit 15.01  | refused InsufficientCredits; available 15.00, required 15.01
         debit 15     | charged 15, uncovered 0, available 0, used 10, overage 5
                      | wrote Grant 10, Debit 10, Overage 5",
    );
}

#[test]
fn a_partial_debit_takes_what_it_can() {
    scenario(
        "currency credits overage.limit=5
         debit 1           | refused InsufficientCredits
         debit 20 partial  | charged 0, uncovered 20, refundable false; unchanged
         grant 10
         debit 20 partial  | charged 15, uncovered 5, used 10, overage 5
         debit 20 partial  | charged 0, uncovered 20, refundable false; unchanged",
    );
}

#[test]
fn a_manual_debit_takes_grants_only_and_ignores_limits() {
    scenario(
        "currency credits limit.day=3 overage
         grant 10
         debit 11 manual  | refused InsufficientCredits
         debit 8 manual   | available 2, spendable 3; wrote Grant 10, ManualAdjustment 8",
    );
}
