use crate::domain::scenario::scenario;

#[test]
fn each_subscription_is_due_on_its_own_anchor() {
    scenario(
        "plan month 100
         plan week 7 every=1w
         m = subscribe month
         clock 04-20
         w = subscribe week
         clock 05-01          | available 107, total 214
         show m               | start 05-01, end 06-01
         show w               | start 04-27, end 05-04",
    );
}

#[test]
fn a_subscription_that_has_ended_can_be_read_but_not_changed() {
    scenario(
        "plan pro 100
         subscribe pro until=04-20
         clock 06-01                | total 100
         show                       | state ended, end_time 04-20
         change seats=2             | refused SubscriptionEnded
         assign @ann                | refused SubscriptionEnded",
    );
}
