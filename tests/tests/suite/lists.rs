//! The order, filters and pages of every list.

use crate::shop::*;

/// Checks that pages of two yield these labels, and that a forged token is refused.
macro_rules! lists {
    ($shop:ident, $request:expr, $items:ident, $label:expr, $expected:expr) => {{
        let request = $request.page_size(2);
        let (mut labels, mut token) = (Vec::<String>::new(), String::new());
        loop {
            let page = $shop.ok(request.clone().page_token(token));
            token = page.next_page_token;
            assert!(page.$items.len() <= 2 && labels.len() < 100);
            labels.extend(page.$items.into_iter().map($label));
            if token.is_empty() {
                break;
            }
        }
        assert_eq!(labels.join(" "), $expected);
        $shop.invalid(request.page_token("bm9uc2Vuc2U"), "page_token");
    }};
}

#[test]
fn the_catalogue_is_listed_by_key_in_byte_order() {
    let shop = Shop::open();
    for key in ["b_2", "A", "b-3", "b1", "gone"] {
        shop.ok(currency(key));
        shop.ok(sum_meter(price(1)).key(key));
        shop.ok(monthly(key, benefit(1)));
    }
    shop.ok(DeleteCurrencyRequest::new().key("gone"));
    shop.ok(DeleteMeterRequest::new().key("gone"));
    shop.ok(DeletePlanRequest::new().key("gone"));
    let (currencies, plans) = (ListCurrenciesRequest::new, ListPlansRequest::new);
    lists!(
        shop,
        currencies(),
        currencies,
        |c| c.key,
        "a b-3 b1 b_2 credits"
    );
    let all = currencies().show_deleted(true);
    lists!(
        shop,
        all,
        currencies,
        |c| c.key,
        "a b-3 b1 b_2 credits gone"
    );
    lists!(
        shop,
        ListMetersRequest::new(),
        meters,
        |m| m.key,
        "a b-3 b1 b_2"
    );
    lists!(shop, plans(), plans, |p| p.key, "a b-3 b1 b_2");
    lists!(
        shop,
        plans().show_deleted(true),
        plans,
        |p| p.key,
        "a b-3 b1 b_2 gone"
    );
}

#[test]
fn tenants_are_listed_by_id() {
    let (first, second) = (Shop::open(), Shop::open());
    let tenants = first
        .client
        .stream_tenants(ListTenantsRequest::new().page_size(2));
    let ids = Vec::from_iter(
        block_on(tenants.into_vec())
            .unwrap()
            .into_iter()
            .map(|t| t.id),
    );
    assert!(ids.is_sorted_by(|a, b| a < b), "{ids:?}");
    for id in ["default", &first.tenant, &second.tenant] {
        assert!(
            ids.iter().any(|listed| listed == id),
            "{id} is not in {ids:?}"
        );
    }
}

/// Grants of 1 to 5, on five days, in the customer's wallets, and one for somebody else.
fn scattered() -> Shop {
    let shop = Shop::open();
    shop.ok(currency("gold"));
    shop.ok(grant(9).customer_id("Zed"));
    let places = [
        (CREDITS, "bob"),
        ("gold", ""),
        (CREDITS, ""),
        (CREDITS, "ann"),
        (CREDITS, ""),
    ];
    for (day, (currency, seat)) in (1..).zip(places) {
        shop.ok(clock(&format!("2026-04-0{day}")));
        shop.ok(grant(day).currency(currency).seat_id(seat));
    }
    shop
}

#[test]
fn wallets_are_listed_by_customer_currency_and_seat() {
    let shop = scattered();
    let all = ListWalletsRequest::new;
    for (request, expected) in [
        (all(), "9 8 4 1 2"),
        (all().customer_id(CUSTOMER), "8 4 1 2"),
        (all().currency("CREDITS"), "9 8 4 1"),
        (all().seat_id(""), "9 8 2"),
        (
            all().customer_id(CUSTOMER).currency(CREDITS).seat_id("ann"),
            "4",
        ),
    ] {
        lists!(
            shop,
            request,
            wallets,
            |w| list([w.balance.available]),
            expected
        );
    }
}

