use crate::domain::scenario::scenario;

#[test]
fn a_plan_replaces_a_meters_price_while_it_lasts() {
    scenario(
        "meter meter sum 5
         plan pro 10 / meter 2
         plan younger 10 / meter 3
         grant 1000
         older = subscribe pro
         subscribe younger
         event 1                | used 2
         cancel older
         event 1                | used 5",
    );
}

#[test]
fn a_plan_may_price_a_meter_in_another_currency() {
    scenario(
        "currency gold
         meter meter sum 5
         plan pro 10 gold: / meter 2 gold:
         grant 100
         grant 20 gold:
         event 1         | used 5; gold: used 0
         subscribe pro
         event 1         | used 5; gold: used 2
         cancel
         event 1         | used 10; gold: used 2",
    );
}
