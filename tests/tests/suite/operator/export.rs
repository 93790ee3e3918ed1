//! `export ledger`.

use std::fs;

use creditd_client::{Currency, Entry, GrantCreditsRequest, ListEntriesRequest};

use super::Operator;

const FORMULA: &str = "=HYPERLINK(\"x\")";

async fn with_three_wallets() -> Operator {
    let operator = Operator::new().await;
    let client = &operator.client;
    client
        .create_currency(Currency::new().key("gpu"))
        .await
        .unwrap();
    for (customer, currency) in [("globex", "api"), ("@acme", "gpu"), ("@acme", "api")] {
        let grant = GrantCreditsRequest::new()
            .customer_id(customer)
            .currency(currency);
        client
            .grant_credits(grant.amount(5).description(FORMULA))
            .await
            .unwrap();
    }
    operator
}

#[tokio::test]
async fn csv_has_each_entry_once_and_no_formula() {
    let csv = with_three_wallets().await.text("export ledger").await;
    let lines: Vec<_> = csv.lines().collect();
    let starts = [
        r#""customer_id","sequence","#,
        r#""'@acme",1,"#,
        r#""'@acme",2,"#,
        r#""globex",1,"#,
    ];
    assert_eq!(lines.len(), starts.len());
    for (line, start) in lines.iter().zip(starts) {
        assert!(line.starts_with(start), "{line}");
    }
    assert!(
        lines[3].contains(r#","grant",5.00,"outside","available",5.00,"#),
        "{csv}"
    );
    assert!(lines[3].contains(r#","'=HYPERLINK(""x"")","#), "{csv}");
}

#[tokio::test]
async fn json_lines_hold_the_entries_as_they_are() {
    let operator = with_three_wallets().await;
    operator
        .text("export ledger @acme --output out.jsonl")
        .await;
    operator
        .failure("export ledger --tenant nobody --output out.jsonl", 3)
        .await;

    let file = fs::read_to_string(operator.folder.path().join("out.jsonl")).unwrap();
    let exported: Vec<Entry> = file
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let listed = operator
        .client
        .list_entries(ListEntriesRequest::new().customer_id("@acme"));
    assert_eq!(exported, listed.await.unwrap().entries);
    assert_eq!(exported[1].description, FORMULA);
}
