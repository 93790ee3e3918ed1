//! Walks every RPC of the descriptor set, so that a new one cannot be forgotten.

use creditd_tests::{Server, eventually, unique};
use serde_json::{Value, json};

use super::{
    probe::{Caller, Protocol, Rpc, every_rpc},
    server,
};
use crate::shop::*;

const SCOPES: [&str; 5] = ["read", "usage", "write", "admin", "root"];
/// The fields whose values only the server makes.
const OWNED_IDS: [&str; 7] = [
    "grant_id",
    "hold_id",
    "debit_id",
    "charge_id",
    "subscription_id",
    "webhook_id",
    "id",
];

/// As the comments on `Scope` have it.
fn least_scope(rpc: &Rpc) -> &'static str {
    match (rpc.service(), rpc.name()) {
        (_, "CreateTenant" | "ListTenants") => "root",
        (_, "WatchNotifications" | "GetCaller") => "read",
        ("AdminService" | "NotificationService", _) => "admin",
        (_, "Debit" | "CreateHold" | "CaptureHold" | "ReleaseHold" | "IngestEvents") => "usage",
        _ if rpc.only_reads() => "read",
        _ => "write",
    }
}

async fn code(rpc: &Rpc, client: &Caller, request: &Value) -> Code {
    let reply = rpc.call(client, request).await;
    reply.map_or_else(|status| status.code(), |_| Code::Ok)
}

async fn every_call_needs_a_key_with_its_scope_and_tenant(protocol: Protocol) {
    let (server, empty) = (server().await, json!({}));
    let strangers = [
        Caller::new(&server, protocol, None),
        Caller::new(
            &server,
            protocol,
            Some(&format!("creditd_{}", "A".repeat(43))),
        ),
    ];
    let mut holders = Vec::new();
    for scope in SCOPES {
        holders.push((scope, Caller::of(&server, protocol, "shop", scope).await));
    }
    for rpc in every_rpc() {
        let name = rpc.name();
        for stranger in &strangers {
            assert_eq!(
                code(&rpc, stranger, &empty).await,
                Code::Unauthenticated,
                "{name}"
            );
        }
        let mut allowed = false;
        for (scope, holder) in &holders {
            allowed |= *scope == least_scope(&rpc);
            let elsewhere = holder.for_tenant("default");
            for (client, allowed) in [(holder, allowed), (&elsewhere, *scope == "root")] {
                let expected: &[_] = match allowed {
                    true => &[Code::Ok, Code::InvalidArgument, Code::NotFound],
                    false => &[Code::PermissionDenied],
                };
                let code = code(&rpc, client, &empty).await;
                assert!(expected.contains(&code), "{name} with {scope}: {code:?}");
            }
        }
    }
}

/// Makes a catalogue with two of everything.
async fn stock_catalogue(client: &Client, mark: &str) {
    currency(CREDITS)
        .name(mark)
        .policy(allowing(billed_at(1)))
        .send(client)
        .await
        .unwrap();
    currency("second").send(client).await.unwrap();
    for key in ["meter", "second"] {
        sum_meter(price(1)).key(key).send(client).await.unwrap();
    }
    for key in ["plan", "second"] {
        let seated = benefit(5).per_seat(true).recipient(Recipient::Seat);
        monthly(key, seated)
            .price(usd(5))
            .name(mark)
            .send(client)
            .await
            .unwrap();
    }
}

