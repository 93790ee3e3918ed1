//! The commands that only read.

use creditd_client::{
    AdvanceClockRequest, Benefit, CreateSubscriptionRequest, Customer, DebitRequest, Event,
    GrantCreditsRequest, IngestEventsRequest, Interval, Meter, Money, Plan, Price,
    UpdateCustomerRequest,
};
use creditd_tests::{Database, Process, Server, at, creditd, run};
use serde_json::json;
use tokio::net::TcpSocket;

use super::Operator;

/// 100 credits for $10 on 10 March, of which 30 are spent on 2 April.
async fn with_history() -> Operator {
    let operator = Operator::new().await;
    let client = &operator.client;
    let grant = GrantCreditsRequest::new()
        .customer_id("acme")
        .currency("api")
        .amount(100);
    client
        .grant_credits(
            grant
                .cost(Money::of(10, "USD"))
                .description("pack\u{1b}[2J"),
        )
        .await
        .unwrap();
    client
        .advance_clock(AdvanceClockRequest::new().time(at("2026-04-02")))
        .await
        .unwrap();
    let debit = DebitRequest::new()
        .customer_id("acme")
        .currency("api")
        .amount(30);
    client.debit(debit).await.unwrap();
    operator
}

#[tokio::test]
async fn currencies_and_balances() {
    let operator = with_history().await;
    assert_eq!(
        operator.table("currencies").await,
        ["KEY NAME DECIMALS", "api API credits 2"]
    );
    assert_eq!(
        operator.table("balance acme").await,
        [
            "CURRENCY AVAILABLE RESERVED USED EXPIRED TOTAL SPENDABLE",
            "api 70.00 0.00 30.00 0.00 100.00 70.00",
        ]
    );
    let past = operator.json("balance acme --at 2026-04-01").await;
    assert_eq!(past[0]["balance"]["available"], "100.00");
    assert_eq!(operator.json("balance stranger").await, json!([]));
}

#[tokio::test]
async fn the_ledger_has_a_running_balance_and_safe_text() {
    let operator = with_history().await;
    assert_eq!(
        operator.table("ledger acme").await,
        [
            "SEQ TIME CURRENCY TYPE AMOUNT CHANGE AVAILABLE DESCRIPTION",
            r"1 2026-03-10T00:00:00Z api grant 100.00 +100.00 100.00 pack\u{1b}[2J",
            "2 2026-04-02T00:00:00Z api debit 30.00 -30.00 70.00",
        ]
    );
    for filter in [
        "--type debit",
        "--from 2026-04-02",
        "--newest-first --limit 1",
    ] {
        let entries = operator.json(&format!("ledger acme {filter}")).await;
        assert_eq!(entries.as_array().unwrap().len(), 1, "{filter}");
        assert_eq!(entries[0]["type"], "ENTRY_TYPE_DEBIT", "{filter}");
    }
    let first = &operator.json("ledger acme").await[0];
    assert_eq!(first["before"]["available"], "0.00");
    let grants = operator.table("grants acme --state active").await;
    assert!(
        grants[1].contains(" api active manual 100.00 70.00 25 2026-03-10T00:00:00Z "),
        "{grants:?}"
    );
}

#[tokio::test]
async fn the_report_shows_credits_and_revenue() {
    assert_eq!(
        with_history().await.table("report").await,
        [
            "CURRENCY FROM OPENING GRANTED USED EXPIRED REMOVED CLOSING",
            "api 2026-03-01 0.00 100.00 0.00 0.00 0.00 100.00",
            "api 2026-04-01 100.00 0.00 30.00 0.00 0.00 70.00",
            "",
            "CURRENCY FROM MONEY OPENING DEFERRED ADDED RECOGNIZED LAPSED REMOVED CLOSING DEFERRED",
            "api 2026-03-01 USD 0.00 10.00 0.00 0.00 0.00 10.00",
            "api 2026-04-01 USD 10.00 0.00 3.00 0.00 0.00 7.00",
        ]
    );
}

#[tokio::test]
async fn the_report_shows_overage() {
    use crate::shop::{Call, OverageBehavior, allowing, billed_at, create_wallet, debit, settle};
    let operator = Operator::new().await;
    let client = &operator.client;
    create_wallet()
        .currency("api")
        .policy(allowing(billed_at(1)))
        .send(client)
        .await
        .unwrap();
    debit(30).currency("api").send(client).await.unwrap();
    settle(OverageBehavior::Bill)
        .currency("api")
        .send(client)
        .await
        .unwrap();
    debit(5).currency("api").send(client).await.unwrap();
    assert_eq!(
        operator.table("report").await[3..],
        [
            "CURRENCY FROM OVERAGE USED BILLED FORGIVEN REPAID OUTSTANDING",
            "api 2026-03-01 35.00 30.00 0.00 0.00 5.00",
        ]
    );
}

