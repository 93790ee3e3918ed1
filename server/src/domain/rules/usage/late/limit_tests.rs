use crate::domain::scenario::scenario;

const SHOP: &str = "currency credits grace=48h\nmeter m sum 1";
const WINDOWS: [&str; 5] = [
    "limit.day=100",
    "limit.hour=100",
    "limit.seat_day=100",
    "limit.ann_day=100",
    "limit.hour=100 limit.first_use",
];

#[test]
fn a_closed_window_keeps_its_count_whatever_opens_the_next() {
    for limit in WINDOWS {
        for next in [
            "event 10 @ann at=04-02T00:06",
            "debit 5 @ann\nevent 5 @ann at=04-02T00:06",
            "debit 10 @ann",
        ] {
            scenario(SHOP).play(&format!(
                "wallet initial=1000 {limit}
                 clock 04-01T23:00
                 event 100 @ann
                 clock 04-02T00:12
                 {next}
                 clock 04-02T00:18
                 event 60 @ann at=04-01T23:54  | charged 0, uncovered 60, available 890"
            ));
        }
    }
}

#[test]
fn late_events_alone_fill_a_closed_window_and_announce_nothing() {
    for limit in WINDOWS {
        scenario(SHOP).play(&format!(
            "wallet initial=1000 {limit} limit.alerts=50
             clock 04-02T02:00
             debit 10 @ann
             event 60 @ann at=04-01T23:10  | charged 60; alerts nothing
             event 60 @ann at=04-01T23:20  | charged 40, uncovered 20; alerts nothing
             debit 90 @ann                 | available 800"
        ));
    }
}

#[test]
fn a_closed_window_counts_the_holds_of_its_time_and_no_later_ones() {
    for limit in WINDOWS {
        for end in ["", "capture early"] {
            scenario(SHOP).play(&format!(
                "wallet initial=1000 {limit}
                 clock 04-01T23:10
                 early = hold 30 @ann keep
                 clock 04-02T02:00
                 hold 70 @ann keep
                 {end}
                 event 80 @ann at=04-01T23:20  | charged 70, uncovered 10"
            ));
        }
    }
}

#[test]
fn a_refund_frees_room_in_a_closed_window() {
    for limit in WINDOWS {
        scenario(SHOP).play(&format!(
            "meter m last 1
             wallet initial=1000 {limit}
             clock 04-01T23:00
             event 100 @ann
             clock 04-02T02:00
             event 40 @ann at=04-01T23:10   | refunded 60
             event 110 @ann at=04-01T23:20  | charged 60, uncovered 10"
        ));
    }
}

#[test]
fn closed_windows_go_with_the_slot() {
    scenario(SHOP).play(
        "plan team 1000 to_seats limit.day=100
         subscribe team holders=ann
         debit 70 @ann
         clock 04-02T00:10
         assign @bob for=ann
         debit 100 @bob
         event 60 @ann at=04-01T23:50  | charged 30, uncovered 30",
    );
}

#[test]
fn a_late_first_use_moves_the_windows_after_it() {
    const SPENT: &str = "
        wallet initial=1000 limit.5hour=100 limit.first_use
        clock 04-01T05:00
        event 10
        clock 04-01T06:30
        event 90
        clock 04-01T07:00  | limit.spent 100, limit.reset 04-01T10:00";
    scenario(&format!("{SHOP}{SPENT}")).play(
        "event 50 at=04-01T01:00  | charged 50, available 850, limit.spent 90, limit.reset 04-01T11:30
         event 50 at=04-01T02:00  | charged 40, uncovered 10, limit.spent 90",
    );
    scenario(&format!("{SHOP}{SPENT}")).play(
        "clock 04-01T11:00
         event 5                  | limit.spent 5, limit.reset 04-01T16:00
         event 50 at=04-01T01:00  | charged 50, limit.spent 95, limit.reset 04-01T11:30",
    );
    // One that is not covered opens nothing.
    scenario(&format!("{SHOP}{SPENT}"))
        .play("event 50 at=04-01T02:00  | uncovered 50, limit.spent 100, limit.reset 04-01T10:00");
}

#[test]
fn windows_move_however_many_spends_they_have() {
    let (early, later) = (
        "debit 1\nclock +1min\n".repeat(30),
        "debit 1\nclock +1min\n".repeat(120),
    );
    scenario(SHOP).play(&format!(
        "wallet initial=1000 limit.5hour=150 limit.first_use
         clock 04-01T05:00
         {early}
         clock 04-01T06:30
         {later}
         event 130 at=04-01T01:00  | charged 120, limit.spent 120, limit.reset 04-01T11:30"
    ));
}

#[test]
fn a_capture_moves_the_windows_as_a_debit_of_its_time_would_have() {
    scenario(SHOP).play(
        "wallet initial=1000 limit.5hour=100 limit.first_use
         clock 04-01T01:00
         hold 10 keep
         clock 04-01T03:00
         debit 10
         clock 04-01T07:00
         debit 70
         capture  | limit.spent 70, limit.reset 04-01T12:00",
    );
}
