//! Hopping between plans and seats makes neither credits nor money, and loses none.

use crate::shop::*;

/// The surplus, or the shortfall as a negative number.
fn net(reply: ChangeSubscriptionResponse) -> Decimal {
    let amount = |money: Option<Money>| money.map(|money| money.amount).unwrap_or_default();
    amount(reply.credit_to_balance) - amount(reply.credit_applied) - amount(reply.amount_due)
}

#[test]
fn a_trial_gives_nothing_of_a_plan_without_one() {
    let shop = Shop::open();
    shop.ok(yearly("grand", benefit(120_000)).price(usd(5_000)));
    let taste = benefit(100).trial_amount(10).expire_trial_credits(true);
    let id = shop.subscribe_to(monthly("taste", taste).trial(Interval::days(7)));
    shop.step(change(&id).plan("grand"), "available 10");
    shop.step(clock("2026-04-08"), "available 120000, expired 10");
}

#[test]
fn a_trial_without_its_own_amount_ends_as_any_allowance_does() {
    let shop = Shop::open();
    let id = shop.subscribe_to(yearly("grand", benefit(120_000)).trial(Interval::days(7)));
    shop.step(cancel(&id).at_period_end(true), "available 120000");
    shop.step(clock("2026-04-08"), "available 0");
}

#[test]
fn a_benefit_that_arrives_whole_costs_the_whole_price() {
    for mode in [Proration::Prorated, Proration::None] {
        let shop = Shop::open();
        let plan = |key| monthly(key, benefit(1_000).proration(Proration::Full)).price(usd(100));
        shop.ok(plan("b"));
        let id = shop.subscribe_to(plan("a"));
        shop.ok(clock("2026-04-16"));
        shop.ok(debit(1_000));
        assert_eq!(
            net(shop.step(change(&id).plan("b").proration(mode), "available 1000")),
            dec("-100")
        );
        // Nothing of this allowance was spent, so the unused half month is credited.
        assert_eq!(
            net(shop.step(change(&id).plan("a").proration(mode), "available 1000")),
            dec("-50")
        );
    }
}

#[test]
fn overage_ends_on_the_terms_of_the_plan_that_it_was_made_under() {
    let shop = Shop::open();
    shop.ok(monthly("plain", benefit(100)));
    let id = shop.subscribe_to(monthly(
        "billed",
        benefit(100).policy(allowing(billed_at(1))),
    ));
    shop.ok(debit(600));
    shop.step(change(&id).plan("plain"), "overage 500");
    shop.step(clock("2026-05-01"), "available 100, overage 0");
    assert_eq!(
        list(shop.charges().iter().map(|charge| charge.credits)),
        "500"
    );
}

#[test]
fn a_new_cycle_does_not_put_off_the_bill_for_overage() {
    let shop = Shop::with(allowing(billed_at(1)));
    shop.ok(yearly("year", benefit(1_200)));
    let id = shop.subscribe_to(monthly("month", benefit(100)));
    shop.ok(debit(600));
    shop.step(change(&id).plan("year"), "overage 0");
    assert_eq!(
        list(shop.charges().iter().map(|charge| charge.credits)),
        "500"
    );
}

#[test]
fn seats_removed_without_proration_are_not_refunded_as_unused() {
    let shop = Shop::open();
    shop.ok(monthly("team", benefit(100).recipient(Recipient::Seat)).price_per_seat(usd(10)));
    let holders: Vec<_> = (0..10).map(|number| format!("seat-{number}")).collect();
    let id = shop
        .ok(subscribe("team").seat_ids(holders.clone()))
        .subscription
        .id;
    holders[2..]
        .iter()
        .for_each(|seat| drop(shop.ok(debit(100).seat_id(seat))));
    holders[1..]
        .iter()
        .for_each(|seat| drop(shop.ok(unassign(&id, seat))));
    shop.ok(change(&id).seats(2).proration(Proration::None));
    assert_eq!(net(shop.ok(change(&id).seats(1))), dec("10"));
}

