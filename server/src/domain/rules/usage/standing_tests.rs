use crate::domain::scenario::scenario;

#[test]
fn a_reading_is_charged_again_as_each_period_starts() {
    scenario(
        "meter gb last 1 standing
         plan pro 100
         subscribe pro
         event 40     | available 60
         clock 05-01  | available 60, used 80
         event 45     | charged 5
         event 0      | refunded 45
         clock 06-01  | available 100",
    );
    scenario(
        "meter gb last 1 standing
         grant 1000
         event 40
         clock 07-15 idle  | available 840
         entry 0           | time 07-01",
    );
}

#[test]
fn it_costs_the_price_of_each_period_until_the_meter_goes() {
    scenario(
        "meter gb last 1 standing
         grant 1000
         event 40
         clock 04-20
         meter gb last 2 standing free=10
         clock 05-20  | available 900
         meter gb last 2 deleted
         clock 08-01  | available 900",
    );
}

#[test]
fn it_waits_for_an_allowance_that_waits_for_its_payment() {
    scenario(
        "meter gb last 1 standing
         plan pro 100 on_payment
         s = subscribe pro
         confirm
         event 40
         clock 05-03  | pending 100, used 40
         confirm s    | available 60",
    );
}

#[test]
fn a_reading_of_a_closed_period_is_still_the_newest() {
    scenario(
        "meter gb last 1 standing
         grant 1000
         event 40
         clock 05-01T00:10
         event 50 at=04-30T23:50  | charged 10, available 910
         event 70 at=04-30T23:40  | charged 0",
    );
    scenario(
        "currency credits grace=1h
         meter gb last 1 standing
         grant 1000
         event 40
         clock 05-01T00:10
         event 50 at=04-30T23:50  | charged 10, available 900",
    );
}

#[test]
fn it_goes_with_a_seats_slot() {
    scenario(
        "meter gb last 1 standing
         plan team 100 to_seats
         subscribe team holders=ann
         event 40 @ann
         assign @bob for=ann
         clock 05-01  | @bob available 60; @ann used 40",
    );
}
