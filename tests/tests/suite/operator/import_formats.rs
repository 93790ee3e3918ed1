//! Other systems' exports, and the containers that files come in.

use std::{fs, io::Read};

use creditd_client::ListEventsRequest;
use creditd_tests::{at, dec};
use flate2::{Compression, read::GzEncoder};

use super::{Operator, in_repository};

fn sample(name: &str) -> Vec<u8> {
    fs::read(in_repository("tests/samples").join(name)).unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    GzEncoder::new(bytes, Compression::fast())
        .read_to_end(&mut packed)
        .unwrap();
    packed
}

/// Imports a sample twice, checks the two events that each has, and returns their ids.
async fn import(name: &str, flags: &str, [units, model]: [&str; 2]) -> Vec<String> {
    let operator = Operator::new().await;
    operator
        .apply(format!(
            "[[meters]]
        key = 'tokens'
        event_name = 'completion'
        aggregation = 'sum'
        property = '{units}'
        price = {{ currency = 'api', credits = 1, per_units = 100 }}"
        ))
        .await;
    operator.text("grant acme api 100 --reason start").await;
    operator.save("in", sample(name));
    for count in [2, 0] {
        let tally = operator.json(&format!("import events in {flags}")).await;
        assert_eq!(tally["imported"], count, "{name}");
    }
    assert_eq!(operator.available().await, dec("85"), "{name}");

    let listed = operator
        .client
        .list_events(ListEventsRequest::new().customer_id("acme"));
    let events = listed
        .await
        .unwrap()
        .events
        .into_iter()
        .map(|recorded| recorded.event);
    let (ids, facts): (_, Vec<_>) = events
        .map(|e| (e.id, (e.time.unwrap(), e.properties[model].clone())))
        .unzip();
    let expected = [
        (at("2026-03-08"), "small".to_owned()),
        (at("2026-03-09"), "large".to_owned()),
    ];
    assert_eq!(facts, expected, "{name}");
    ids
}

#[tokio::test]
async fn billing_systems_exports_keep_their_ids_times_and_properties() {
    for (name, flags) in [
        ("openmeter.jsonl", ""),
        ("openmeter-list.json", ""),
        ("lago.jsonl", ""),
        ("lago-list.json", ""),
        ("stripe.csv", ""),
        ("stripe.json", ""),
        ("orb.json", "--column external_customer_id=customer_id"),
        ("workbook.xlsx", ""),
    ] {
        assert_eq!(
            import(name, flags, ["tokens", "model"]).await,
            ["e1", "e2"],
            "{name}"
        );
    }
}

#[tokio::test]
async fn a_providers_usage_is_charged_by_its_own_days() {
    let flags = |column| format!("--set name=completion --column {column}=customer_id");
    import("openai.csv", &flags("user_id"), ["output_tokens", "model"]).await;
    import(
        "anthropic.csv",
        &flags("workspace"),
        ["usage_output_tokens", "model_version"],
    )
    .await;
}

#[tokio::test]
async fn a_workbook_an_array_and_gzip_hold_the_same_rows() {
    let operator = Operator::new().await;
    let workbook = sample("workbook.xlsx");
    operator.save("in", &workbook);
    let said = operator.text("import grants in").await;
    assert_eq!(said, "imported 2 grants; skipped 1 with amount 0\n");
    let message = operator.failure("import grants in --sheet usage", 2).await;
    assert!(
        message.contains("row 1: the header has no column currency"),
        "{message}"
    );

    let csv = "customer_id,currency,amount,expire_time,description\n\
        acme,api,1200.5,2027-04-03,Café\n1007,api,3.3,,\nglobex,api,0.00,,\n";
    let array = r#"[{"customer_id": "acme", "currency": "api", "amount": 1200.5,
        "expire_time": "2027-04-03", "description": "Café"},
        {"customer_id": 1007, "currency": "api", "amount": "3.3"},
        {"customer_id": "globex", "currency": "api", "amount": 0}]"#;
    for plain in [csv.as_bytes(), array.as_bytes(), &workbook] {
        for file in [plain, &gzip(plain)] {
            operator.save("in", file);
            let said = operator.text("import grants in").await;
            assert_eq!(
                said,
                "imported 0 grants; skipped 2 already imported; skipped 1 with amount 0\n"
            );
        }
    }
    assert_eq!(operator.available().await, dec("1203.8"));
}

#[tokio::test]
async fn an_expiry_that_a_workbook_shows_and_does_not_hold_is_a_fault() {
    let operator = Operator::new().await;
    for (name, cause) in [
        ("merged.xlsx", "merged over rows 2 to 3"),
        ("formula.xlsx", "(expire_time): \"#VALUE!\""),
    ] {
        operator.save("in", sample(name));
        let message = operator.failure("import grants in", 2).await;
        assert!(message.contains(cause), "{message}");
    }
}

#[tokio::test]
async fn a_file_that_is_cut_short_imports_nothing() {
    let operator = Operator::new().await;
    let rows: String = (0..50).map(|n| format!("c{n},api,1\n")).collect();
    let item = r#"{"customer_id": "a", "currency": "api", "amount": 1}"#;
    for (file, cause) in [
        (
            gzip(format!("customer_id,currency,amount\n{rows}").as_bytes()),
            "gzip",
        ),
        (
            sample("workbook.xlsx"),
            "no .xlsx workbook that can be read",
        ),
        (format!("[{item}, {item}]").into(), "cannot be read as JSON"),
        (
            format!("{{\"data\": [{item}, {item}]}}").into(),
            "cannot be read as JSON",
        ),
    ] {
        operator.save("in", &file[..file.len() * 3 / 4]);
        let message = operator.failure("import grants in", 2).await;
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(operator.available().await, dec("0"));
}

#[tokio::test]
async fn an_array_may_be_one_line_longer_than_any_row() {
    let operator = Operator::new().await;
    let item = |n| {
        format!(
            r#"{{"customer_id":"c{n}","currency":"api","amount":1,"notes":"{}"}}"#,
            "é".repeat(200_000)
        )
    };
    operator.save(
        "in",
        format!("[{}]", Vec::from_iter((0..3).map(item)).join(",")),
    );
    assert_eq!(
        operator.text("import grants in").await,
        "imported 3 grants\n"
    );
}
