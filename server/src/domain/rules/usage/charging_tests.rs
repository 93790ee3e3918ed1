use crate::domain::scenario::scenario;

#[test]
fn cached_tokens_are_priced_apart() {
    scenario(
        "meter input sum 10 per=1000 less=cached
         meter cached sum 1 per=1000 of=cached optional
         grant 100
         event 1000 with=cached:800  | charged 2.8, meters 2
         event 1000                  | charged 10, meters 1
         event 100 with=cached:800   | charged 0.8
         event 100 with=cached:many  | refused InvalidArgument",
    );
}

#[test]
fn each_event_is_rounded_up() {
    scenario(
        "meter calls sum 1 per=60 each=60
         grant 100
         event 61  | charged 2
         event 5   | charged 1
         event 0   | charged 0",
    );
}

#[test]
fn a_value_counts_once_a_period() {
    scenario(
        "meter users distinct 1 of=user
         grant 100
         event with=user:a  | charged 1
         event with=user:b  | charged 1
         event with=user:a  | charged 0
         usage users        | units 2
         event              | refused InvalidArgument
         clock 05-01
         event with=user:b  | charged 1
         event with=user:a  | charged 1",
    );
}

#[test]
fn a_refused_value_is_not_seen() {
    scenario(
        "meter users distinct 5 of=user
         grant 6
         event with=user:a
         event with=user:b enforce  | refused InsufficientCredits
         grant 10
         event with=user:b          | charged 5",
    );
}

#[test]
fn a_fallback_takes_what_no_other_meter_does() {
    scenario(
        "meter big count 5 where=model:Equal:big
         meter rest count 1 event=*
         grant 100
         event with=model:big    | charged 5, meters 1
         event with=model:small  | charged 1
         event name=other        | charged 1",
    );
}

#[test]
fn a_customers_own_price_wins() {
    scenario(
        "meter m sum 1
         plan team 100 + 100 to_seats / m 5
         subscribe team holders=ann
         price m 2
         event 1        | charged 2
         event 1 @ann   | charged 2
         price @ann m 3
         event 1 @ann   | charged 3
         price
         event 1        | charged 5
         price other 1  | refused InvalidArgument",
    );
    scenario(
        "currency gems
         meter m sum 1
         grant 100
         grant 100 gems:
         price gems: m 2
         event 3  | available 100; gems: available 94",
    );
}

#[test]
fn an_unmatched_event_is_charged_once_when_asked() {
    scenario(
        "event 5 id=a        | meters 0
         event 5 id=a again  | meters 0, duplicate false; unchanged
         meter m sum 1
         event 5 id=a again  | wallets 0, duplicate false; unchanged
         grant 100
         event 5 id=a        | duplicate true, charged 0
         clock 07-01
         event 6 id=a again  | refused RequestIdReused
         event 5 id=a again  | duplicate false, charged 5
         event 5 id=a again  | duplicate true, charged 5, available 95
         refund              | available 100",
    );
}

#[test]
fn only_the_meters_that_found_no_wallet_charge_again() {
    scenario(
        "currency gems
         meter m sum 1
         meter n sum 2 gems:
         grant 100
         event 5 id=a        | charged 5
         meter o sum 7
         grant 100 gems:
         event 5 id=a again  | available 95; gems: available 90",
    );
}
