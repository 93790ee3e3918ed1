//! Collisions that the quick form seldom reaches, with the figures that the laws give.

examples! {
    an_upgrade_that_is_undone_and_never_paid_pays_nothing_out: "
        currency usd fiat=USD
        plan a $10 100 on_payment
        plan b $100 1000 on_payment
        s = subscribe a
        confirm s
        change s to=b    | due $90
        b = bill 0
        change s to=a    | returned $0
        reject b         | available 100",
    an_offset_that_is_released_late_keeps_to_the_rollover_cap: "
        plan a $100 1000
        plan b $100 500 to_seats rollover.max=300
        s = subscribe a seats=2 holders=ann,bob
        h = hold 600 keep
        change s to=b    | @ann available 200
        clock 05-01      | @ann available 700
        release h        | @ann available 800",
    an_added_seat_alone_gets_its_past_parts: "
        plan a seat_price=$120 every=1y 1200 per_seat allocate=1m full
        s = subscribe a seats=20
        clock 2027-03-12     | available 2000
        change s seats=21    | due $120, available 3200",
    a_cancelled_upgrade_leaves_the_month_paid: "
        plan a $100 1000
        plan b $200 2000 on_payment
        s = subscribe a
        change s to=b    | due $100, pending 1000
        reject s         | available 1000, pending 0
        clock 04-16
        change s to=a    | due $0, returned $0, available 1000",
    credits_paid_for_before_a_cancelled_cycle_are_not_paid_again: "
        plan a $100 1000 on_payment
        plan b $1200 every=1y 12000 on_payment
        s = subscribe a
        confirm s
        debit 1000
        change s to=b    | due $1100
        reject s
        change s to=a    | due $0, applied $0, returned $0, available 0, pending 0",
    money_that_bought_credits_at_once_stays_paid: "
        currency usd fiat=USD
        plan a $100 1000
        plan b $200 2000
        grant 100 usd:
        s = subscribe a
        change s to=b    | applied $100
        reject s         | available 2000; usd: available 0",
    a_payment_that_never_came_is_not_paid_out: "
        plan a $50 100
        plan free $0 0
        s = subscribe a
        reject s
        change s to=free    | due $0, returned $0",
    a_paid_interval_confirms_a_cheaper_plan_that_waits: "
        plan a $100 100
        plan b $50 1000 on_payment
        s = subscribe a
        change s to=b    | returned $50, available 1000, pending 0",
    the_wallet_pays_an_invoice_in_full_from_a_surplus: "
        plan a $50 every=1d 10
        plan b 10 on_payment
        plan c $40 1000 on_payment
        s = subscribe a
        debit 10
        change s to=b    | returned $50
        change s to=c    | applied $40, due $0, available 990",
    hopping_does_not_start_unpaid_credits: "
        plan a 100 on_payment
        plan b 10
        plan c 1000
        s = subscribe a
        clock 04-16
        change s to=b    | pending 50, available 5
        change s to=c    | pending 50, available 500
        change s to=b    | pending 50, available 5",
    a_detour_is_no_dearer_after_another_change: "
        plan a $10 7
        plan b $50 50
        plan c $10 100
        s = subscribe b
        debit 50
        change s to=c    | returned $40
        change s to=b    | applied $40
        change s to=a    | returned $40",
    a_refund_that_no_change_can_take_stays_paid_for: "
        plan a $100 1000
        plan b $1200 every=1y 12000
        plan free $0 every=1y 0
        s = subscribe a
        d = debit 1000
        change s to=b       | due $1100
        refund d
        change s to=free    | returned $1100, available 1000",
    a_whole_change_leaves_no_debt_that_was_paid_for: "
        plan a $100 1000 to_seats
        plan free $0 0 full
        plan b $200 2000
        s = subscribe a holders=ann
        debit 1000 @ann
        change s to=free    | returned $0
        change s to=b       | due $200, available 2000",
    a_new_cycle_must_last_until_its_last_part: "
        plan a $100 1000
        plan b $1200 every=1y 12000 allocate=1m
        plan c $1200 every=1y 12000
        s = subscribe a until=05-01
        change s to=b full    | refused InvalidArgument
        change s to=c full    | due $1200, available 12000",
    a_plan_that_waits_is_taken_as_it_is_now: "
        plan a $10 50
        plan b $20 100
        s = subscribe a
        change s to=b none
        plan b $30 300
        change s to=b    | due $20, available 300",
    a_plan_with_both_recipients_frees_no_credits: "
        plan a 50
        plan b 50 + 400 to_seats
        plan c 30 to_seats
        s = subscribe a holders=ann,bob
        debit 50
        change s to=b
        change s to=c    | @ann available 5; @bob available 5",
    a_dropped_benefit_keeps_no_terms_of_a_visited_plan: "
        currency gems
        plan a 10
        plan b 110
        plan c 110 expiry=never
        plan d 1 gems:
        s = subscribe a
        change s to=b
        clock 04-16
        change s to=c
        change s to=d    | available 55
        clock 05-01      | available 0",
    a_release_gives_an_unpaid_increase_as_pending: "
        plan a 7
        plan b every=1y 30 on_payment
        s = subscribe a
        h = hold 7 keep
        change s to=b    | pending 23
        release h        | available 0, pending 30
        confirm s        | available 30",
    a_release_gives_nothing_of_a_cancelled_increase: "
        plan a 7
        plan b every=1y 30 on_payment
        s = subscribe a
        h = hold 7 keep
        change s to=b
        reject s
        release h    | available 0, pending 0",
    a_release_gives_nothing_of_an_increase_that_lapsed: "
        plan a 100
        plan b 10
        plan c 200
        s = subscribe a
        h = hold 100 keep
        change s to=b
        change s to=c
        change s to=a full    | available 100
        release h             | available 100, expired 200",
    a_time_out_returns_what_a_whole_change_withheld: "
        plan a $100 100
        plan b $100 30 full
        s = subscribe a
        hold 100
        change s to=b    | due $100
        clock +1h        | usd: available 100",
    cheap_held_credits_do_not_lower_the_worth_of_spent_ones: "
        plan a $200 100 to_seats
        plan b $200 1000 to_seats
        plan c $0 50 to_seats
        s = subscribe a holders=ann,bob
        debit 100 @bob
        change s to=b
        h = hold 50 @ann keep
        change s to=c    | returned $165
        release h        | usd: available 150",
    a_release_in_a_trial_frees_the_seats_credits: "
        plan a trial=7d 150
        plan b trial=7d 1000 to_seats
        s = subscribe a holders=ann
        h = hold 100
        change s to=b    | @ann available 900
        release h        | @ann available 1000",
    a_release_puts_no_waiting_benefit_in_force: "
        plan a 500 prorated + 99
        plan b 100 to_seats
        s = subscribe a
        h = hold 100
        change s to=b
        change s to=a none
        release h    | available 500",
    held_overage_is_billed_with_a_new_cycle: "
        plan a every=1w 7 overage.bill overage.price=$1
        plan b 10
        s = subscribe a
        h = hold 100
        change s to=b
        capture h    | overage 0; charges 93 for $93",
    held_overage_is_billed_with_its_month: "
        currency credits overage.bill overage.price=$1
        plan a 50
        wallet
        clock 04-20
        h = hold 7 keep
        subscribe a
        clock 05-01
        capture h    | overage 0; charges 7 for $7",
    held_overage_ends_without_what_was_used_since: "
        currency credits overage
        plan a 0
        wallet
        h = hold 7 keep
        subscribe a until=+10d
        clock 06-01
        debit 1000
        capture h    | overage 1000",
    a_grant_repays_held_overage_by_the_policy_of_its_arrival: "
        plan a 7 overage.repay_on_grant
        plan b 400
        s = subscribe a
        h = hold 100
        change s to=b
        capture h    | available 393, overage 93",
    refunded_overage_does_not_come_back: "
        plan a $10 100 overage.repay_on_grant
        plan b $100 1000 overage.repay_on_grant
        s = subscribe a
        d = debit 1000
        change s to=b    | due $90, overage 0
        refund d         | available 1000
        change s to=a    | returned $90, available 100, overage 0",
    overage_that_comes_back_is_billed_within_the_limit: "
        currency credits overage.bill overage.price=$500000000000000 overage.repay_on_grant
        plan a 0
        wallet
        debit 1999
        g = grant 1999
        debit 1999
        void g
        subscribe a
        clock 05-01    | charges 1999 for $999500000000000000, 1999 for $999500000000000000",
    a_dropped_benefit_does_not_stop_counters_restarting: "
        meter m max 1
        plan a every=1y 150 + 50
        plan b 300
        s = subscribe a
        event 99
        change s to=b
        clock 05-01
        event 20    | charged 20",
    free_units_stay_with_a_slots_last_credits: "
        meter m sum 1 free=2
        plan a 150 to_seats expiry=never
        plan b 10
        s = subscribe a holders=ann
        change s to=b at_end
        clock 05-02
        event 2 @ann    | charged 0
        assign s @bob for=ann
        event 2 @bob    | charged 2",
    a_cancelled_whole_change_leaves_no_time_paid_for: "
        plan a $100 1000
        plan b $200 2000 on_payment
        s = subscribe a
        debit 1000
        change s to=b full    | due $200
        reject s
        change s to=a         | due $100, available 1000",
    a_release_works_out_a_new_cycle_again: "
        plan a $100 1000
        plan b $10 every=1y 100
        s = subscribe a
        debit 500
        h = hold 500 keep
        change s to=b    | due $0, returned $0
        release h        | usd: available 50",
    released_credits_that_had_expired_cost_nothing: "
        plan a $120 every=1y 1200 allocate=1m
        plan free $0 every=1y 0 allocate=1m
        s = subscribe a
        h = hold 100 keep
        clock 05-01
        debit 100
        change s to=free    | returned $100.14
        release h           | usd: available 110.14",
    a_refunded_capture_frees_the_room_of_its_overage_too: "
        wallet initial=30 overage limit.month=100
        h = hold 80 keep
        clock +1d
        capture h    | spendable 20
        refund h     | spendable 100",
    a_charge_past_the_limit_on_amounts_is_refused: "
        meter m sum 1000000
        grant 1
        event 1000000000    | refused LimitExceeded",
    released_credits_follow_a_slot_into_its_closed_period: "
        plan a 100 to_seats
        plan b 0 to_seats allocate=10d
        s = subscribe a holders=ann
        clock 04-16
        h = hold 100 @ann keep
        assign s @bob for=ann
        change s to=b
        release h             | @bob available 50
        change s to=a full    | @bob available 150",
    a_vacant_slot_waits_for_no_top_up: "
        plan a 10 to_seats top_up.pack=30 top_up.at=10
        s = subscribe a holders=ann
        t = top_up
        reject t
        unassign s @ann
        clock +2h
        assign s @bob    | @bob pending 30",
    a_cancelled_top_up_takes_a_former_holders_released_credits: "
        plan a 30 to_seats top_up.pack=50 top_up.at=50 top_up.early
        s = subscribe a holders=ann
        h = hold 80 @ann
        assign s @bob for=ann
        t = top_up
        reject t
        release h    | @bob available 30",
    a_former_holders_spent_grant_cannot_grow: "
        plan a trial=1d 30 trial_amount=20 to_seats
        s = subscribe a holders=ann
        g = nth 1
        debit 20 @ann
        clock +2d
        assign s @bob for=ann
        adjust g 100    | refused GrantEnded",

    held_credits_that_are_voided_before_a_change_of_that_instant_are_lost: "
        plan pool 0.01
        plan seats 50 to_seats
        plan fewer 10 to_seats
        s = subscribe seats holders=eve
        h = hold 50 @eve
        n = nth 0
        void n
        change s to=pool
        release h
        change s to=fewer    | @eve available 0
        ",

    a_vacant_slots_cancelled_top_up_brings_its_overage_back: "
        currency credits overage.carry
        plan team 50 to_seats top_up.pack=100 top_up.early top_up.per_day=1
        s = subscribe team holders=bob
        debit 500 @bob
        h = hold 50 @bob
        unassign s @bob
        capture h
        t = top_up
        reject t    | @bob overage 450
        ",
    a_late_event_repays_nothing_from_a_grant_that_is_voided: "
        currency credits overage.repay_on_grant grace=1h
        meter m sum 1
        wallet
        event 30  # late 3
        clock +1min
        g = grant 10
        void g    | overage 30
        ",
    late_overage_finds_the_limit_as_it_was: "
        currency credits grace=35d
        meter m sum 1
        plan weekly 0 every=1w overage.limit=50
        plan monthly 0 overage.limit=50
        s = subscribe weekly
        debit 50
        change s to=monthly
        event 20  # late 1
        clock 05-01    | used 0
        ",
    a_late_event_makes_room_under_a_cap_at_several_boundaries: "
        currency credits grace=35d
        meter m max 10
        plan d every=10d 100 expiry=2m rollover.percent=33 rollover.pool=120 rollover.for=3m
        clock 2029-01-31T00:10:00
        subscribe d
        event 20
        clock 2030-02-27T00:09:59.999999
        event 10  # late 1
        clock 2030-03-30T00:10:00    | used 200
        ",
    a_whole_price_charges_nothing_for_what_an_increase_rounded_away: "
        plan small $40 10
        plan large $100 50 to_seats
        plan whole $10 30 to_seats full
        s = subscribe small
        clock 04-01T00:00:00.000001
        change s to=large    | due $60
        change s to=whole    | returned $90
        ",
    a_whole_price_charges_nothing_for_what_a_short_period_rounded_away: "
        open 03-28T01:30
        plan dear $999999999999999.99 100 to_seats
        plan whole $100 400 to_seats full
        s = subscribe dear aligned
        change s to=whole
        ",
    a_reading_that_waits_for_payment_outlasts_a_pause: "
        meter m last standing 0.1
        plan team 50 on_payment to_seats
        s = subscribe team holders=bob
        event 20 @bob
        clock 05-06
        pause s
        clock 07-06
        resume s
        confirm s    | @bob used 2
        ",
}
