//! Wallets, their policies, and which one a call uses.

use crate::shop::{ErrorReason::*, *};

#[test]
fn the_first_grant_creates_the_wallet() {
    let shop = Shop::at("2026-02-10 08:00", Policy::new());
    shop.refuses(get_wallet(), WalletNotFound);
    shop.refuses(deactivate(), WalletNotFound);
    shop.refuses(wallet_policy(Policy::new()), WalletNotFound);
    let wallet = shop.ok(grant(10)).wallet;
    assert_eq!(
        (wallet.active, wallet.recipient),
        (true, Recipient::Organization)
    );
    assert_eq!(wallet, shop.wallet());
    shop.period("2026-02-01", "2026-03-01");
}

#[test]
fn the_periods_figures_are_its_net_use() {
    let shop = Shop::open();
    shop.ok(grant(100));
    let april = shop
        .step(debit(30), "period.used 30, period.total 100")
        .debit_id;
    shop.step(refund(&april).amount(5), "period.used 25, period.total 100");
    shop.step(keep(10), "period.used 25, period.total 100");
    shop.step(clock("2026-05-01"), "period.used 0, period.total 75");
    shop.step(debit(4), "period.used 4, period.total 75, used 29");
    shop.step(refund(&april), "period.used 4, period.total 100, used 4");
}

#[test]
fn racing_creations_grant_the_initial_amount_once() {
    let shop = Shop::open();
    let replies = shop.race(vec![create_wallet().initial_amount(50); 12]);
    assert!(replies.iter().all(Result::is_ok), "{replies:?}");
    shop.wrote("GRANT 50");
}

#[test]
fn a_seat_spends_from_its_own_wallet_alone_or_else_the_shared_one() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    shop.ok(grant(100));
    assert_eq!(
        shop.ok(grant(10).seat_id("ann")).wallet.recipient,
        Recipient::Seat
    );
    shop.step(debit(1).seat_id("ann"), "available 100; @ann available 9");
    shop.step(hold(2).seat_id("ann"), "available 100; @ann available 7");
    shop.step(event(3).seat_id("ann"), "available 100; @ann available 4");
    shop.refuses(debit(5).seat_id("ann"), InsufficientCredits);

    shop.step(debit(1).seat_id("bob"), "available 99");
    shop.step(hold(2).seat_id("bob"), "available 97");
    shop.step(event(3).seat_id("bob"), "available 94");
    let entry = shop.ledger().pop().unwrap();
    assert_eq!([entry.seat_id, entry.spender_seat_id], ["", "bob"]);
    shop.refuses(get_wallet().seat_id("bob"), WalletNotFound);
    shop.refuses(deactivate().seat_id("bob"), WalletNotFound);

    shop.ok(deactivate().seat_id("ann"));
    shop.refuses(debit(1).seat_id("ann"), WalletInactive);
    assert_eq!(
        shop.idle(event(1).seat_id("ann")).status,
        EventStatus::NoWallet
    );
}

#[test]
fn an_update_replaces_the_sections_that_its_mask_names() {
    let shop = Shop::open();
    let expiry = expiring(Interval::days(3));
    shop.ok(create_wallet().policy(expiry.clone()));
    let update = wallet_policy(allowing(overage()).burn_order(BurnOrder::Fifo));
    let wallet = shop
        .ok(update.clone().update_mask(["policy.overage"]))
        .wallet;
    let policy = wallet.policy.unwrap();
    assert_eq!(
        (policy.expiry, policy.burn_order),
        (expiry.expiry, BurnOrder::Unspecified)
    );
    shop.expect("spendable unlimited");
    shop.invalid(update.clone().update_mask(["balance"]), "update_mask");
    assert_eq!(shop.ok(update).wallet.policy.unwrap().expiry, None);
}

#[test]
fn each_item_of_a_batch_succeeds_or_fails_alone() {
    let shop = Shop::open();
    let item = |customer| create_wallet().customer_id(customer).initial_amount(5);
    let unpriced = item("b").record_payment(true);
    let batch = BatchCreateWalletsRequest::new().request_id("r");
    let batch = batch.requests([item("c"), unpriced, item("a"), item("a").seat_id("ann")]);
    let reply = shop.ok(batch.clone());
    let made = reply.wallets.iter().map(|wallet| &wallet.customer_id);
    assert_eq!(Vec::from_iter(made), ["c", "a", "a"]);
    let failed = reply.failures.iter().map(|f| (f.index, f.reason));
    assert_eq!(Vec::from_iter(failed), [(1, UnitValueMissing)]);
    assert_eq!(shop.idle(batch), reply);
}

#[test]
fn a_malformed_or_oversized_batch_writes_nothing() {
    let shop = Shop::open();
    let batch = BatchCreateWalletsRequest::new;
    let items = [create_wallet(), create_wallet().customer_id("")];
    shop.invalid(batch().requests(items), "requests[1].customer_id");
    shop.invalid(batch().requests(vec![create_wallet(); 1_001]), "requests");
}
