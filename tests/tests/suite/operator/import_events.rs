//! `import events`.

use creditd_client::{Aggregation, Filter, Meter, Price};
use creditd_tests::dec;
use serde_json::json;

use super::Operator;

/// `acme` has 10,000 credits, and pays one for 100 tokens that are not cached.
async fn metered() -> Operator {
    let operator = Operator::new().await;
    operator.text("grant acme api 10000 --reason start").await;
    let meter = Meter::new()
        .key("tokens")
        .event_name("call")
        .aggregation(Aggregation::Sum)
        .property("totalTokens")
        .filters([Filter::new().property("cached").value("false")])
        .price(Price::new().currency("api").credits(1).per_units(100));
    operator.client.create_meter(meter).await.unwrap();
    operator
}

const SPREADSHEET: &str = "\
Customer;Event;Timestamp;Total Tokens;Cached;Seconds
acme;call;09.03.2026 14:30;1.200,0;FALSE;0,5
acme;call;09.03.2026 14:30;1.200,0;FALSE;0,5
acme;call;28.02.2026 08:00;50;TRUE;1
nobody;call;28.02.2026 08:00;50;FALSE;1
";

const JSON_LINES: &str = r#"{"customer_id":"acme","name":"call","time":"2026-03-09T14:30:00Z","properties":{"totalTokens":1200,"cached":false,"seconds":0.5}}
{"customer_id":"acme","name":"call","time":"2026-03-09T14:30:00Z","totalTokens":"1200","cached":"false","seconds":0.50}
"#;

#[tokio::test]
async fn a_spreadsheet_is_read_in_the_meters_own_words_and_once() {
    let operator = metered().await;
    operator.save("in", SPREADSHEET);
    let outcome = "4 events, 1 of them with no meter (first on line 4), 1 of them with no wallet (first on line 5)\n";
    assert_eq!(
        operator.text("import events in --dry-run").await,
        format!("would import {outcome}")
    );
    assert_eq!(operator.available().await, dec("10000"));
    assert_eq!(
        operator.text("import events in").await,
        format!("imported {outcome}")
    );
    assert_eq!(operator.available().await, dec("9976"));

    operator.save("in", JSON_LINES);
    let said = operator.text("import events in").await;
    assert_eq!(said, "imported 0 events; skipped 2 already imported\n");
    assert_eq!(operator.available().await, dec("9976"));
}

#[tokio::test]
async fn equal_rows_all_count_across_batches() {
    let operator = metered().await;
    let file = |rows| {
        format!(
            "customer_id,name,totalTokens,cached\n{}",
            "acme,call,100,false\n".repeat(rows)
        )
    };
    operator.save("in", file(700));
    operator.text("import events in").await;
    operator.save("in", file(2100));
    let tally = operator.json("import events in").await;
    assert_eq!(
        [&tally["imported"], &tally["already_imported"]],
        [&json!(1400), &json!(700)]
    );
    assert_eq!(operator.available().await, dec("7900"));
}

#[tokio::test]
async fn what_the_server_would_refuse_stops_the_import_first() {
    let operator = metered().await;
    let header = "id,customer_id,name,time,totalTokens,cached";
    operator.save("in", format!("{header}\nold,acme,call,,100,false\n"));
    operator.text("import events in").await;

    let rows = [
        "good,acme,call,,100,false",
        "old,acme,call,,200,false",
        "a,acme,call,2020-01-01,100,false",
        "b,acme,call,,many,false",
        "c,acme,call,,-1,false",
        "d,acme,call,,,false",
    ];
    operator.save("in", format!("{header}\n{}\n", rows.join("\n")));
    let message = operator.failure("import events in", 2).await;
    let places: Vec<_> = message
        .lines()
        .filter_map(|line| line.split(':').next())
        .collect();
    let expected = [
        "line 3, column 1 (id)",
        "line 4, column 4 (time)",
        "line 5, column 5 (totalTokens)",
        "line 6, column 5 (totalTokens)",
        "line 7, column 5 (totalTokens)",
        "error",
    ];
    assert_eq!(places, expected, "{message}");
    assert_eq!(operator.available().await, dec("9999"));
}

const SECONDS: &str = "[[meters]]
key = 'seconds'
event_name = 'render'
aggregation = 'sum'
property = 'seconds'
price = { currency = 'api', credits = 2 }";

#[tokio::test]
async fn a_file_that_would_charge_nothing_is_not_written_unasked() {
    let operator = metered().await;
    operator.save("in", "customer_id,name,seconds\nacme,render,5\n");
    let message = operator.failure("import events in", 2).await;
    assert!(
        message.contains("warning: 1 event (first on line 2): no meter"),
        "{message}"
    );
    assert!(message.ends_with("nothing was imported\n"), "{message}");

    operator.apply(SECONDS).await;
    assert_eq!(
        operator.text("import events in").await,
        "imported 1 event\n"
    );
    assert_eq!(operator.available().await, dec("9990"));
}

#[tokio::test]
async fn unmatched_events_are_charged_later_and_once() {
    let operator = metered().await;
    let rows = "acme,call,100,false,\nacme,render,,,5.50\nglobex,call,300,false,";
    operator.save(
        "in",
        format!("customer_id,name,totalTokens,cached,seconds\n{rows}\n"),
    );
    operator
        .failure("import events in --unmatched stop", 2)
        .await;
    assert_eq!(operator.available().await, dec("10000"));
    let warnings = operator.failure("import events in", 0).await;
    for cause in [
        "line 3): no meter",
        "line 4): their customers have no wallet",
    ] {
        assert!(warnings.contains(cause), "{warnings}");
    }

    operator.apply(SECONDS).await;
    operator.text("grant globex api 50 --reason start").await;
    let warnings = operator.failure("import events in", 0).await;
    assert!(
        warnings.contains("2 events (first on line 3): an earlier import"),
        "{warnings}"
    );
    assert_eq!(operator.available().await, dec("10049"));
    for said in [
        "imported 2 events; skipped 1",
        "imported 0 events; skipped 3",
    ] {
        let outcome = operator.text("import events in --charge-unmatched").await;
        assert_eq!(outcome, format!("{said} already imported\n"));
        assert_eq!(operator.available().await, dec("10035"));
    }
}

#[tokio::test]
async fn a_meter_that_alone_finds_no_wallet_is_pointed_out() {
    let operator = metered().await;
    let price = "price = { currency = 'gpu', credits = 2 }";
    let meter = format!(
        "[[currencies]]\nkey = 'gpu'\n[[meters]]\nkey = 'runs'\nevent_name = 'call'\n{price}"
    );
    operator.apply(meter).await;
    operator.save(
        "in",
        "id,customer_id,name,totalTokens,cached\n1,acme,call,100,false\n",
    );
    operator
        .failure("import events in --unmatched stop", 2)
        .await;
    for warning in ["have no wallet", "an earlier import"] {
        let warnings = operator.failure("import events in", 0).await;
        assert!(warnings.contains(warning), "{warnings}");
    }
    operator.text("grant acme gpu 50 --reason start").await;
    operator.text("import events in --charge-unmatched").await;
    assert_eq!(operator.available().await, dec("10047"));
}
