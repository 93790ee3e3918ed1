//! Overage that is outstanding, or was repaid with credits that are not yet paid for.

use super::*;

pub const STORIES: &[Story] = &[
    ("overage", begin_overage),
    ("overage-unsubscribed", begin_unsubscribed),
    ("overage-topped-up", begin_topped_up),
];

fn begin_overage(shop: &Shop) {
    let terms = allowing(billed_at("0.5").limit(50));
    shop.subscribe_to(monthly("pro", benefit(100).policy(terms)));
    shop.ok(debit(130));
}

#[test]
fn overage_grows_to_its_limit_and_is_billed_at_the_renewal() {
    for shop in resume("overage") {
        shop.expect("available 0, used 100, overage 30");
        let first = shop.ledger().pop().unwrap().debit_id;
        shop.refuses(debit("20.01"), ErrorReason::InsufficientCredits);
        shop.step(debit(20), "overage 50");
        shop.step(refund(&first).amount(10), "available 0, overage 40");
        shop.step(clock("2026-05-01"), "available 100, overage 0");
        assert_eq!(only(shop.charges()).total, usd(20));
        shop.step(debit(150), "overage 50");
    }
}

fn begin_unsubscribed(shop: &Shop) {
    shop.ok(currency_policy(allowing(billed_at(1))));
    let forgiving = allowing(overage().behavior(OverageBehavior::Forgive));
    shop.ok(monthly("forgiving", benefit(100).policy(forgiving)));
    shop.ok(create_wallet());
    shop.ok(debit(500));
}

#[test]
fn overage_from_before_a_forgiving_subscription_is_billed() {
    for shop in resume("overage-unsubscribed") {
        shop.expect("total 0, overage 500");
        assert_eq!(shop.charges(), []);
        shop.step(subscribe("forgiving"), "available 100, overage 500");
        shop.step(debit(130), "overage 530");
        shop.step(clock("2026-05-01"), "overage 30");
        assert_eq!(billed(&shop), "500");
        shop.step(clock("2026-05-16"), "available 100, overage 0");
        assert_eq!(billed(&shop), "500");
    }
}

fn begin_topped_up(shop: &Shop) {
    shop.ok(currency_policy(allowing(billed_at(1))));
    shop.ok(create_wallet());
    shop.step(debit(1_000), "overage 1000");
    let top_up = top_up_at(0).target(100).grant_before_payment(true);
    shop.ok(wallet_policy(Policy::new().auto_top_up(top_up)));
}

#[test]
fn a_top_up_has_repaid_overage_ahead_of_its_invoice() {
    for shop in resume("overage-topped-up") {
        shop.expect("available 100, pending 0, used 1000, overage 0");
        let top_up = only(shop.grants());
        assert_eq!(
            (top_up.source, top_up.amount),
            (GrantSource::AutoTopUp, dec("1100"))
        );
        shop.ok(confirm(&top_up.invoice_id));
        shop.step(clock("2026-05-01"), "available 100, used 1000, overage 0");
        assert_eq!(shop.charges(), []);
    }
}

#[test]
fn a_cancelled_top_up_brings_back_the_overage_on_its_terms() {
    for shop in resume("overage-topped-up") {
        shop.ok(wallet_policy(allowing(billed_at(7))));
        let invoice = only(shop.grants()).invoice_id;
        shop.step(cancel_payment(&invoice), "total 0, overage 1000");
        shop.step(clock("2026-05-01"), "total 0, overage 1000");
        shop.step(settle(OverageBehavior::Bill), "overage 0");
        assert_eq!(billed(&shop), "1000");
    }
}
