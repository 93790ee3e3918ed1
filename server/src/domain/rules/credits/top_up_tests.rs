use crate::domain::scenario::scenario;

/// 30 credits in a wallet that may run into overage, and buys packs of 50 at 10.
const PACKS: &str = "
    currency credits overage top_up.at=10 top_up.pack=50
    grant 30  | available 30, pending 0";

#[test]
fn it_fires_at_the_threshold_and_waits_for_payment() {
    scenario(PACKS).play(
        "debit 19.99  | pending 0
         debit 0.01   | available 10, pending 50
         g = nth 0    | source auto_top_up, priority 50
         debit 25     | overage 15, pending 50
         confirm g    | available 35, overage 0, pending 0",
    );
}

#[test]
fn it_takes_as_many_packs_as_lift_the_balance_above_the_threshold() {
    scenario(PACKS).play("debit 69.99 | pending 50");
    scenario(PACKS).play("debit 70    | pending 100");
}

#[test]
fn it_can_fill_up_to_a_target_at_once() {
    scenario(
        "currency credits overage top_up.at=10 top_up.target=100 top_up.early
         grant 30  | available 30, pending 0
         debit 45  | available 100, overage 0, pending 0
                   | wrote Grant 30, Debit 30, Overage 15, AutoTopUp 115, OverageRepaid 15",
    );
}

#[test]
fn held_credits_count_as_there() {
    scenario(PACKS).play(
        "hold 25  | pending 0
         capture  | pending 50",
    );
}

#[test]
fn an_allowance_that_awaits_payment_counts_as_there() {
    scenario(
        "currency credits top_up.at=10 top_up.pack=50
         plan pro 100 on_payment
         s = subscribe pro  | pending 100
         reject s           | pending 50",
    );
}

#[test]
fn a_payment_that_leaves_the_balance_low_brings_the_next() {
    scenario(PACKS).play(
        "debit 25   | pending 50
         debit 100  | overage 95, pending 50
         g = nth 0
         confirm g  | overage 45, pending 100",
    );
}

#[test]
fn it_pauses_for_an_hour_after_a_cancellation() {
    scenario(PACKS).play(
        "debit 25
         g = nth 0
         reject g              | pending 0
         clock 04-01T00:59:59
         debit 1               | pending 0
         clock 04-03           | pending 50
         entry 0               | time 04-01T01:00",
    );
}

#[test]
fn it_fires_at_most_five_times_in_any_day() {
    scenario(
        "currency credits overage top_up.at=10 top_up.target=30 top_up.early
         grant 30              | available 30, pending 0
         clock 04-01T20:00
         debit 25              | available 30
         debit 25              | available 30
         debit 25              | available 30
         debit 25              | available 30
         debit 25              | available 30
         debit 25              | available 5
         clock 04-02T19:59:59  | available 5
         clock 04-02T20:00     | available 30",
    );
}

#[test]
fn expiry_and_a_new_policy_set_it_off() {
    scenario(
        "wallet @ann top_up.at=10 top_up.pack=50  | @ann pending 50
         grant 30 until=04-10
         policy top_up.at=10 top_up.pack=50       | pending 0
         clock 04-10                              | pending 50",
    );
}

#[test]
fn it_leaves_inactive_wallets_and_deleted_currencies_alone() {
    scenario(PACKS).play(
        "deactivate
         void        | available 0, pending 0
         wallet      | pending 50",
    );
    scenario(PACKS).play(
        "currency credits overage top_up.at=10 top_up.pack=50 deleted
         debit 30  | pending 0",
    );
}

#[test]
fn nothing_is_bought_for_a_seat_that_has_left() {
    scenario(
        "currency credits top_up.at=10 top_up.pack=50
         plan team 100 to_seats
         subscribe team holders=ann
         assign @bob for=ann
         clock 05-02          | @ann available 0, pending 0",
    );
}

#[test]
fn a_month_buys_no_more_than_its_cap() {
    scenario(
        "wallet top_up.pack=40 top_up.early top_up.per_month=100  | available 40
         debit 40                                                 | available 40
         debit 40                                                 | available 0
         clock 05-01                                              | available 40",
    );
    scenario(
        "wallet top_up.target=60 top_up.early top_up.per_month=100
         debit 60  | available 40",
    );
    scenario(
        "wallet top_up.pack=60 top_up.per_month=100
         top_up
         reject
         clock +1h  | pending 60",
    );
}
