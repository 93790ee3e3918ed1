//! `grant`, `debit`, `refund`, `hold` and `subscribe`.

use creditd_tests::dec;

use super::Operator;

#[tokio::test]
async fn corrections_reach_the_ledger_with_their_reason() {
    let operator = Operator::new().await;
    let grant = "grant acme api 100 --reason goodwill --source promotion --expires 2026-12-31 --metadata ticket=7";
    let grant = &operator.json(grant).await["grant"];
    assert_eq!(grant["source"], "GRANT_SOURCE_PROMOTION");
    assert_eq!(grant["expire_time"], "2026-12-31T00:00:00Z");
    assert_eq!(grant["metadata"]["ticket"], "7");

    let said = operator.text("debit acme api 12.5 --reason mistake").await;
    assert!(
        said.starts_with("debited 12.50 api from acme as "),
        "{said}"
    );
    assert!(said.ends_with(", leaving 87.50 available\n"), "{said}");
    let entries = operator.json("ledger acme").await;
    assert_eq!(entries[0]["description"], "goodwill");
    assert_eq!(entries[1]["description"], "mistake");
    assert_eq!(entries[1]["type"], "ENTRY_TYPE_MANUAL_ADJUSTMENT");
}

#[tokio::test]
async fn a_dry_run_or_a_repeat_changes_nothing() {
    let operator = Operator::new().await;
    for _ in 0..2 {
        operator
            .text("grant acme api 100 --reason x --request-id once")
            .await;
    }
    let said = operator.text("grant acme api 5 --reason x --dry-run").await;
    assert_eq!(
        said,
        "would grant 5.00 api to acme, leaving 105.00 available\n"
    );
    let said = operator
        .text("debit acme api 130 --reason x --dry-run --allow-partial")
        .await;
    assert_eq!(
        said,
        "would debit 100.00 api from acme, leaving 0.00 available; 30.00 not covered\n"
    );
    assert_eq!(operator.available().await, dec("100"));
}

#[tokio::test]
async fn each_kind_of_failure_has_its_exit_code() {
    let operator = Operator::new().await;
    for (words, code, cause) in [
        ("debit acme api 5 --reason x", 1, "5.00"),
        ("debit acme api 5", 2, "--reason"),
        ("grant acme api 1,000 --reason x", 2, "decimal point"),
        ("grant acme api -5 --reason x", 2, "positive"),
        ("grant acme api 0.001 --reason x", 2, "amount"),
        (
            "grant acme api 1 --reason x --expires 03/04/2027",
            2,
            "YYYY-MM-DD",
        ),
        ("grant acme gold 1 --reason x", 3, "gold"),
        ("currencies --tenant nobody", 3, "nobody"),
    ] {
        let message = operator.failure(words, code).await;
        assert!(message.contains(cause), "{words}: {message}");
    }
    assert_eq!(operator.available().await, dec("0"));
}

#[tokio::test]
async fn a_debit_or_an_event_is_refunded_once() {
    let operator = Operator::new().await;
    operator.apply("[[meters]]\nkey = 'calls'\nevent_name = 'call'\nprice = { currency = 'api', credits = 7 }").await;
    operator.text("grant acme api 100 --reason x").await;
    operator.save("in", "id,customer_id,name\ne1,acme,call\ne2,acme,call\n");
    operator.text("import events in").await;
    let entries = operator.json("ledger acme").await;
    let debit = entries[1]["debit_id"].as_str().unwrap();

    for _ in 0..2 {
        let part = format!("refund acme {debit} 2 --reason slow --request-id once");
        assert_eq!(operator.text(&part).await, "refunded 2.00 api to acme\n");
    }
    assert_eq!(operator.available().await, dec("88"));
    let rest = operator
        .text(&format!("refund acme {debit} --reason slow"))
        .await;
    assert_eq!(rest, "refunded 5.00 api to acme\n");
    let event = operator
        .text("refund acme --event e2 --reason failed")
        .await;
    assert_eq!(event, "refunded 7.00 api to acme\n");
    assert_eq!(
        operator.json("ledger acme").await[5]["description"],
        "failed"
    );

    operator.failure("refund acme --reason x", 2).await;
    operator
        .failure("refund acme --event e3 --reason x", 3)
        .await;
    operator
        .failure(&format!("refund acme {debit} 1 --reason x"), 1)
        .await;
    assert_eq!(operator.available().await, dec("100"));
}

#[tokio::test]
async fn holds_are_made_listed_captured_and_released() {
    let operator = Operator::new().await;
    operator.text("grant acme api 100 --reason x").await;
    let said = operator
        .text("hold create acme api 30 --reason job --ttl 2h")
        .await;
    assert!(
        said.ends_with(" until 2026-03-10T02:00:00Z, leaving 70.00 available\n"),
        "{said}"
    );
    operator
        .text("hold create acme api 50 --reason dispute --keep")
        .await;
    let holds = operator.table("hold list acme").await;
    let [(job, first), (dispute, second)] = [1, 2].map(|row| holds[row].split_once(' ').unwrap());
    assert_eq!(first, "api open 30.00 2026-03-10T02:00:00Z job");
    assert_eq!(second, "api open 50.00 dispute");

    let said = operator.text(&format!("hold capture acme {job} 12")).await;
    assert!(
        said.starts_with("captured 12.00 api from acme as "),
        "{said}"
    );
    assert!(said.ends_with(", leaving 38.00 available\n"), "{said}");
    let said = operator.text(&format!("hold release acme {dispute}")).await;
    assert_eq!(
        said,
        "released 50.00 api to acme, leaving 88.00 available\n"
    );
    assert_eq!(operator.text("hold list acme --state open").await, "");
    operator
        .failure(&format!("hold capture acme {dispute}"), 1)
        .await;
    operator
        .failure("hold create acme api 89 --reason x", 1)
        .await;
}

#[tokio::test]
async fn a_customer_is_subscribed_in_step_and_once() {
    let operator = Operator::new().await;
    operator.apply(super::import_subscriptions::PLANS).await;
    let subscribe = "subscribe acme pro --starts 2026-01-25 --opening-usage api=30 --paid --seat ann --seats 2 --request-id once";
    assert_eq!(
        operator.text(&format!("{subscribe} --dry-run")).await,
        "would subscribe acme to pro: active, with a period from 2026-02-25T00:00:00Z to 2026-03-25T00:00:00Z\n"
    );
    assert_eq!(operator.available().await, dec("0"));
    assert_eq!(
        operator.text(subscribe).await,
        operator.text(subscribe).await
    );
    assert_eq!(operator.available().await, dec("70"));
    assert!(operator.table("subscriptions").await[1].contains(" acme pro active 2 1 "));

    let trial =
        "subscribe globex pro --trial-ends 2026-03-20 --ends 2027-01-01 --time-zone Asia/Tokyo";
    let trial = &operator.json(trial).await["subscription"];
    assert_eq!(trial["period"]["end_time"], "2026-03-20T00:00:00Z");
    assert_eq!(trial["end_time"], "2027-01-01T00:00:00Z");
    assert_eq!(trial["time_zone"], "Asia/Tokyo");
    let anchored = operator
        .text("subscribe initech pro --anchor 2026-01-15")
        .await;
    assert!(
        anchored.ends_with(" to 2026-03-15T00:00:00Z\n"),
        "{anchored}"
    );
    operator.failure("subscribe acme gold", 3).await;
    operator
        .failure(
            "subscribe acme pro --opening-usage api=1 --opening-usage api=2",
            2,
        )
        .await;
}