#[tokio::test]
async fn subscriptions_and_usage() {
    let operator = Operator::new().await;
    let client = &operator.client;
    let plan = Plan::new().key("pro").interval(Interval::months(1));
    client
        .create_plan(plan.benefits([Benefit::new().currency("api").amount(50)]))
        .await
        .unwrap();
    client
        .create_subscription(
            CreateSubscriptionRequest::new()
                .customer_id("acme")
                .plan("pro"),
        )
        .await
        .unwrap();
    let price = Price::new().currency("api").credits(2);
    client
        .create_meter(Meter::new().key("calls").event_name("call").price(price))
        .await
        .unwrap();
    let event = Event::new().id("1").customer_id("acme").name("call");
    client
        .ingest_events(IngestEventsRequest::new().events([event]))
        .await
        .unwrap();

    let period = "2026-03-10T00:00:00Z 2026-04-10T00:00:00Z";
    let subscriptions = operator.table("subscriptions").await;
    assert!(
        subscriptions[1].ends_with(&format!(" acme pro active 1 0 {period}")),
        "{subscriptions:?}"
    );
    assert_eq!(
        operator.table("usage acme").await[1],
        format!("calls api 1 0 2.00 {period}")
    );
}

#[tokio::test]
async fn usage_is_summed_by_time_and_by_group() {
    let operator = Operator::new().await;
    operator
        .apply(
            "[[meters]]
        key = 'tokens'
        event_name = 'call'
        aggregation = 'sum'
        property = 'n'
        dimensions = ['model']
        price = { currency = 'api', credits = 1, per_units = 10 }",
        )
        .await;
    operator.text("grant acme api 100 --reason x").await;
    operator.text("grant globex api 100 --reason x").await;
    let rows = "acme,2026-03-08,small,10\nacme,2026-03-09,large,20\nglobex,2026-03-09,small,40";
    operator.save("in", format!("customer_id,time,model,n\n{rows}\n"));
    operator.text("import events in --set name=call").await;

    for (words, rows) in [
        ("--by day", &["08 api 1 10 1.00", "09 api 2 60 6.00"][..]),
        (
            "--by model",
            &["01 large api 1 20 2.00", "01 small api 2 50 5.00"],
        ),
        (
            "--by customer",
            &["01 acme api 2 30 3.00", "01 globex api 1 40 4.00"],
        ),
        (
            "acme --by day,model --from 2026-03-09",
            &["09 large api 1 20 2.00"],
        ),
    ] {
        let line = |row: &&str| format!("2026-03-{}T00:00:00Z tokens{}", &row[..2], &row[2..]);
        let table = operator.table(&format!("usage {words}")).await;
        assert_eq!(table[1..], Vec::from_iter(rows.iter().map(line)), "{words}");
    }
    for words in [
        "",
        "--by colour",
        "--by day,month",
        "acme --from 2026-03-09",
    ] {
        operator.failure(&format!("usage {words}"), 2).await;
    }
}

#[tokio::test]
async fn customers_are_found_by_id_or_name() {
    let operator = with_history().await;
    let named = Customer::new()
        .id("c2")
        .name("Globex")
        .metadata([("tier", "gold")]);
    let update = UpdateCustomerRequest::new().customer(named);
    operator.client.update_customer(update).await.unwrap();
    assert_eq!(
        operator.table("customers").await,
        ["ID NAME METADATA", "acme", "c2 Globex tier=gold"]
    );
    assert_eq!(operator.table("customers ac").await, ["ID", "acme"]);
    assert_eq!(
        operator.table("customers glob").await[1..],
        ["c2 Globex tier=gold"]
    );
}

#[tokio::test]
async fn keys_are_of_the_tenant_in_the_environment() {
    let database = Database::create().await;
    let keys = async |words: &str| {
        let mut command = creditd();
        command
            .args(words.split(' '))
            .args(["--database", database.url()]);
        Process::spawn(command.env("CREDITD_TENANT", "shop"))
            .wait()
            .await
            .success()
    };
    keys("keys create --scope read").await;
    keys("keys create --scope read --tenant other").await;
    let tenants = |list: String| {
        Vec::from_iter(
            list.lines()
                .skip(1)
                .map(|line| line.split('\t').nth(1).unwrap().to_owned()),
        )
    };
    assert_eq!(tenants(keys("keys list").await), ["shop"]);
    assert_eq!(tenants(keys("keys list --tenant other").await), ["other"]);
}

#[tokio::test]
async fn health_tells_a_live_server_from_none() {
    let operator = Operator::new().await;
    assert_eq!(operator.text("health").await, "SERVING\n");

    // Bound, so that nobody else has the port, but not listening.
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = closed.local_addr().unwrap().to_string();
    let message = operator
        .failure(&format!("health --server {address}"), 5)
        .await;
    assert!(message.contains(&address), "{message}");
}

#[tokio::test]
async fn the_key_comes_from_the_environment() {
    let server = Server::builder().needs_keys().start().await;
    let key = server.database().create_key("default", "read").await;
    let code = async |words: &str, key: &str| {
        let mut command = creditd();
        command
            .args(words.split(' '))
            .args(["--server", &server.url()])
            .env("CREDITD_API_KEY", key);
        Process::spawn(&mut command).wait().await.status.code()
    };
    assert_eq!(code("currencies", "").await, Some(4));
    assert_eq!(code("currencies", &key).await, Some(0));
    assert_eq!(code("grant acme api 1 --reason x", &key).await, Some(4));
}

#[tokio::test]
async fn completions_cover_the_whole_command_line() {
    let script = run(["completions", "bash"]).await.success();
    assert!(script.contains("--decimal-mark") && script.contains("--database"));
}
