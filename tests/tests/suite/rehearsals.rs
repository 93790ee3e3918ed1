//! `validate_only`, and the `description` of calls that have no note of their own.

use crate::shop::{ErrorReason::*, IntervalUnit::Day, *};

/// The rehearsal changes nothing, and tells the wallets that the call then leaves.
macro_rules! rehearse {
    ($shop:ident, $request:expr, $wallets:ident) => {{
        let request = $request.description("asked by phone");
        let rehearsed = $shop.idle(request.clone().validate_only(true));
        $shop.new_entries();
        assert_eq!(rehearsed.$wallets, $shop.ok(request).$wallets);
        let entries = $shop.new_entries();
        assert!(!entries.is_empty(), "{}", stringify!($request));
        assert!(
            entries
                .iter()
                .all(|entry| entry.description == "asked by phone"),
            "{entries:?}"
        );
    }};
}

#[test]
fn every_correction_can_be_rehearsed_and_says_why_it_was_made() {
    let shop = Shop::with(allowing(billed_at(1)));
    let given = shop.ok(grant(100)).grant.id;
    let spent = shop.ok(debit(10)).debit_id;
    let held = shop.ok(keep(5).description("a job")).hold.unwrap();
    let extension = ExtendGrantRequest::new()
        .customer_id(CUSTOMER)
        .grant_id(&given);
    rehearse!(shop, release(&held), wallet);
    rehearse!(shop, refund(&spent), wallets);
    rehearse!(shop, adjust(&given, 120), wallet);
    rehearse!(shop, extension.expire_time(at("2027-01-01")), wallet);
    rehearse!(shop, void(&given), wallet);
    shop.ok(debit(7));
    rehearse!(shop, settle(OverageBehavior::Bill), wallet);
    shop.ok(grant_on(20, "paid"));
    shop.ok(grant_on(30, "unpaid"));
    rehearse!(shop, confirm("paid"), wallets);
    rehearse!(shop, cancel_payment("unpaid"), wallets);
    shop.expect("available 20, pending 0, overage 0");
}

#[test]
fn so_can_every_step_of_a_subscription() {
    let shop = Shop::open();
    let seated = |amount| {
        benefit(amount)
            .recipient(Recipient::Seat)
            .expire_trial_credits(true)
    };
    shop.ok(pack("pack", benefit(5)));
    shop.ok(monthly("small", seated(100)).trial(Interval::days(7)));
    shop.ok(monthly("large", seated(300)));
    rehearse!(shop, purchase("pack"), wallets);
    rehearse!(shop, subscribe("small").seat_ids(["a"]), wallets);
    let listed = shop.ok(ListSubscriptionsRequest::new());
    let id = &listed.subscriptions[0].id;
    let end_of_trial = Subscription::new().customer_id(CUSTOMER).id(id);
    let update = UpdateSubscriptionRequest::new().subscription(end_of_trial);
    rehearse!(shop, update.update_mask(["trial_end_time"]), wallets);
    rehearse!(shop, change(id).plan("large"), wallets);
    rehearse!(shop, unassign(id, "a"), wallets);
    rehearse!(shop, assign(id, "b"), wallets);
    rehearse!(shop, pause(id), wallets);
    rehearse!(shop, unpause(id), wallets);
    let ended = shop.idle(cancel(id).validate_only(true)).subscription;
    assert_eq!(ended.state, SubscriptionState::Cancelled);
}

#[test]
fn a_rehearsal_tells_of_every_wallet_and_all_money() {
    let overflow = SeatOverflowPolicy::new().enabled(true);
    let shop = Shop::with(allowing(billed_at(2)).seat_overflow(overflow));
    shop.ok(monthly("team", benefit(500).recipient(Recipient::Seat)).price(usd(40)));
    shop.ok(sum_meter(price(1)));
    shop.ok(grant(300));
    let start = subscribe("team").seat_ids(["a"]);
    let effects = shop
        .idle(start.clone().validate_only(true))
        .effects
        .unwrap();
    assert_eq!(
        list(effects.bills.iter().map(|bill| bill.amount_due.amount)),
        "40"
    );
    let started = shop.ok(start);
    assert_eq!(started.effects, None);

    let used = event(810).seat_id("a");
    let effects = shop
        .idle(ingest([used.clone()]).validate_only(true))
        .effects
        .unwrap();
    let figures = |wallet: &BalanceChange| {
        list([
            wallet.before.available,
            wallet.after.available,
            wallet.after.overage,
        ])
    };
    assert_eq!(
        Vec::from_iter(effects.balances.iter().map(figures)),
        ["300, 0, 0", "500, 0, 10"]
    );
    shop.ok(used);
    let amounts = |sums: Vec<Money>| list(sums.into_iter().map(|sum| sum.amount));
    let Subscription { id, invoice_id, .. } = started.subscription;
    assert_eq!(
        amounts(
            shop.idle(cancel(&id).validate_only(true))
                .effects
                .unwrap()
                .overage_charges
        ),
        "20"
    );
    assert_eq!(
        amounts(
            shop.idle(confirm(&invoice_id).validate_only(true))
                .effects
                .unwrap()
                .paid
        ),
        "40"
    );
    assert_eq!(
        amounts(
            shop.idle(cancel_payment(&invoice_id).validate_only(true))
                .effects
                .unwrap()
                .cancelled
        ),
        "40"
    );
}

#[test]
fn a_description_is_part_of_what_a_request_id_stands_for() {
    let shop = Shop::open();
    shop.ok(pack("pack", benefit(5)));
    let request = purchase("pack").request_id("once").description("first");
    shop.ok(request.clone());
    shop.idle(request.clone());
    shop.refuses(request.description("second"), RequestIdReused);
    shop.invalid(purchase("pack").description("\0"), "description");
}

#[test]
fn a_check_gives_the_answer_of_the_debit() {
    let shop = Shop::with(limited([limit(10, Day).per_seat(true)]));
    shop.ok(grant(100));
    shop.ok(debit(4).seat_id("a"));
    let check = |amount: i64| {
        CheckDebitRequest::new()
            .customer_id(CUSTOMER)
            .currency(CREDITS)
            .amount(amount)
    };
    assert_eq!(
        shop.idle(check(6).seat_id("a")).wallet.balance.available,
        dec("90")
    );
    shop.refuses(check(7).seat_id("a"), SpendLimitReached);
    shop.refuses(check(97), InsufficientCredits);
    let limits = shop.ok(get_wallet().spender_seat_id("a")).wallet.limits;
    assert_eq!(list([limits[0].spent, limits[0].remaining]), "4, 6");
}
