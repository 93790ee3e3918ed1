use crate::domain::scenario::scenario;

#[test]
fn free_units_come_first_and_return_each_period() {
    scenario(
        "meter meter sum 2 free=10
         grant 1000
         event 6      | used 0
         usage meter  | units 6, free 4, credits 0
         event 7      | used 6
         usage meter  | units 13, free 0, credits 6
         clock 05-01
         event 11     | used 8
         usage meter  | units 11, free 0, credits 2",
    );
}

#[test]
fn counters_are_per_wallet() {
    scenario(
        "meter meter sum 1 free=10
         grant 1000
         grant 50 @ann
         event 8 @bob      | used 0
         event 11 @ann     | @ann used 1
         event 5           | used 3
         usage meter       | units 13, free 0, credits 3
         usage meter @ann  | units 11",
    );
}