#[test]
fn credits_that_a_downgrade_takes_on_their_release_are_paid_back_then() {
    let shop = Shop::open();
    shop.ok(monthly("small", benefit(100)).price(usd(10)));
    let id = shop.subscribe_to(monthly("large", benefit(1_000)).price(usd(100)));
    let first = shop.ok(hold(600)).hold.unwrap();
    shop.ok(hold(400));
    assert_eq!(net(shop.ok(change(&id).plan("small"))), dec("0"));
    shop.step(release(&first), "available 0; usd: available 60");
    shop.step(clock("2026-04-02"), "available 100; usd: available 90");
}

#[test]
fn leaving_an_unpaid_plan_gives_the_new_plans_credits() {
    let shop = Shop::open();
    shop.ok(monthly("instant", benefit(1_000)).price(usd(100)));
    let id =
        shop.subscribe_to(monthly("invoiced", benefit(1_000).on_payment(true)).price(usd(100)));
    assert_eq!(
        net(shop.step(change(&id).plan("instant"), "available 1000, pending 0")),
        dec("-100")
    );
}

#[test]
fn a_year_spent_upfront_is_not_paid_out_again_by_the_month() {
    let shop = Shop::open();
    shop.ok(yearly(
        "spread",
        benefit(1_200).allocate_every(Interval::months(1)),
    ));
    let id = shop.subscribe_to(yearly("upfront", benefit(1_200)));
    shop.ok(debit(1_200));
    shop.ok(change(&id).plan("spread"));
    shop.step(clock("2027-03-31"), "total 1200");
    shop.step(clock("2027-04-01"), "available 100");
}

#[test]
fn two_subscriptions_that_swap_the_lead_give_the_free_units_once() {
    let shop = Shop::open();
    shop.ok(currency("other"));
    shop.ok(sum_meter(price(1).free_units(500)));
    shop.ok(monthly("elsewhere", benefit(1).currency("other")));
    let older = shop.subscribe_to(monthly("first", benefit(100)));
    shop.subscribe_to(monthly("second", benefit(100)));
    shop.step(ingest([event(500)]), "used 0");
    shop.ok(change(&older).plan("elsewhere"));
    shop.step(ingest([event(1)]), "used 1");
    shop.ok(change(&older).plan("first"));
    shop.step(ingest([event(1)]), "used 2");
}

#[test]
fn nothing_is_bought_for_a_seat_that_has_left() {
    let shop = Shop::with(Policy::new().auto_top_up(top_up_at(10).amount(50)));
    shop.ok(monthly("team", benefit(100).recipient(Recipient::Seat)));
    let id = shop.ok(subscribe("team").seat_ids(["ann"])).subscription.id;
    shop.ok(assign(&id, "bob").replaces_seat_id("ann"));
    shop.step(clock("2026-05-02"), "@ann available 0, pending 0");
}

#[test]
fn a_refund_follows_the_seat() {
    let shop = Shop::open();
    shop.ok(monthly("team", benefit(100).recipient(Recipient::Seat)));
    let id = shop.ok(subscribe("team").seat_ids(["ann"])).subscription.id;
    let spent = shop.ok(debit(60).seat_id("ann")).debit_id;
    shop.ok(assign(&id, "bob").replaces_seat_id("ann"));
    shop.step(refund(&spent), "@bob available 100; @ann total 0");
}

#[test]
fn an_edit_that_is_too_large_for_the_seats_does_not_reach_them() {
    let shop = Shop::open();
    shop.ok(monthly("team", benefit(1).per_seat(true)));
    shop.ok(subscribe("team").seats(30_000));
    shop.ok(edit_plan(monthly(
        "team",
        benefit(5).recipient(Recipient::Seat),
    )));
    shop.step(clock("2026-05-01"), "available 30000");
}
