use crate::domain::scenario::scenario;

#[test]
fn a_pack_grants_each_benefit_times_the_quantity() {
    scenario(
        "currency credits expiry=10d
         currency gold
         plan pack every=once 25 cost=$5 + 2 gold: to_seats
         buy pack 3 @ann  | available 75; @ann gold: available 6
         nth 1            | source purchase, priority 50, cost $15, end 04-11",
    );
}

#[test]
fn a_pack_may_wait_for_payment() {
    scenario(
        "plan pack every=once 25 on_payment
         buy pack invoice=inv  | pending 25
         g = buy pack          | pending 50
         confirm g             | pending 25, available 25
         confirm inv           | pending 0, available 50",
    );
}
