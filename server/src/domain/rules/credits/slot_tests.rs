use crate::domain::scenario::scenario;

#[test]
fn a_former_holders_overage_and_holds_take_the_slots_headroom() {
    scenario(
        "plan team 100 to_seats overage.limit=50
         subscribe team holders=ann
         d = debit 120 @ann
         h = hold 20 @ann keep
         assign @bob for=ann  | @bob spendable 10; @ann overage 20, overage_reserved 20, spendable 0
         assign @cat for=bob  | @cat spendable 10
         release h            | @cat spendable 30
         refund d 30          | @cat available 10, spendable 60; @ann overage 0, available 0",
    );
}

#[test]
fn a_former_holder_spends_from_the_shared_wallet_unless_an_operator_made_its_own() {
    scenario(
        "plan team 100 to_seats
         grant 50
         wallet @bob
         subscribe team holders=ann,bob
         unassign @ann
         unassign @bob
         debit 10 @ann  | available 40
         debit 10 @bob  | refused InsufficientCredits",
    );
}

#[test]
fn nothing_is_bought_for_a_seat_whose_subscription_has_ended() {
    scenario(
        "currency credits top_up.at=10 top_up.pack=50
         plan team 100 to_seats
         subscribe team holders=ann
         cancel
         debit 95 @ann  | @ann available 5, pending 0
         grant 1 @ann   | @ann available 6, pending 0
         wallet @ann    | @ann pending 50",
    );
}
