use crate::domain::scenario::scenario;

#[test]
fn cancelling_a_spent_top_up_brings_back_the_overage_on_its_own_terms() {
    scenario(
        "wallet overage.bill overage.price=$1
         debit 1000
         policy overage.off top_up.target=100 top_up.early top_up.per_day=1  | available 100, overage 0
         g = nth 0
         debit 100
         reject g                                                            | available 0, used 100, overage 1000
         settle bill                                                         | charges 1000 for $1000",
    );
}

#[test]
fn voiding_a_grant_takes_back_what_a_refund_made_of_its_credits() {
    scenario(
        "wallet overage.repay_on_grant
         d = debit 30
         g = grant 100  | available 70, overage 0
         refund d 10    | available 80
         void g         | available 0, used 0, overage 20",
    );
}

#[test]
fn a_slots_next_allowance_repays_what_its_former_holder_carried() {
    scenario(
        "plan team 100 to_seats overage.carry_and_repay
         subscribe team holders=ann
         debit 130 @ann
         assign @bob for=ann
         clock 05-01  | @bob available 70; @ann overage 0, used 130",
    );
}

#[test]
fn a_plan_that_is_visited_repays_no_overage() {
    scenario(
        "plan small $10 100 overage.repay_on_grant
         plan large $100 1000 overage.repay_on_grant
         subscribe small
         debit 150
         change to=large  | due $90, available 850, overage 0
         change to=small  | returned $90, available 0, overage 50",
    );
}
