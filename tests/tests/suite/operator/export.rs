//! `export ledger`.

use std::{
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
};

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

#[tokio::test]
async fn no_file_is_lost_unasked_or_named_for_another_format() {
    let operator = with_three_wallets().await;
    for name in ["out.xlsx", "out.XLS", "out.csv.gz", "out.tsv"] {
        let message = operator
            .failure(&format!("export ledger -o {name}"), 2)
            .await;
        assert!(message.contains("is CSV or JSON Lines"), "{message}");
    }
    let message = operator.failure("export catalog -o out.json", 2).await;
    assert!(message.contains("is TOML"), "{message}");
    assert_eq!(fs::read_dir(&operator.folder).unwrap().count(), 0);

    for (what, start) in [("ledger", "\"customer_id\""), ("catalog", "[[currencies]]")] {
        operator.save("notes", "precious");
        let export = format!("export {what} --output notes");
        assert!(operator.failure(&export, 2).await.contains("--force"));
        assert_eq!(operator.load("notes"), "precious");
        operator.text(&format!("{export} --force")).await;
        assert!(operator.load("notes").starts_with(start));
    }
}

#[tokio::test]
async fn an_earlier_export_gives_way_only_to_a_whole_one() {
    let operator = with_three_wallets().await;
    for (name, header) in [("out.csv", 1), ("out.jsonl", 0)] {
        let lines = || operator.load(name).lines().count() - header;
        operator
            .text(&format!("export ledger globex -o {name}"))
            .await;
        let path = operator.folder.path().join(name);
        fs::set_permissions(&path, Permissions::from_mode(0o660)).unwrap();

        let refused = format!("export ledger -o {name} --seat {}", "s".repeat(256));
        assert!(
            operator
                .failure(&refused, 2)
                .await
                .contains("was not written")
        );
        let misspelt = format!("export ledger glboex -o {name}");
        assert!(operator.failure(&misspelt, 3).await.contains("no customer"));
        assert_eq!(lines(), 1);
        operator.text(&format!("export ledger -o {name}")).await;
        assert_eq!(lines(), 3);
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o660);
    }
    assert_eq!(fs::read_dir(&operator.folder).unwrap().count(), 2);
    let piped = operator.text("export ledger -o /dev/stdout").await;
    assert_eq!(piped, operator.load("out.csv"));
}
