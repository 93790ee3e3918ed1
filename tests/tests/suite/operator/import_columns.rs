//! How columns with other names are read, and how that is shown.

use creditd_client::{Event, ListEventsRequest, ListGrantsRequest};
use creditd_tests::{at, dec};
use serde_json::json;

use super::Operator;

/// `acme` has 100 credits, and pays one for each `n` of a `call`.
async fn metered() -> Operator {
    let operator = Operator::new().await;
    operator
        .apply(
            "[[meters]]
        key = 'calls'
        event_name = 'call'
        aggregation = 'sum'
        property = 'n'
        price = { currency = 'api', credits = 1 }",
        )
        .await;
    operator.text("grant acme api 100 --reason start").await;
    operator
}

async fn last_event(operator: &Operator) -> Event {
    let newest = ListEventsRequest::new()
        .customer_id("acme")
        .newest_first(true);
    operator
        .client
        .list_events(newest)
        .await
        .unwrap()
        .events
        .remove(0)
        .event
}

#[tokio::test]
async fn a_repeated_row_with_an_id_of_any_name_counts_once() {
    let operator = metered().await;
    for name in ["id", "identifier", "transaction_id"] {
        let before = operator.available().await;
        let row = format!("{name},acme,api,500\n");
        operator.save(
            "in",
            format!("{name},customer_id,currency,amount\n{row}{row}"),
        );
        operator.text("import grants in").await;
        let row = format!("{name},acme,call,3\n");
        operator.save("in", format!("{name},customer_id,name,n\n{row}{row}"));
        operator.text("import events in").await;
        assert_eq!(operator.available().await - before, dec("497"), "{name}");
    }
}

#[tokio::test]
async fn a_column_that_is_no_id_can_be_said_to_be_none() {
    let operator = metered().await;
    operator.save(
        "in",
        "transaction_id,customer_id,name,n\nt,acme,call,1\nt,acme,call,2\n",
    );
    let message = operator.failure("import events in", 2).await;
    assert!(message.contains("if this column is no id"), "{message}");
    operator
        .text("import events in --column transaction_id=properties.transaction_id")
        .await;
    assert_eq!(
        last_event(&operator).await.properties["transaction_id"],
        "t"
    );

    // Each month's file numbers its rows from 1.
    for (month, amount) in [("april", 10), ("may", 20), ("may", 20)] {
        operator.save(
            "in",
            format!("id,customer_id,currency,amount\n1,acme,api,{amount}\n"),
        );
        operator
            .text(&format!("import grants in --batch {month}"))
            .await;
    }
    assert_eq!(operator.available().await, dec("127"));
}

/// The flags make this version read the files as the release did by itself.
#[tokio::test]
async fn what_the_release_imported_does_not_count_again() {
    let operator = metered().await;
    for (kind, rows, as_released) in [
        (
            "grants",
            "id,customer_id,currency,amount\ng1,acme,api,50\ng2,acme,api,50",
            "--ignore id",
        ),
        (
            "events",
            "identifier,customer_id,name,created_at,n\ne1,acme,call,2026-03-08,7\ne2,acme,call,2026-03-08,7",
            "--column identifier=properties.identifier --column created_at=properties.created_at",
        ),
    ] {
        operator.save("in", rows.rsplit_once('\n').unwrap().0);
        operator
            .text(&format!("import {kind} in {as_released}"))
            .await;
        operator.save("in", rows);
        for imported in [1, 0] {
            assert_eq!(
                operator.json(&format!("import {kind} in")).await["imported"],
                imported,
                "{kind}"
            );
        }
    }
    assert_eq!(operator.available().await, dec("186"));
}

#[tokio::test]
async fn a_time_under_another_name_is_read_or_asked_about() {
    let operator = metered().await;
    for name in ["created_at", "createdAt", "Start Time", "usage_date"] {
        operator.save(
            "in",
            format!("id,customer_id,name,{name},n\n{name},acme,call,2026-03-08 09:30,1\n"),
        );
        operator.text("import events in").await;
        assert_eq!(
            last_event(&operator).await.time,
            Some(at("2026-03-08 09:30")),
            "{name}"
        );
    }
    for (names, cells, doubt) in [
        ("logged_at", "2026-03-07", "is this time?"),
        ("Zeitpunkt", "27.02.2026 09:30", "is this time?"),
        (
            "created_at,started_at",
            "2026-03-07,2026-03-08",
            "choose one with --column",
        ),
    ] {
        operator.save(
            "in",
            format!("customer_id,name,n,{names}\nacme,call,1,{cells}\n"),
        );
        let message = operator.failure("import events in", 2).await;
        assert!(message.contains(doubt), "{message}");
    }
    operator
        .text("import events in --column created_at=time")
        .await;
    assert_eq!(last_event(&operator).await.time, Some(at("2026-03-07")));
    assert_eq!(operator.available().await, dec("95"));
}