/// Gives a customer two of everything, and returns the values for a request's fields.
async fn stock_customer(client: &Client, customer: &str, mark: &str) -> Value {
    let mut values = Value::Null;
    let named = Customer::new().id(customer).name(mark);
    UpdateCustomerRequest::new()
        .customer(named)
        .send(client)
        .await
        .unwrap();
    for _ in 0..2 {
        let granted = grant(10)
            .customer_id(customer)
            .invoice_id("listed")
            .description(mark)
            .send(client)
            .await
            .unwrap();
        let held = keep(1)
            .invoice_id("listed")
            .customer_id(customer)
            .description(mark)
            .send(client)
            .await
            .unwrap();
        let spent = debit(20)
            .customer_id(customer)
            .description(mark)
            .send(client)
            .await
            .unwrap();
        let used = event(1).customer_id(customer).property("note", mark);
        let used_id = used.id.clone();
        ingest([used]).send(client).await.unwrap();
        settle(OverageBehavior::Bill)
            .customer_id(customer)
            .send(client)
            .await
            .unwrap();
        let seated = subscribe("plan")
            .customer_id(customer)
            .seats(2)
            .seat_ids([unique(mark), unique(mark)]);
        let subscribed = seated.send(client).await.unwrap();
        let charges = ListOverageChargesRequest::new()
            .customer_id(customer)
            .send(client)
            .await
            .unwrap();
        values = json!({
            "customer_id": customer, "currency": CREDITS, "key": CREDITS, "plan": "plan", "amount": "1",
            "sequence": 1, "used_id": used_id, "invoice_id": "invoice", "behavior": "OVERAGE_BEHAVIOR_FORGIVE",
            "grant_id": granted.grant.id, "hold_id": held.hold.unwrap().id, "debit_id": spent.debit_id,
            "charge_id": charges.charges[0].id, "subscription_id": subscribed.subscription.id,
            "Wallet": {"customer_id": customer, "currency": CREDITS},
            "Customer": {"id": customer, "name": "renamed"},
            "Subscription": {"customer_id": customer, "id": subscribed.subscription.id, "metadata": {"a": "b"}},
            "Event": {"id": "event", "customer_id": customer, "name": "use", "properties": {"units": "1"}},
            "CreateWalletRequest": {"customer_id": customer, "currency": CREDITS, "initial_amount": "1"},
        });
    }
    values
}

/// Fits the common values to the calls that use a field's name for something else.
fn request(rpc: &Rpc, values: &Value) -> Value {
    let mut values = values.clone();
    match rpc.name() {
        "GetMeter" | "DeleteMeter" => values["key"] = json!("meter"),
        "GetPlan" | "DeletePlan" => values["key"] = json!("plan"),
        "AssignSeat" | "UnassignSeat" => values["seat_id"] = json!("seat"),
        "GetCustomer" => values["id"] = values["customer_id"].clone(),
        "ListEntries" | "ListGrants" | "ListHolds" => values["invoice_id"] = json!("listed"),
        "GetEvent" => values["event_id"] = values["used_id"].clone(),
        "GetUsageHistory" => values["group_by"] = json!("customer_id"),
        "RevokeApiKey" => values["id"] = values["api_key_id"].clone(),
        _ => {}
    }
    rpc.request(&values)
}

fn names_an_owned_id(rpc: &Rpc) -> bool {
    let takes_one = OWNED_IDS.iter().any(|field| rpc.takes(field));
    (takes_one && rpc.name() != "GetCustomer")
        || ["UpdateWebhook", "UpdateSubscription"].contains(&rpc.name())
}

/// The request for a list's second page, or for resuming a stream.
async fn continuation(rpc: &Rpc, client: &Caller, mut request: Value) -> Option<Value> {
    let (field, reply_field) = match rpc.takes("page_token") {
        true => ("page_token", "nextPageToken"),
        false if rpc.takes("resume_token") => ("resume_token", "resumeToken"),
        false => return None,
    };
    if rpc.takes("page_size") {
        request["page_size"] = json!(1);
    }
    request[field] = rpc.call(client, &request).await.unwrap()[reply_field].take();
    assert!(request[field].is_string(), "{} needs two items", rpc.name());
    assert_eq!(
        code(rpc, client, &request).await,
        Code::Ok,
        "{}",
        rpc.name()
    );
    Some(request)
}

