use crate::domain::scenario::scenario;

#[test]
fn what_cannot_be_paid_is_recorded_and_never_charged_later() {
    scenario(
        "meter meter sum 1
         grant 1000
         event 990   | charged 990, uncovered 0, available 10
         event 25    | charged 10, uncovered 15, available 0
         event 5     | charged 0, uncovered 5
         grant 100
         event 1     | available 99",
    );
}

#[test]
fn an_enforced_event_is_paid_in_all_currencies_or_leaves_no_trace() {
    scenario(
        "currency gold
         meter meter sum 1 free=2
         meter second sum 1 gold:
         grant 1000
         grant 5 gold:
         event 6 id=e enforce  | refused InsufficientCredits
         grant 1 gold:
         event 6 id=e enforce  | duplicate false, used 4; gold: used 6",
    );
}

#[test]
fn a_late_event_is_charged_on_arrival() {
    scenario(
        "meter meter sum 1
         grant 1000
         grant 50 until=04-20
         clock 05-06
         event 3 at=04-01           | available 997, expired 50, period.used 3
         entry 0                    | time 05-06
         event 1 at=05-06T00:04:59  | available 996",
    );
}

#[test]
fn last_refunds_only_what_was_paid() {
    scenario(
        "meter meter last 1
         grant 1000
         event 1500  | used 1000
         event 1200  | used 1000
         event 900   | used 900, available 100",
    );
}
