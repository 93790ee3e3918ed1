//! Windows in hours, members' caps, overflow, and moving an expiry.

use crate::shop::{ErrorReason::*, IntervalUnit::*, *};

impl Call for ExtendGrantRequest {
    type Reply = ExtendGrantResponse;

    async fn send(self, client: &Client) -> Result<Self::Reply> {
        client.extend_grant(self).await
    }
}

#[test]
fn a_five_hour_window_shows_where_it_stands_and_announces_its_shares() {
    let window = limit(100, Hour)
        .count(5)
        .from_first_use(true)
        .alert_percents([80]);
    let shop = Shop::with(limited([window.clone()]));
    shop.ok(grant(1_000));
    assert_eq!(shop.wallet().limits[0].reset_time, None);
    let types = WatchNotificationsRequest::new().types(["credit.spending_alert"]);
    let mut watch = block_on(shop.client.watch_notifications(types)).unwrap();

    shop.ok(clock("2026-04-01 02:30"));
    let status = shop.ok(debit(85)).wallet.unwrap().limits.remove(0);
    let closes = at("2026-04-01 07:30");
    assert_eq!((status.limit, status.reset_time), (window, Some(closes)));
    assert_eq!(list([status.spent, status.remaining]), "85, 15");
    let alert = block_on(watch.next())
        .unwrap()
        .unwrap()
        .spending_alert
        .unwrap();
    assert_eq!(
        list([alert.percent, alert.limit, alert.spent]),
        "80, 100, 85"
    );
    assert_eq!(
        (alert.window, alert.count, alert.reset_time),
        (Hour, 5, closes)
    );

    let refusal = shop.refuses(debit(16), SpendLimitReached);
    assert!(
        matches!(refusal, Error::SpendLimitReached { window: Hour, reset_time, .. } if reset_time == closes),
        "{refusal:?}"
    );
    shop.step(clock("2026-04-01 07:30"), "spendable 100");
}

#[test]
fn a_read_shows_each_members_own_cap() {
    let shop = Shop::with(limited([
        limit(10, Day).per_seat(true),
        limit(50, Day).seat_id("ann"),
    ]));
    shop.ok(grant(1_000));
    shop.ok(debit(40).seat_id("ann"));
    let bobs = shop.ok(debit(4).seat_id("bob")).wallet.unwrap().limits;
    assert_eq!(list(bobs.iter().map(|status| status.remaining)), "6");
    let all = shop.wallet().limits;
    assert_eq!(list(all.iter().map(|status| status.remaining)), "10");
    assert_eq!(all[0].limit.seat_id, "ann");
}

#[test]
fn limits_that_make_no_sense_are_refused() {
    let shop = Shop::open();
    for (wrong, field) in [
        (limit(1, Year), "window"),
        (limit(1, Hour).count(0), "count"),
        (limit(1, Day).per_seat(true).seat_id("ann"), "seat_id"),
        (limit(1, Day).alert_percents([101]), "alert_percents"),
    ] {
        shop.invalid(currency_policy(limited([wrong])), field);
    }
    let hourly = Interval::new().count(1).unit(Hour);
    shop.invalid(monthly("pro", benefit(1)).interval(hourly), "interval.unit");
}

#[test]
fn a_seat_overflows_to_the_shared_wallet_under_one_id() {
    let shop = Shop::with(Policy::new().seat_overflow(SeatOverflowPolicy::new().enabled(true)));
    shop.ok(grant(50));
    shop.ok(grant(10).seat_id("ann"));
    let debited = shop.step(debit(25).seat_id("ann"), "available 35; @ann available 0");
    assert_eq!(debited.wallet.unwrap().seat_id, "ann");
    shop.step(refund(&debited.debit_id), "available 50; @ann available 10");

    let held = shop.ok(hold(40).seat_id("ann")).hold.unwrap();
    let listed = shop.ok(ListHoldsRequest::new().customer_id(CUSTOMER)).holds;
    assert_eq!(listed, std::slice::from_ref(&held));
    let captured = shop.step(
        capture(&held).amount(75).allow_partial(true),
        "available 0, used 50; @ann used 10",
    );
    assert_eq!(list([captured.hold.captured, captured.uncovered]), "60, 15");
}

#[test]
fn a_reply_has_the_wallet_that_the_call_names_although_it_changes_others() {
    let shop = Shop::with(allowing(overage().repay_on_grant(true)));
    shop.ok(monthly("team", benefit(10).recipient(Recipient::Seat)));
    let id = shop.ok(subscribe("team").seat_ids(["ann"])).subscription.id;
    shop.ok(debit(15).seat_id("ann"));
    shop.ok(assign(&id, "bob").replaces_seat_id("ann"));
    let granted = shop.step(
        grant(20).seat_id("bob"),
        "@ann overage 0; @bob available 15",
    );
    assert_eq!(granted.wallet.seat_id, "bob");
}

#[test]
fn a_wallet_shows_the_terms_that_apply() {
    let shop = Shop::with(limited([limit(10, Day)]));
    let unlimited = Benefit::new().currency(CREDITS).unlimited(true);
    shop.subscribe_to(monthly("pro", unlimited.policy(allowing(overage()))));
    let policy = Policy::new().burn_order(BurnOrder::Fifo);
    let wallet = shop.ok(wallet_policy(policy)).wallet;
    let Policy {
        burn_order,
        overage,
        spending,
        rollover,
        ..
    } = wallet.effective_policy;
    assert_eq!((burn_order, rollover), (BurnOrder::Fifo, None));
    assert!(wallet.unlimited && overage.unwrap().enabled && spending.unwrap().limits.len() == 1);
}

#[test]
fn a_moved_expiry_and_a_manual_grant_are_on_the_ledger() {
    let shop = Shop::open();
    let id = shop.ok(grant_until(10, "2026-04-10").manual(true)).grant.id;
    let extend = ExtendGrantRequest::new().customer_id(CUSTOMER).grant_id(id);
    let longer = extend
        .clone()
        .expire_time(at("2026-05-01"))
        .request_id("once");
    assert_eq!(
        shop.ok(longer.clone()).grant.expire_time,
        Some(at("2026-05-01"))
    );
    shop.idle(longer);
    let moved = shop
        .wrote("MANUAL_ADJUSTMENT 10, EXTENSION 10")
        .remove(1)
        .metadata;
    assert_eq!(
        moved["creditd.previous_expire_time"],
        "2026-04-10T00:00:00Z"
    );
    assert_eq!(moved["creditd.expire_time"], "2026-05-01T00:00:00Z");
    shop.invalid(extend.clone().expire_time(at("2026-03-01")), "expire_time");
    shop.step(clock("2026-05-01"), "expired 10");
    shop.refuses(extend, GrantEnded);
    shop.invalid(grant_on(1, "invoice").manual(true), "manual");
}

#[test]
fn top_ups_stop_at_the_months_cap() {
    let top_up = top_up_at(0)
        .amount(40)
        .grant_before_payment(true)
        .max_per_month(100);
    let shop = Shop::with(Policy::new().auto_top_up(top_up));
    shop.step(create_wallet(), "available 40");
    shop.step(debit(40), "available 40");
    shop.step(debit(40), "available 0");
    shop.step(clock("2026-05-01"), "available 40");
}