/// All that a tenant can read, but for the deliveries, which go on by themselves, and links, which
/// are new each time.
async fn everything(client: &Caller, values: &Value) -> Vec<Value> {
    let mut replies = Vec::new();
    for rpc in every_rpc() {
        if rpc.only_reads()
            && ![
                "ListTenants",
                "WatchNotifications",
                "ListDeliveries",
                "CreatePortalLink",
            ]
            .contains(&rpc.name())
        {
            let reply = rpc.call(client, &request(&rpc, values)).await;
            replies.push(reply.unwrap_or_else(|status| panic!("{}: {status}", rpc.name())));
        }
    }
    replies
}

async fn every_call_is_blind_to_another_tenant(protocol: Protocol) {
    const MARK: &str = "owners-own";
    // Deliveries go to this listener, which never answers.
    let receiver = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/{MARK}", receiver.local_addr().unwrap());
    let server = Server::builder()
        .needs_keys()
        .args(["--webhook-allow", "127.0.0.1/32"])
        .start()
        .await;
    let root = Caller::of(&server, protocol, "default", "root").await;
    Tenant::new()
        .id("owner")
        .test_time(at(OPENING))
        .send(&root)
        .await
        .unwrap();
    let owner = Caller::of(&server, protocol, "owner", "admin").await;
    let other = Caller::of(&server, protocol, "other", "admin").await;
    owner
        .create_webhook(Webhook::new().url(&url))
        .await
        .unwrap();
    let webhook = owner
        .create_webhook(Webhook::new().url(&url))
        .await
        .unwrap()
        .webhook
        .id;
    let key = owner
        .create_api_key(ApiKey::new().scope(Scope::Read).name(MARK))
        .await
        .unwrap();
    stock_catalogue(&owner, MARK).await;
    let mut values = stock_customer(&owner, CUSTOMER, MARK).await;
    stock_customer(&owner, "second", MARK).await;
    stock_catalogue(&other, "others").await;
    stock_customer(&other, CUSTOMER, "others").await;
    let delivery = eventually("two deliveries", async || {
        let listed = owner
            .list_deliveries(ListDeliveriesRequest::new().webhook_id(&webhook))
            .await;
        listed
            .unwrap()
            .deliveries
            .get(1)
            .map(|delivery| delivery.id.clone())
    });
    values["delivery_id"] = json!(delivery.await);
    values["Webhook"] = json!({"id": webhook, "url": url});
    (values["id"], values["webhook_id"]) = (json!(webhook), json!(webhook));
    values["api_key_id"] = json!(key.api_key.id);
    let before = everything(&owner, &values).await;
    assert!(json!(before).to_string().contains(MARK));

    // Reads go first, while the other tenant's catalogue is still whole.
    let mut rpcs = every_rpc();
    rpcs.retain(|rpc| least_scope(rpc) != "root" && rpc.name() != "CreateWebhook");
    rpcs.sort_by_key(|rpc| (!rpc.only_reads(), rpc.name().starts_with("Delete")));
    for rpc in rpcs {
        let (name, request) = (rpc.name(), request(&rpc, &values));
        let reply = rpc.call(&other, &request).await;
        assert!(!format!("{reply:?}").contains(MARK), "{name}: {reply:?}");
        if names_an_owned_id(&rpc) {
            assert_eq!(
                reply.err().map(|status| status.code()),
                Some(Code::NotFound),
                "{name}"
            );
        }
        if let Some(next) = continuation(&rpc, &owner, request).await {
            let code = code(&rpc, &other, &next).await;
            assert!(
                [Code::InvalidArgument, Code::NotFound].contains(&code),
                "{name}: {code:?}"
            );
        }
    }
    assert_eq!(everything(&owner, &values).await, before);
}

