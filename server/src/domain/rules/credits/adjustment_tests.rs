use crate::domain::scenario::scenario;

#[test]
fn a_grant_cannot_shrink_below_what_is_spent_or_held() {
    scenario(
        "grant 100
         debit 30
         hold 20
         adjust 49.99  | refused GrantInUse; minimum 50.00
         adjust 50     | available 0, total 50
         adjust 120    | available 70, total 120; amount 120, remaining 70, held 20
                       | wrote Grant 100, Debit 30, Hold 20, Adjustment 50, Adjustment 70",
    );
}

#[test]
fn resizing_revives_a_spent_grant_but_not_an_ended_one() {
    scenario(
        "g = grant 10 until=04-10
         debit 10
         show g                    | state exhausted
         adjust 15                 | available 5, state active
         clock 04-10               | available 0, expired 5
         adjust 20                 | refused GrantEnded
         void                      | unchanged",
    );
}

#[test]
fn a_pending_grant_can_be_resized_and_voided() {
    scenario(
        "grant 10 on=inv
         adjust 25        | pending 25, total 0
         void             | pending 0, total 0
         confirm inv      | available 0",
    );
}

#[test]
fn voiding_removes_what_is_left() {
    scenario(
        "grant 100
         debit 30
         void        | available 0, used 30, expired 0, total 30, state voided
         void        | unchanged
         adjust 200  | refused GrantEnded; wrote Grant 100, Debit 30, Void 70",
    );
}
