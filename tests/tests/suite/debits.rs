//! Debits, and the request ids that make any call safe to repeat.

use crate::shop::{ErrorReason::*, *};

#[test]
fn a_debit_is_all_or_nothing_and_a_refusal_gives_the_figures() {
    let shop = Shop::with(allowing(overage().limit(5)));
    shop.ok(grant(10));
    let Error::InsufficientCredits {
        currency,
        available,
        required,
        ..
    } = shop.refuses(debit("15.01"), InsufficientCredits)
    else {
        panic!("the figures are missing");
    };
    assert_eq!(
        [currency, list([available, required])],
        [CREDITS, "15, 15.01"]
    );
    let spent = shop.step(debit(15), "available 0, used 10, overage 5");
    assert_eq!(list([spent.charged, spent.uncovered]), "15, 0");
    let entries = shop.wrote("GRANT 10, DEBIT 10, OVERAGE 5");
    assert!(
        entries[1..]
            .iter()
            .all(|entry| entry.debit_id == spent.debit_id)
    );
}

#[test]
fn a_partial_debit_takes_what_it_can() {
    let shop = Shop::with(allowing(overage().limit(5)));
    let partial = || debit(20).allow_partial(true);
    shop.refuses(debit(1), InsufficientCredits);
    let walletless = shop.idle(partial());
    assert_eq!(walletless, DebitResponse::new().uncovered(20));
    shop.ok(grant(10));
    let some = shop.step(partial(), "used 10, overage 5");
    assert_eq!(list([some.charged, some.uncovered]), "15, 5");
    let none = shop.idle(partial());
    assert_eq!(
        [none.debit_id, list([none.charged, none.uncovered])],
        ["", "0, 20"]
    );
}

#[test]
fn a_dry_run_answers_as_the_call_would() {
    let shop = Shop::open();
    shop.ok(grant(10));
    shop.refuses(debit(11).validate_only(true), InsufficientCredits);
    let mut dry = shop.idle(debit(4).request_id("r").validate_only(true));
    let wallet = dry.effects.take().unwrap().balances.remove(0);
    assert_eq!(
        list([wallet.before.available, wallet.after.available]),
        "10, 6"
    );
    let real = shop.step(debit(4).request_id("r"), "available 6");
    assert_eq!(dry, real.debit_id(""));
}

#[test]
fn a_repeat_returns_the_first_reply_whatever_happened_since() {
    let shop = Shop::open();
    shop.ok(grant(10));
    let first = shop.ok(debit(4).request_id("r"));
    shop.ok(debit(6));
    shop.ok(deactivate());
    shop.ok(clock("2036-01-01"));
    assert_eq!(shop.idle(debit(4).request_id("r")), first);
}

#[test]
fn every_write_is_safe_to_repeat() {
    let shop = Shop::with(allowing(billed_at(1)));
    shop.ok(pack("pack", benefit(5)));
    shop.ok(monthly("team", benefit(5).recipient(Recipient::Seat)));
    macro_rules! twice {
        ($request:expr) => {{
            let request = $request.request_id(line!().to_string());
            let first = shop.ok(request.clone());
            shop.ok(grant(1).priority(99));
            assert_eq!(shop.idle(request), first);
            first
        }};
    }
    twice!(create_wallet().initial_amount(1));
    twice!(wallet_policy(expiring(Interval::days(9))));
    let granted = twice!(grant(10)).grant.id;
    twice!(adjust(&granted, 20));
    let first = twice!(hold(2)).hold.unwrap();
    let second = twice!(hold(2)).hold.unwrap();
    twice!(release(&first));
    let captured = twice!(capture(&second)).debit_id;
    twice!(refund(&captured).amount(1));
    twice!(void(&granted));
    twice!(grant_on(3, "paid"));
    twice!(grant_on(3, "unpaid"));
    twice!(confirm("paid"));
    twice!(cancel_payment("unpaid"));
    twice!(debit(100));
    let charge = twice!(settle(OverageBehavior::Bill)).charges.remove(0);
    let mark = MarkOverageChargeInvoicedRequest::new().customer_id(CUSTOMER);
    twice!(mark.charge_id(charge.id).invoice_id("inv"));
    twice!(purchase("pack"));
    let id = twice!(subscribe("team")).subscription.id;
    twice!(assign(&id, "ann"));
    twice!(unassign(&id, "ann"));
    twice!(change(&id).seats(3));
    twice!(cancel(&id));
    twice!(deactivate());
}

#[test]
fn an_id_is_bound_to_its_content_and_scoped_to_its_customer() {
    let shop = Shop::open();
    shop.ok(grant(10).request_id("r"));
    shop.refuses(
        grant(10).request_id("r").metadata([("a", "b")]),
        RequestIdReused,
    );
    shop.refuses(grant(10).request_id("r").seat_id("ann"), RequestIdReused);
    shop.refuses(debit(10).request_id("r"), RequestIdReused);
    let other = shop.ok(grant(7).request_id("r").customer_id("other"));
    assert_eq!(other.wallet.balance.available, dec("7"));
}

#[test]
fn a_refusal_does_not_use_the_id_up() {
    let shop = Shop::open();
    shop.refuses(debit(4).request_id("r"), InsufficientCredits);
    shop.ok(grant(10));
    shop.step(debit(4).request_id("r"), "available 6");
}

#[test]
fn racing_repeats_take_effect_once() {
    let shop = Shop::open();
    shop.ok(grant(100));
    let replies = shop.race(vec![debit(4).request_id("r"); 20]);
    let mut replies: Vec<_> = replies.into_iter().map(Result::unwrap).collect();
    replies.dedup();
    assert_eq!(replies.len(), 1);
    shop.wrote("GRANT 100, DEBIT 4");
}

#[test]
fn calls_without_an_id_all_count() {
    let shop = Shop::open();
    shop.ok(grant(10));
    shop.step(proto::DebitRequest::from(debit(4)), "available 6");
    shop.step(proto::DebitRequest::from(debit(4)), "available 2");
}
