//! Bills, and the fiat wallet paying first.

use super::pro;
use crate::shop::*;

#[test]
fn the_wallet_pays_first_and_keeps_what_is_cancelled() {
    let shop = Shop::open();
    shop.ok(currency("usd").fiat_code("USD"));
    shop.ok(grant(30).currency("usd"));
    shop.subscribe_to(
        pro()
            .benefits([benefit(100).on_payment(true)])
            .apply_balance(true),
    );
    shop.expect("pending 100; usd: available 0, reserved 30");
    let first = shop.billed("START 30+10 OPEN").remove(0);
    shop.step(
        cancel_payment(&first.invoice_id),
        "pending 0; usd: available 30",
    );
    shop.ok(grant(10).currency("usd"));
    shop.step(
        clock("2026-05-01"),
        "available 100; usd: available 0, used 40",
    );
    shop.billed("START 30+10 CANCELLED, RENEWAL 40+0 PAID");
}

#[test]
fn each_bill_is_listed_and_announced() {
    let shop = Shop::open();
    let types = WatchNotificationsRequest::new().types(["bill.created"]);
    let mut watch = block_on(shop.client.watch_notifications(types)).unwrap();
    let id = shop.subscribe_to(pro());
    shop.ok(monthly("large", benefit(1_000)).price(usd(100)));
    shop.ok(pack("pack", benefit(10)).price(usd(5)));
    shop.ok(clock("2026-04-16"));
    shop.idle(change(&id).plan("large").validate_only(true));
    shop.ok(change(&id).plan("large"));
    shop.ok(purchase("pack").quantity(3));
    shop.ok(clock("2026-05-01"));

    let all = shop.billed("START 0+40 OPEN, CHANGE 0+30 OPEN, PACK 0+15 OPEN, RENEWAL 0+100 OPEN");
    for bill in &all {
        let announced = block_on(watch.next()).unwrap().unwrap();
        assert_eq!(announced.bill.as_ref(), Some(bill));
    }
    assert_eq!(
        (&*all[0].subscription_id, &*all[2].subscription_id),
        (&*id, "")
    );
    shop.ok(confirm(&all[0].invoice_id));
    let open = shop.ok(bills().state(BillState::Open)).bills;
    assert_eq!(open, all[2..]);
}

#[test]
fn the_tenants_bills_come_oldest_first_in_pages() {
    let shop = Shop::open();
    shop.ok(pro());
    for (customer, then) in [
        ("c", "2026-04-02"),
        ("a", "2026-04-03"),
        ("b", "2026-04-04"),
    ] {
        shop.ok(subscribe("pro").customer_id(customer));
        shop.ok(clock(then));
    }
    let all = block_on(
        shop.client
            .stream_bills(ListBillsRequest::new().page_size(1))
            .into_vec(),
    )
    .unwrap();
    assert_eq!(
        Vec::from_iter(all.iter().map(|bill| &*bill.customer_id)),
        ["c", "a", "b"]
    );
}
