//! `grant` and `debit`.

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
