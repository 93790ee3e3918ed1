//! Who wrote an entry, for which subscription, and for which invoice.

use creditd_tests::Server;

use super::*;

#[tokio::test]
async fn an_entry_names_the_key_that_wrote_it() {
    let server = Server::builder().needs_keys().start().await;
    let client = |secret: &str| server.client_builder().api_key(secret).build().unwrap();
    let root = client(&server.database().create_key("default", "root").await);
    Tenant::new()
        .id("shop")
        .test_time(at(OPENING))
        .send(&root)
        .await
        .unwrap();
    let root = root.for_tenant("shop").unwrap();
    currency(CREDITS).send(&root).await.unwrap();
    sum_meter(price(1)).send(&root).await.unwrap();
    let key = root
        .create_api_key(ApiKey::new().scope(Scope::Write))
        .await
        .unwrap();
    let writer = client(&key.secret);

    create_wallet()
        .initial_amount(5)
        .send(&writer)
        .await
        .unwrap();
    grant_until(10, "2026-04-02").send(&root).await.unwrap();
    event(1).send(&writer).await.unwrap();
    clock("2026-04-03").send(&root).await.unwrap();
    debit(1).send(&writer).await.unwrap();

    let listed = root
        .for_tenant("default")
        .unwrap()
        .list_api_keys(ListApiKeysRequest::new())
        .await;
    let (own, roots) = (key.api_key.id, listed.unwrap().api_keys.remove(0).id);
    let ledger = entries().send(&root).await.unwrap().entries;
    let actors = Vec::from_iter(ledger.iter().map(|entry| entry.actor.as_str()));
    assert_eq!(actors, [&own, &roots, &own, "", &own]);

    let database = server.database();
    database.verify().await;
    database.skip_verify();
    database
        .sql("UPDATE entries SET actor = 'key_x' WHERE sequence = 3")
        .await;
    assert!(database.run(&["verify"]).await.stdout.contains("checksum"));
}

#[test]
fn a_deduction_is_announced_with_its_subscriptions_metadata() {
    let shop = Shop::open();
    shop.ok(monthly("pro", benefit(10).policy(allowing(overage()))));
    let subscribed = subscribe("pro").metadata([("crm", "7"), ("by", "plan")]);
    let id = shop.ok(subscribed).subscription.id;
    shop.ok(grant(5).priority(0));
    let types = ["credit.deducted", "credit.overage_charged"];
    let watch = shop
        .client
        .watch_notifications(WatchNotificationsRequest::new().types(types));
    let mut stream = block_on(watch).unwrap();
    shop.ok(debit(5));
    shop.ok(debit(12).metadata([("by", "call")]));

    let told = [(); 3].map(|()| block_on(stream.next()).unwrap().unwrap());
    let both = [("by", "call"), ("crm", "7")].map(|(key, value)| (key.into(), value.into()));
    assert_eq!(
        told.each_ref().map(|told| told.metadata.clone()),
        [[].into(), both.clone().into(), both.into()]
    );
    let ledger = shop.ledger();
    assert_eq!(told.map(|told| told.entry.unwrap()), ledger[2..]);
    let subscriptions = Vec::from_iter(ledger.iter().map(|entry| entry.subscription_id.as_str()));
    assert_eq!(subscriptions, [&id, "", "", &id, &id]);
    assert_eq!(ledger[3].metadata.len(), 1);
}

#[test]
fn an_invoice_selects_its_grants_holds_and_entries() {
    let shop = Shop::open();
    shop.ok(grant(100));
    for (amount, invoice) in [(1, "a%"), (2, "ab"), (3, "a%")] {
        shop.ok(grant_on(amount, invoice));
        shop.ok(keep(amount * 10).invoice_id(invoice));
    }
    shop.ok(grant_on(7, "a%").customer_id("zeta"));
    shop.ok(confirm("a%"));

    let of_grants = |request: ListGrantsRequest| {
        let all = block_on(shop.client.stream_grants(request.page_size(1)).into_vec());
        list(all.unwrap().iter().map(|grant| grant.amount))
    };
    assert_eq!(of_grants(grants().invoice_id("a%")), "1, 3");
    assert_eq!(
        of_grants(grants().invoice_id("ab").state(GrantState::Pending)),
        "2"
    );
    assert_eq!(
        of_grants(grants().invoice_id("a%").state(GrantState::Pending)),
        ""
    );
    assert_eq!(of_grants(grants().invoice_id("a")), "");
    let holds = |invoice| {
        ListHoldsRequest::new()
            .customer_id(CUSTOMER)
            .invoice_id(invoice)
    };
    assert_eq!(
        list(shop.ok(holds("a%")).holds.iter().map(|hold| hold.amount)),
        "10, 30"
    );
    assert_eq!(shop.ok(holds("a%").state(HoldState::Open)).holds, []);

    let amounts = |request| {
        list(
            shop.ok::<ListEntriesRequest>(request)
                .entries
                .iter()
                .map(|entry| entry.amount),
        )
    };
    assert_eq!(amounts(entries().invoice_id("ab")), "2, 20");
    let pending = ListEntriesRequest::new().types([EntryType::PendingGrant]);
    assert_eq!(amounts(pending.invoice_id("a%")), "7, 3, 1");
    shop.invalid(entries().invoice_id("\n"), "invoice_id");
    shop.invalid(grants().invoice_id("\n"), "invoice_id");
    shop.invalid(holds("\n"), "invoice_id");
}