async fn a_bound_key_reads_the_catalogue_and_its_own_customer_alone(protocol: Protocol) {
    const OTHER: &str = "another-customer";
    let server = server().await;
    let admin = Caller::of(&server, protocol, "shop", "admin").await;
    stock_catalogue(&admin, "catalogue").await;
    let own = stock_customer(&admin, CUSTOMER, "own").await;
    let others = stock_customer(&admin, OTHER, OTHER).await;
    let bound_to = async |customer| {
        let args = [
            "keys",
            "create",
            "--tenant",
            "shop",
            "--scope",
            "read",
            "--customer",
            customer,
        ];
        let key = server.database().run(&args).await.success();
        Caller::new(&server, protocol, Some(key.trim()))
    };
    let (bound, others_key) = (bound_to(CUSTOMER).await, bound_to(OTHER).await);
    let for_customer = |mut request: Value, customer: &str| {
        request["customer_id"] = json!(customer);
        request
    };

    for rpc in every_rpc() {
        let (name, own, others) = (rpc.name(), request(&rpc, &own), request(&rpc, &others));
        if least_scope(&rpc) != "read" {
            assert_eq!(
                code(&rpc, &bound, &own).await,
                Code::PermissionDenied,
                "{name}"
            );
            continue;
        }
        let reply = rpc.call(&bound, &own).await.expect(name);
        assert!(!reply.to_string().contains(OTHER), "{name}: {reply}");
        if rpc.takes("customer_id") || name == "GetCustomer" {
            assert_eq!(
                code(&rpc, &bound, &others).await,
                Code::PermissionDenied,
                "{name}"
            );
        }
        if !rpc.takes("customer_id") {
            continue;
        }
        if names_an_owned_id(&rpc) {
            let borrowed = for_customer(others.clone(), CUSTOMER);
            assert_eq!(
                code(&rpc, &bound, &borrowed).await,
                Code::NotFound,
                "{name}"
            );
        }
        let mut filters = vec![(OTHER, CUSTOMER)];
        // Without a customer these two are newest first.
        let mut own = own;
        if rpc.takes("newest_first") {
            own["newest_first"] = json!(true);
        }
        let reply = rpc.call(&bound, &own).await.expect(name);
        match rpc.call(&bound, &for_customer(own, "")).await {
            Ok(unfiltered) => {
                assert!(
                    unfiltered == reply || rpc.takes("resume_token"),
                    "{name}: {unfiltered}"
                );
                filters.push(("", ""));
            }
            Err(status) => assert_eq!(status.code(), Code::InvalidArgument, "{name}"),
        }
        for (theirs, ours) in filters {
            if let Some(next) =
                continuation(&rpc, &others_key, for_customer(others.clone(), theirs)).await
            {
                let code = code(&rpc, &bound, &for_customer(next, ours)).await;
                assert!(
                    [Code::InvalidArgument, Code::NotFound].contains(&code),
                    "{name}: {code:?}"
                );
            }
        }
    }

    for (query, count) in [("", 1), ("own", 1), (OTHER, 0)] {
        let found = ListCustomersRequest::new()
            .query(query)
            .send(&bound)
            .await
            .unwrap();
        assert_eq!(found.customers.len(), count, "{query:?}");
    }

    let mut stream = bound
        .watch_notifications(WatchNotificationsRequest::new())
        .await
        .unwrap();
    for customer in [OTHER, CUSTOMER] {
        grant(123).customer_id(customer).send(&admin).await.unwrap();
    }
    loop {
        let notification = stream.next().await.unwrap().unwrap();
        assert_eq!(notification.customer_id, CUSTOMER);
        if notification
            .entry
            .is_some_and(|entry| entry.amount == dec("123"))
        {
            break;
        }
    }
}

macro_rules! by_each_protocol {
    ($($walk:ident),*) => {$(
        mod $walk {
            #[tokio::test]
            async fn by_grpc() {
                super::$walk(super::Protocol::Grpc).await;
            }

            #[tokio::test]
            async fn by_json() {
                super::$walk(super::Protocol::Json).await;
            }
        }
    )*};
}

by_each_protocol!(
    every_call_needs_a_key_with_its_scope_and_tenant,
    every_call_is_blind_to_another_tenant,
    a_bound_key_reads_the_catalogue_and_its_own_customer_alone
);
