use crate::domain::scenario::scenario;

#[test]
fn an_expiry_moves_either_way() {
    scenario(
        "grant 10 until=04-10
         extend until=05-10  | end 05-10; wrote Grant 10, Extension 10
         clock 05-01         | available 10
         extend              | end none
         extend              | unchanged
         extend until=05-01  | refused InvalidArgument
         extend until=05-02
         clock 05-02         | expired 10
         extend until=06-01  | refused GrantEnded",
    );
}

#[test]
fn a_spent_grant_takes_refunds_until_its_new_end() {
    scenario(
        "g = grant 10 until=04-10
         debit 10
         extend g until=05-01  | wrote Grant 10, Debit 10, Extension 0
         clock 04-20
         refund                | lapsed 0, available 10",
    );
}

#[test]
fn an_allowance_rolls_over_at_its_new_end() {
    scenario(
        "plan pro 100 rollover.percent=50
         subscribe pro
         nth 1
         extend until=06-10
         clock 05-01  | available 200
         clock 06-10  | available 200
         nth 0        | amount 50, end 07-10",
    );
}

#[test]
fn a_pending_grant_keeps_the_end_that_it_is_given() {
    scenario(
        "currency credits expiry=1d
         grant 10 on=x
         extend until=05-01
         confirm x
         show  | end 05-01",
    );
}