#[tokio::test]
async fn nested_properties_are_read_at_any_depth_and_once() {
    let operator = metered().await;
    operator.save(
        "in",
        r#"{"type": "call", "subject": "acme", "data": {"n": 10, "usage": {"cached": 4}}}"#,
    );
    operator.text("import events in").await;
    let properties = last_event(&operator).await.properties;
    assert_eq!(json!(properties), json!({"n": "10", "usage.cached": "4"}));

    operator
        .apply(
            "[[meters]]
        key = 'nested'
        event_name = 'call'
        aggregation = 'sum'
        property = 'data.usage.cached'
        price = { currency = 'api', credits = 1 }",
        )
        .await;
    assert_eq!(operator.json("import events in").await["imported"], 0);
    assert_eq!(operator.available().await, dec("90"));
}

#[tokio::test]
async fn the_mapping_is_shown_and_a_column_that_is_not_there_is_an_error() {
    let operator = Operator::new().await;
    operator.save("in", "Account,Credits,Colour,Size\nacme,5,red,L\n");
    let import = "import grants in --column account=customer_id --set currency=api --ignore size";
    let message = operator
        .failure(&format!("{import} --column Until=expire_time"), 2)
        .await;
    assert!(
        message.contains("the file has no column \"Until\""),
        "{message}"
    );
    assert_eq!(operator.available().await, dec("0"));

    let notes = [
        r#"note: reading "Account" as customer_id, "Credits" as amount, "--set currency" as currency"#,
        r#"note: the column "Colour" is no field, and is left out"#,
        r#"note: the column "Size" is left out"#,
    ];
    assert_eq!(
        Vec::from_iter(operator.failure(import, 0).await.lines()),
        notes
    );
    let columns = &operator.json(import).await["columns"];
    assert_eq!(
        [&columns["Credits"], &columns["Colour"]],
        [&json!(["amount"]), &json!([])]
    );
}

#[tokio::test]
async fn a_mark_for_no_value_is_neither_an_id_nor_a_seat() {
    let operator = metered().await;
    for (amount, mark) in (1..).zip(["NULL", "null", "\\N", "N/A", "NaN", "-"]) {
        let before = operator.available().await;
        let row = format!("{mark},acme,api,{amount},{mark},{mark}\n");
        operator.save(
            "in",
            format!("id,customer_id,currency,amount,seat_id,expires\n{row}{row}"),
        );
        operator.text("import grants in").await;
        assert_eq!(
            operator.available().await - before,
            (2 * amount).into(),
            "{mark}"
        );
    }
}

#[tokio::test]
async fn a_row_that_is_not_due_as_it_stands_is_a_fault() {
    let operator = metered().await;
    for (file, cause) in [
        ("customer,credits\nacme,5\nacme Total,5\n", "row of totals"),
        ("customer,credits\nacme,5\nSumme,5\n", "row of totals"),
        ("customer,credits\n#N/A,5\n", "spreadsheet's error"),
        ("customer,credits,status\nacme,5,voided\n", "has ended"),
        (
            "customer,credits,voided_at\nacme,5,1769904000\n",
            "has ended",
        ),
        ("customer,credits,remaining\nacme,5,2\n", "remaining=amount"),
        (
            "customer,credits,Ablaufdatum\nacme,5,2031-01-01\n",
            "is this expire_time?",
        ),
        (
            r#"{"grants": [{"customer": "acme", "credits": 5}], "more": [{"customer": "b"}]}"#,
            "one list of rows",
        ),
    ] {
        operator.save("in", file);
        let message = operator
            .failure("import grants in --set currency=api", 2)
            .await;
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(operator.available().await, dec("100"));

    operator.save(
        "in",
        "customer,credits,remaining,status,valid_to\nTotal,5,2,active,2031-01-01\n",
    );
    let flags = "--set currency=api --column customer=customer_id --column remaining=amount";
    operator.text(&format!("import grants in {flags}")).await;
    let grants = operator
        .client
        .list_grants(ListGrantsRequest::new().customer_id("Total"));
    let grant = grants.await.unwrap().grants.remove(0);
    assert_eq!(
        (grant.amount, grant.expire_time),
        (dec("2"), Some(at("2031-01-01")))
    );
}

#[tokio::test]
async fn a_row_that_is_taken_for_one_without_an_id_is_pointed_out() {
    let operator = metered().await;
    operator.save("in", "customer_id,currency,amount\nacme,api,10\n");
    operator.text("import grants in").await;
    operator.save("in", "id,customer_id,currency,amount\nmay,acme,api,10\n");
    let notes = operator.run("import grants in").await.stderr;
    assert!(notes.contains("if they are new, pass --batch"), "{notes}");
    operator.text("import grants in --batch may").await;
    assert_eq!(operator.available().await, dec("120"));
}

#[tokio::test]
async fn an_expiry_under_a_short_name_is_not_left_out() {
    let operator = Operator::new().await;
    for name in ["end", "ends", "until"] {
        operator.save(
            "in",
            format!("customer_id,currency,amount,{name}\n{name},api,5,2026-12-01\n"),
        );
        operator.text("import grants in").await;
        let grants = operator
            .client
            .list_grants(ListGrantsRequest::new().customer_id(name));
        assert_eq!(
            grants.await.unwrap().grants[0].expire_time,
            Some(at("2026-12-01"))
        );
    }
}
