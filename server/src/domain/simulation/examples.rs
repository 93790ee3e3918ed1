//! The examples of the laws.

use super::{run::Run, soundness, step::Step};

examples! {
    less_never_costs_more: "
        plan a $100 1000
        plan b $50 100
        s = subscribe a
        debit 1000
        clock 04-16
        change s to=b    | due $0, applied $0, returned $0",
    a_spent_credit_keeps_its_value: "
        plan a $50 1000
        plan b $100 10000
        plan free $0 0
        s = subscribe a
        debit 1000
        change s to=b       | due $50
        change s to=free    | returned $50",
    a_none_change_keeps_meter_prices: "
        meter m sum 1
        plan a $10 100
        plan b $10 100 / m 0.1
        s = subscribe a
        change s to=b none
        event 10    | charged 10",
    a_surplus_pays_for_a_later_increase: "
        plan a $10 100 on_payment
        plan b $100 1000 on_payment
        s = subscribe a
        change s to=b    | due $90
        change s to=a    | due $0, returned $0
        change s to=b    | due $0",
    a_cancelled_invoice_repays_the_wallet: "
        currency usd fiat=USD
        plan a $10 100 on_payment
        plan b $100 1000 on_payment
        grant 30 usd:
        s = subscribe a
        change s to=b    | applied $30, due $60
        reject s         | usd: available 30",
    a_whole_price_starts_a_new_cycle: "
        plan a $120 every=1y 1200 allocate=1m
        plan b $240 every=1y 2400 allocate=1m
        s = subscribe a
        clock 2027-03-01
        change s to=b full    | due $240, start 2027-03-01, end 2028-03-01",
    an_added_seat_pays_for_itself: "
        plan a seat_price=$10 100 per_seat full
        s = subscribe a seats=20
        clock 04-16
        change s seats=21    | due $10, available 2100",
    a_late_release_returns_money: "
        plan a $100 1000
        plan b $10 100
        s = subscribe a
        h = hold 1000 keep
        clock 04-16
        change s to=b    | returned $0
        clock 05-10
        release h        | usd: available 45",
    subscribing_forgives_nothing: "
        currency credits overage.bill overage.price=$1
        plan a $10 100 overage.forgive
        wallet
        debit 500
        s = subscribe a
        clock 05-01    | charges 500 for $500",
    a_cancelled_top_up_brings_overage_back: "
        wallet overage
        debit 1000
        policy overage top_up.pack=2000 top_up.early    | overage 0
        t = top_up
        reject t                                        | overage 1000, available 0",
    a_peak_is_charged_once: "
        meter m max 1
        plan a $1 0
        grant 1000
        event 100
        clock 04-10
        s = subscribe a until=+1d
        event 100
        clock 04-12
        event 100    | used 100",
    a_fall_refunds_what_its_units_cost: "
        meter m last 10
        grant 1000
        event 100
        meter m last 1
        event 99    | refunded 10",
    overage_headroom_is_the_slots: "
        plan a $10 100 to_seats overage.limit=50
        s = subscribe a holders=ann
        debit 150 @ann
        # handover s @ann
        assign s @bob for=ann    | @bob spendable 0",
    an_empty_seat_spends_from_the_shared_wallet: "
        plan a $10 100 to_seats
        plan b $10 200
        s = subscribe a holders=ann,bob
        change s to=b
        debit 150 @ann    | available 50",
    what_would_overflow_is_refused: "
        wallet
        policy unit_value=$200000000000000 top_up.pack=1000000000000    | refused InvalidArgument",
}

/// Fifty benefits a day reach the limit in ten days.
#[test]

fn unpaid_allowances_do_not_pile_up() {
    let benefits = ["1 on_payment"; 50].join(" + ");
    let table = format!("plan a $1 every=1d {benefits}\nsubscribe a\nclock +11d");
    let run = Run::of(&Step::list(&table)).expect("due work succeeds");
    assert_eq!(soundness::limits(&run), Ok(()));
}
