//! Single rows, the top customers, and a name that many share.

use crate::shop::{ErrorReason::*, *};

#[test]
fn an_entry_and_an_event_read_as_their_lists_have_them() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    shop.ok(grant(10));
    shop.ok(event(3).id("used"));
    let entry = |sequence| {
        GetEntryRequest::new()
            .customer_id(CUSTOMER)
            .sequence(sequence)
    };
    assert_eq!(shop.ok(entry(2)).entry, shop.ok(entries()).entries[1]);
    shop.refuses(entry(3), EntryNotFound);
    let one = |id: &str| GetEventRequest::new().customer_id(CUSTOMER).event_id(id);
    assert_eq!(shop.ok(one("used")).event, shop.ok(events()).events[0]);
    shop.refuses(one("other"), EventNotFound);
}

#[test]
fn the_top_customers_count_overage_once_and_refunds_against() {
    let shop = Shop::with(allowing(overage().repay_on_grant(true)));
    let top = |request: GetTopCustomersRequest| {
        let customers = shop.ok(request.currency(CREDITS)).customers;
        Vec::from_iter(
            customers
                .iter()
                .map(|top| format!("{} {}", top.customer.id, top.spent.normalize())),
        )
    };
    let mut last = String::new();
    for number in 1..=60 {
        let customer = format!("c{number}");
        shop.ok(grant(50).customer_id(&customer));
        last = shop.ok(debit(number).customer_id(&customer)).debit_id;
    }
    let ten_from = |most: u32| {
        Vec::from_iter(
            (most - 9..=most)
                .rev()
                .map(|spent| format!("c{spent} {spent}")),
        )
    };
    assert_eq!(top(GetTopCustomersRequest::new()), ten_from(60));
    shop.ok(grant(50).customer_id("c59"));
    shop.ok(refund(&last).customer_id("c60"));
    assert_eq!(top(GetTopCustomersRequest::new()), ten_from(59));

    shop.ok(clock("2026-05-01"));
    shop.ok(debit(2).customer_id("c1"));
    assert_eq!(top(GetTopCustomersRequest::new()), ["c1 2"]);
    assert_eq!(
        top(GetTopCustomersRequest::new().time(at("2026-04-30"))),
        ten_from(59)
    );
}

#[test]
fn a_name_that_many_share_is_still_listed_by_id() {
    let shop = Shop::open();
    let id = |number: u32| format!("{number:03}");
    let named = |number| {
        Customer::new()
            .id(id(number))
            .name(format!("Shop {}", 999 - number))
    };
    for some in Vec::from_iter(0..520).chunks(20) {
        let renamed = shop.race(
            some.iter()
                .map(|&number| UpdateCustomerRequest::new().customer(named(number))),
        );
        assert!(renamed.iter().all(Result::is_ok));
    }
    let found = shop
        .client
        .stream_customers(ListCustomersRequest::new().query("shop").page_size(15));
    let found = block_on(found.into_vec()).unwrap();
    assert_eq!(
        Vec::from_iter(found.into_iter().map(|one| one.id)),
        Vec::from_iter((0..520).map(id))
    );
}
