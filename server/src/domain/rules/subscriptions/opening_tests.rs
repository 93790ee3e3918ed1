use crate::domain::scenario::scenario;

#[test]
fn opening_usage_comes_out_of_the_allowance_alone() {
    scenario(
        "plan pro 100
         clock 04-10
         grant 50
         subscribe pro from=01-25 used=30  | available 120, period.used 30, end 04-25; grants 50, 70",
    );
}

#[test]
fn more_than_the_terms_allow_is_refused() {
    scenario(
        "currency gems decimals=0
         plan pro 100 overage.limit=20 overage.bill overage.price=$1 + 5 gems: to_seats
         grant 500
         subscribe pro used=121         | refused InvalidArgument; field opening_usage[\"credits\"]
         subscribe pro used=0.001       | refused InvalidArgument
         subscribe pro used=gems:1      | refused InvalidArgument
         subscribe pro used=other:0     | refused InvalidArgument
         subscribe pro used=120,gems:0  | available 500, overage 20
         clock 05-01                    | charges 20 for $20",
    );
}

#[test]
fn a_change_finds_it_spent() {
    scenario(
        "plan a $100 1000
         plan b $10 100
         s = subscribe a used=1000
         change s to=b  | returned $0",
    );
}

#[test]
fn the_rest_waits_for_its_payment() {
    scenario(
        "plan pro $10 100 on_payment
         s = subscribe pro from=03-25 used=30  | available 0, pending 70, used 30
         confirm s                             | available 70, period.total 100",
    );
    scenario(
        "plan pro $10 100 on_payment overage.limit=50%
         s = subscribe pro used=150  | pending 0, used 100, overage 50",
    );
    scenario(
        "plan pro $10 100 on_payment
         subscribe pro from=03-25 used=30 paid  | available 70; bills $10 confirmed",
    );
}

#[test]
fn it_is_outside_the_spending_limits() {
    scenario(
        "plan pro 100 limit.day=10
         subscribe pro used=30  | spendable 10",
    );
    scenario(
        "plan pro unlimited
         subscribe pro used=30  | period.used 30, used 0",
    );
}
