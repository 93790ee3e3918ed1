//! `CustomerService`.

use super::*;

fn named(id: &str, name: &str) -> UpdateCustomerRequest {
    UpdateCustomerRequest::new().customer(Customer::new().id(id).name(name))
}

fn get(id: &str) -> GetCustomerRequest {
    GetCustomerRequest::new().id(id)
}

#[test]
fn a_customer_exists_from_its_first_write() {
    let shop = Shop::open();
    shop.refuses(get(CUSTOMER), ErrorReason::CustomerNotFound);
    shop.ok(grant(1));
    assert_eq!(
        shop.ok(get(CUSTOMER)).customer,
        Customer::new().id(CUSTOMER)
    );

    let mut expected = Customer::new()
        .id("new")
        .name("Zoë & Co")
        .metadata([("crm", "7")]);
    let update = |customer: Customer| UpdateCustomerRequest::new().customer(customer);
    assert_eq!(shop.ok(update(expected.clone())).customer, expected);
    expected.name = "Zoë".into();
    assert_eq!(shop.ok(named("new", "Zoë")).customer, expected);
    shop.ok(grant(5).customer_id("new"));
    assert_eq!(shop.ok(get("new")).customer, expected);
    expected.metadata.clear();
    assert_eq!(
        shop.ok(named("new", "ignored").update_mask(["metadata"]))
            .customer,
        expected
    );
}

#[test]
fn a_query_is_the_plain_start_of_an_id_or_a_name() {
    let shop = Shop::open();
    for id in ["a%b", "a_b", "acme", "axb", "Acme", "b\\"] {
        shop.ok(grant(1).customer_id(id));
    }
    for (id, name) in [
        ("acme", "Acme Ltd"),
        ("z", "ACME East"),
        ("y", "Étoile 100%"),
        ("z2", "Νίκος Α"),
    ] {
        shop.ok(named(id, name));
    }
    let found = |query: &str| {
        let request = ListCustomersRequest::new().query(query).page_size(2);
        let customers = block_on(shop.client.stream_customers(request).into_vec()).unwrap();
        Vec::from_iter(customers.into_iter().map(|customer| customer.id)).join(" ")
    };
    for (query, ids) in [
        ("", "Acme a%b a_b acme axb b\\ y z z2"),
        ("ΝΊΚΟΣ", "z2"),
        ("a", "a%b a_b acme axb z"),
        ("acme", "acme z"),
        ("Acme", "Acme acme z"),
        ("acme e", "z"),
        ("a%", "a%b"),
        ("a_", "a_b"),
        ("b\\", "b\\"),
        ("éT", "y"),
        ("%", ""),
        ("cme", ""),
        ("' OR 1=1 --", ""),
        ("\u{10ffff}", ""),
    ] {
        assert_eq!(found(query), ids, "{query:?}");
    }
    let listed = shop
        .ok(ListCustomersRequest::new().query("acme e"))
        .customers;
    assert_eq!(listed, [Customer::new().id("z").name("ACME East")]);
}

#[test]
fn bad_fields_are_refused_by_name_and_leave_nothing() {
    let shop = Shop::open();
    shop.invalid(get(""), "id");
    shop.invalid(UpdateCustomerRequest::new(), "customer");
    shop.invalid(named("", "x"), "customer.id");
    shop.invalid(named("a", "\0"), "customer.name");
    shop.invalid(named("a", &"x".repeat(256)), "customer.name");
    shop.invalid(named("a", "x").update_mask(["id"]), "update_mask");
    let stuffed = Customer::new()
        .id("a")
        .metadata([("key", "x".repeat(5_000))]);
    shop.invalid(
        UpdateCustomerRequest::new().customer(stuffed),
        "customer.metadata",
    );
    shop.invalid(ListCustomersRequest::new().query("\0"), "query");
    assert_eq!(shop.ok(ListCustomersRequest::new()).customers, []);
}
