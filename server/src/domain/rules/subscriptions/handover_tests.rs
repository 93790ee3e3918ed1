use crate::domain::scenario::scenario;

#[test]
fn free_units_and_a_last_reading_go_with_the_slot() {
    scenario(
        "meter calls sum 1 free=10
         meter level last 1 event=read
         plan team 100 to_seats
         subscribe team holders=ann
         event 10 @ann
         event 40 @ann name=read
         assign @bob for=ann
         event 5 @bob             | charged 5
         event 50 @bob name=read  | charged 10
         event 20 @bob name=read  | refunded 30; @bob available 75; @ann available 0",
    );
}

#[test]
fn a_refund_follows_a_spent_rolled_grant_and_undergoes_a_full_change() {
    scenario(
        "plan team 100 to_seats rollover
         plan other 100 to_seats
         subscribe team holders=ann
         clock 05-01
         rolled = debit 100 @ann
         fresh = debit 60 @ann
         assign @bob for=ann
         refund rolled         | @bob available 140; @ann available 0
         change to=other full  | @bob available 200
         refund fresh          | lapsed 60; @bob available 200",
    );
}

#[test]
fn spending_limits_and_top_ups_go_with_the_slot() {
    scenario(
        "plan team 100 to_seats limit.month=120 top_up.at=10 top_up.pack=50
         subscribe team holders=ann
         debit 95 @ann        | @ann pending 50
         assign @bob for=ann  | @bob pending 50; @ann pending 0
         g = nth 0
         confirm g            | @bob available 55, spendable 25",
    );
}