#[test]
fn grants_are_listed_oldest_first() {
    let shop = scattered();
    shop.ok(debit(3));
    shop.ok(grant_on(6, "inv"));
    shop.ok(void(&shop.grants()[0].id));
    for (request, expected) in [
        (grants(), "1 2 3 4 5 6"),
        (grants().currency(CREDITS), "1 3 4 5 6"),
        (grants().seat_id(""), "2 3 5 6"),
        (grants().state(GrantState::Active), "2 4 5"),
        (grants().state(GrantState::Exhausted), "3"),
        (grants().state(GrantState::Pending), "6"),
        (grants().state(GrantState::Voided).seat_id("bob"), "1"),
        (grants().customer_id("stranger"), ""),
    ] {
        lists!(shop, request, grants, |g| list([g.amount]), expected);
    }
}

#[test]
fn entries_are_listed_in_either_order() {
    let shop = scattered();
    shop.ok(debit(1));
    shop.ok(hold(1));
    let days = entries()
        .start_time(at("2026-04-02"))
        .end_time(at("2026-04-05"));
    for (request, expected) in [
        (entries(), "1 2 3 4 5 6 7"),
        (entries().newest_first(true), "7 6 5 4 3 2 1"),
        (entries().currency("gold"), "2"),
        (entries().currency(CREDITS).seat_id(""), "3 5 6 7"),
        (entries().seat_id("ann"), "4"),
        (entries().types([EntryType::Hold, EntryType::Debit]), "6 7"),
        (days.clone(), "2 3 4"),
        (days.newest_first(true), "4 3 2"),
        (entries().customer_id("stranger"), ""),
    ] {
        lists!(shop, request, entries, |e| e.sequence.to_string(), expected);
    }
}

#[test]
fn holds_are_listed_oldest_first() {
    let shop = scattered();
    shop.ok(hold(1).seat_id("bob"));
    shop.ok(keep(2).currency("gold"));
    let held = shop.ok(hold(3)).hold.unwrap();
    shop.ok(keep(4).seat_id("ann"));
    shop.ok(capture(&held));
    shop.ok(clock("2026-04-06"));
    let all = || ListHoldsRequest::new().customer_id(CUSTOMER);
    for (request, expected) in [
        (all(), "1 2 3 4"),
        (all().currency(CREDITS), "1 3 4"),
        (all().seat_id(""), "2 3"),
        (all().state(HoldState::Open), "2 4"),
        (all().state(HoldState::TimedOut), "1"),
        (all().state(HoldState::Captured), "3"),
    ] {
        lists!(shop, request, holds, |h| list([h.amount]), expected);
    }
}

#[test]
fn events_are_listed_in_order_of_arrival() {
    let shop = Shop::at("2026-04-10", Policy::new());
    let dated = |id, day| event(1).id(id).time(at(&format!("2026-04-0{day}")));
    shop.ok(ingest([
        dated("d", 3),
        dated("b", 1).seat_id("ann"),
        dated("c", 4),
    ]));
    shop.ok(dated("a", 2).name("other"));
    for (request, expected) in [
        (events(), "d b c a"),
        (events().newest_first(true), "a c b d"),
        (events().name("use"), "d b c"),
        (events().seat_id(""), "d c a"),
        (events().seat_id("ann"), "b"),
        (
            events()
                .start_time(at("2026-04-02"))
                .end_time(at("2026-04-04")),
            "d a",
        ),
    ] {
        lists!(shop, request, events, |e| e.event.id, expected);
    }
}

