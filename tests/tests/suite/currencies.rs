//! Tenants and currencies.

use crate::shop::{ErrorReason::*, *};

#[test]
fn nothing_crosses_tenants() {
    let (shop, other) = (Shop::open(), Shop::open());
    shop.ok(currency("gold"));
    let id = shop.ok(grant(10).request_id("r")).grant.id;
    other.refuses(get_wallet(), WalletNotFound);
    other.refuses(grant(1).currency("gold"), CurrencyNotFound);
    other.step(grant_until(7, "2026-04-02").request_id("r"), "available 7");
    other.refuses(void(&id), GrantNotFound);
    shop.step(clock("2026-05-01"), "available 10");
    other.expect("available 7");
}

#[test]
fn a_tenant_must_exist_and_exists_once() {
    let shop = Shop::open();
    shop.refuses(Tenant::new().id(&shop.tenant), AlreadyExists);
    shop.refuses(Tenant::new().id("default"), AlreadyExists);
    shop.invalid(Tenant::new(), "id");
    let nobody = shop.client.for_tenant("nobody").unwrap();
    let error = block_on(grant(1).send(&nobody)).unwrap_err();
    assert_eq!(error.reason(), TenantNotFound);
}

#[test]
fn precision_defaults_to_two_or_the_minor_unit() {
    let shop = Shop::open();
    for (currency, precision) in [
        (currency("plain"), 2),
        (currency("whole").precision(0), 0),
        (currency("usd").fiat_code("USD"), 2),
        (currency("jpy").fiat_code("JPY"), 0),
        (currency("kwd").fiat_code("KWD"), 3),
        (currency("micro").fiat_code("USD").precision(6), 6),
    ] {
        assert_eq!(shop.ok(currency).currency.precision, Some(precision));
    }
    shop.invalid(currency("bad").precision(11), "precision");
    shop.invalid(currency("bad").precision(-1), "precision");
    shop.invalid(currency("bad").fiat_code("ZZZ"), "fiat_code");
}

#[test]
fn keys_ignore_case_and_customers_do_not() {
    let shop = Shop::open();
    shop.refuses(currency("CREDITS"), AlreadyExists);
    let wallet = shop.ok(grant(5).currency("Credits")).wallet;
    assert_eq!(
        [wallet.currency, wallet.currency_name],
        [CREDITS, "Credits"]
    );
    shop.refuses(get_wallet().customer_id("ACME"), WalletNotFound);
    shop.ok(grant(1).seat_id("ann"));
    shop.refuses(get_wallet().seat_id("Ann"), WalletNotFound);
}

#[test]
fn an_update_replaces_what_its_mask_names() {
    let shop = Shop::with(expiring(Interval::days(3)).overage(overage()));
    let update = |new: Currency, mask: &[&str]| {
        let request = UpdateCurrencyRequest::new().currency(new);
        request.update_mask(mask.iter().copied())
    };
    let before = shop.ok(GetCurrencyRequest::new().key(CREDITS)).currency;
    let new = currency(CREDITS).name("Gems").unit_name("gem");

    let expected = before.unit_name("gem");
    assert_eq!(
        shop.ok(update(new.clone(), &["unit_name"])).currency,
        expected
    );
    let expected = expected.name("Gems");
    assert_eq!(shop.ok(update(new.clone(), &[])).currency, expected);
    let expected = expected.policy(expiring(Interval::days(3)));
    assert_eq!(
        shop.ok(update(new.clone(), &["policy.overage"])).currency,
        expected
    );
    assert_eq!(
        shop.ok(GetCurrencyRequest::new().key(CREDITS)).currency,
        expected
    );

    for fixed in ["precision", "fiat_code", "colour", "policy.colour"] {
        shop.invalid(update(new.clone().precision(4), &[fixed]), "update_mask");
    }
    shop.refuses(update(currency("gold"), &["name"]), CurrencyNotFound);
}

#[test]
fn deleting_stops_new_credits_until_it_is_undone() {
    let shop = Shop::open();
    shop.ok(pack("pack", benefit(5)));
    shop.ok(monthly("pro", benefit(5)));
    let id = shop.ok(grant(10)).grant.id;
    let deleted = shop.ok(delete_currency()).currency;
    assert_eq!(deleted.delete_time, Some(at(OPENING)));
    assert_eq!(
        shop.ok(GetCurrencyRequest::new().key(CREDITS)).currency,
        deleted
    );
    shop.refuses(currency(CREDITS), AlreadyExists);
    shop.refuses(grant(1), CurrencyDeleted);
    shop.refuses(adjust(&id, 11), CurrencyDeleted);
    shop.refuses(
        create_wallet().seat_id("ann").initial_amount(1),
        CurrencyDeleted,
    );
    shop.refuses(purchase("pack"), CurrencyDeleted);
    shop.refuses(subscribe("pro"), CurrencyDeleted);

    let restored = shop
        .ok(UndeleteCurrencyRequest::new().key(CREDITS))
        .currency;
    assert_eq!(restored.delete_time, None);
    shop.step(grant(1), "available 11");
}

#[test]
fn credits_in_a_deleted_currency_still_spend_refund_confirm_and_roll_over() {
    let shop = Shop::open();
    shop.subscribe_to(monthly("pro", rolling(100, rollover())));
    shop.ok(grant_on(7, "inv").priority(90));
    shop.ok(delete_currency());
    let id = shop.step(debit(30), "available 70").debit_id;
    shop.step(refund(&id).amount(10), "available 80");
    shop.step(confirm("inv"), "available 87");
    shop.step(clock("2026-05-01"), "available 87, expired 0, total 107");
}