#[test]
fn subscriptions_and_charges_are_listed_by_customer() {
    let shop = Shop::with(allowing(billed_at(1)));
    shop.ok(monthly("pro", benefit(1)));
    for (number, customer) in (1..).zip(["b", "a", "b", "a", "c"]) {
        let id = shop
            .ok(subscribe("pro").customer_id(customer).seats(number))
            .subscription
            .id;
        shop.ok(debit(number + 1).customer_id(customer));
        let billed = shop.ok(settle(OverageBehavior::Bill).customer_id(customer));
        if number == 3 {
            let mark = MarkOverageChargeInvoicedRequest::new().customer_id(customer);
            shop.ok(mark.charge_id(&billed.charges[0].id).invoice_id("inv"));
            shop.ok(cancel(&id).customer_id(customer));
        }
    }
    let (subscriptions, charges) = (
        ListSubscriptionsRequest::new,
        ListOverageChargesRequest::new,
    );
    let open = charges().state(OverageChargeState::Open);
    for (of_subscriptions, of_charges, expected) in [
        (subscriptions(), charges(), "2 4 1 3 5"),
        (
            subscriptions().customer_id("b"),
            charges().customer_id("b"),
            "1 3",
        ),
        (
            subscriptions().state(SubscriptionState::Active),
            open,
            "2 4 1 5",
        ),
    ] {
        lists!(
            shop,
            of_subscriptions,
            subscriptions,
            |s| s.seats.to_string(),
            expected
        );
        lists!(shop, of_charges, charges, |c| list([c.credits]), expected);
    }
}

#[test]
fn seats_are_listed_by_id() {
    let shop = Shop::open();
    shop.ok(monthly("team", benefit(1)));
    let team = shop.ok(subscribe("team")
        .seats(9)
        .seat_ids(["d", "a", "B", "c", "e"]));
    shop.ok(unassign(&team.subscription.id, "d"));
    lists!(
        shop,
        seats(&team.subscription.id),
        seat_ids,
        |id| id,
        "B a c e"
    );
}

#[test]
fn a_token_is_bound_to_its_list_filter_and_tenant() {
    let (shop, other) = (scattered(), scattered());
    let token = shop.ok(entries().page_size(2)).next_page_token;
    let next = || entries().page_token(&token);
    assert_eq!(shop.ok(next()).entries.len(), 3);
    shop.invalid(next().customer_id("Zed"), "page_token");
    shop.invalid(next().currency("gold"), "page_token");
    shop.invalid(next().seat_id(""), "page_token");
    shop.invalid(next().newest_first(true), "page_token");
    shop.invalid(next().types([EntryType::Grant]), "page_token");
    shop.invalid(grants().page_token(&token), "page_token");
    other.invalid(next(), "page_token");
    for forged in [&token[1..], &token[..token.len() / 2], "\0", "é"] {
        shop.invalid(entries().page_token(forged), "page_token");
    }
}

#[test]
fn pages_do_not_shift_when_entries_arrive() {
    let shop = scattered();
    let newest = || entries().newest_first(true).page_size(2);
    let token = shop.ok(newest()).next_page_token;
    shop.ok(debit(1));
    assert_eq!(shop.ok(newest().page_token(token)).entries[0].sequence, 3);
}

#[test]
fn a_page_has_a_hundred_items_by_default_and_a_thousand_at_most() {
    let shop = crate::meters::metered(sum_meter(price(1)));
    shop.ok(ingest((0..1_000).map(|_| event(1))));
    assert_eq!(shop.ok(entries()).entries.len(), 100);
    assert_eq!(shop.ok(entries().page_size(5_000)).entries.len(), 1_000);
    shop.invalid(entries().page_size(-1), "page_size");
}

#[test]
fn a_page_fits_a_clients_default_message_size() {
    use proto::ledger_service_client::LedgerServiceClient;
    let shop = Shop::open();
    shop.ok(grant(1_000));
    let bulky = debit(1).metadata(["a", "b", "c", "d"].map(|key| (key, "x".repeat(4_000))));
    assert!(shop.race(vec![bulky; 280]).iter().all(Result::is_ok));
    let mut raw = LedgerServiceClient::new(shop.client.transport());
    let request = proto::ListEntriesRequest::from(entries().page_size(1_000));
    let page = block_on(raw.list_entries(request)).unwrap().into_inner();
    assert!(!page.next_page_token.is_empty());
    assert_eq!(shop.ledger().len(), 281);
}
