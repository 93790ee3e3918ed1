//! `import grants`.

use creditd_client::{AdvanceClockRequest, GrantSource, GrantState, ListGrantsRequest, Money};
use creditd_tests::{Process, at, dec, eventually};

use super::Operator;

const CLEAN: &str = "\
customer_id,currency,amount,expire_time,description
acme,api,1200.5,2027-03-25,Café
acme,api,15000,2027-04-03,\"Hello, you\"
acme,api,15000,2027-04-03,\"Hello, you\"
";

/// The same data as Excel saves it in Germany, with a title.
const GERMAN: &[u8] =
    b"Guthaben;;;;\r\n;;;;\r\nCustomer ID ;Currency;AMOUNT;Expires;Description\r\n\
acme;API;15.000;03.04.2027;Hello, you\r\n;;;;\r\n\
acme;API;1.200,50;25.03.2027;Caf\xe9\r\n\
acme;API;15.000;03.04.2027;Hello, you\r\n";

const AMERICAN: &str = "\u{feff}amount\tcustomer_id\tcurrency\texpire_time\tdescription\tColour\r\n\
15,000\tacme\tapi\t4/3/2027\tHello, you\tred\r\n\
15,000\tacme\tapi\t4/3/2027\tHello, you\tred\r\n\
1,200.50\tacme\tapi\t3/25/2027\tCafe\u{301}\tblue";

const JSON_LINES: &str = r#"{"customerId":"acme","currency":"api","amount":1.2005e3,"expire_time":"2027-03-25T01:00:00+01:00","description":"Caf\u00e9"}
{"customer_id":"acme","currency":"api","amount":"15000.00","expire_time":"3 Apr 2027","description":"Hello, you","seat_id":null}

{"customer_id":"acme","currency":"api","amount":15000,"expire_time":"2027-04-03","description":"Hello, you","source":"manual"}
"#;

#[tokio::test]
async fn the_same_data_counts_once_however_it_is_saved() {
    let operator = Operator::new().await;
    operator.save("in", CLEAN);
    assert_eq!(
        operator.text("import grants in --dry-run").await,
        "would import 3 grants\n"
    );
    assert_eq!(operator.available().await, dec("0"));
    assert_eq!(
        operator.text("import grants in").await,
        "imported 3 grants\n"
    );

    let utf16: Vec<_> = AMERICAN.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in [CLEAN.as_bytes(), GERMAN, &utf16, JSON_LINES.as_bytes()] {
        operator.save("in", file);
        let said = operator.text("import grants in").await;
        assert_eq!(said, "imported 0 grants; skipped 3 already imported\n");
    }
    assert_eq!(operator.available().await, dec("31200.5"));

    assert_eq!(
        operator.json("import grants in --batch april").await["imported"],
        3
    );
    assert_eq!(operator.available().await, dec("62401"));
}

#[tokio::test]
async fn a_file_can_be_run_again_after_its_grants_have_expired() {
    let operator = Operator::new().await;
    operator.save("in", CLEAN);
    operator.text("import grants in").await;
    operator
        .client
        .advance_clock(AdvanceClockRequest::new().time(at("2028-01-01")))
        .await
        .unwrap();
    operator.save("in", format!("{CLEAN}acme,api,7,,\n"));
    let said = operator.text("import grants in").await;
    assert_eq!(said, "imported 1 grant; skipped 3 already imported\n");
}

#[tokio::test]
async fn every_field_of_a_grant_has_a_column() {
    let operator = Operator::new().await;
    operator.save(
        "in",
        "Account,currency,amount,seat,source,priority,start_time,on_payment,invoice_id,cost,reference,metadata.Order,metadata\n\
         007,api,5,ann,Purchase,3,2026-03-01 09:00,YES,inv-1,12.50 usd,ref,42,\"{\"\"a\"\":1}\"\n",
    );
    operator
        .text("import grants in --column Account=customer_id --time-zone Europe/Berlin")
        .await;
    let grants = operator
        .client
        .list_grants(ListGrantsRequest::new().customer_id("007"));
    let grant = grants.await.unwrap().grants.remove(0);
    let expected = grant
        .clone()
        .seat_id("ann")
        .source(GrantSource::Purchase)
        .priority(3)
        .start_time(at("2026-03-01 08:00"))
        .state(GrantState::Pending)
        .invoice_id("inv-1")
        .cost(Money::of(dec("12.5"), "USD"))
        .reference("ref")
        .metadata([("Order", "42"), ("a", "1")]);
    assert_eq!(grant, expected);
}

#[tokio::test]
async fn a_fault_anywhere_is_placed_and_nothing_is_written() {
    let operator = Operator::new().await;
    for (row, fault) in [
        (
            "a,api,\"1,000\",",
            "column 3 (amount): \"1,000\" could be 1000 or 1",
        ),
        (
            "a,api,1.000,",
            "column 3 (amount): \"1.000\" could be 1 or 1000",
        ),
        ("a,api,1,000,", "column 5: the row has 5 cells"),
        ("a,api,n/a,", "column 3 (amount): \"n/a\" is not a number"),
        ("a,api,0.001,", "column 3 (amount): "),
        ("a,api,-5,", "column 3 (amount): "),
        ("a,gold,5,", "column 2 (currency): "),
        ("a,,755,", "column 2 (currency): currency is missing"),
        (
            "Total,,755,",
            "column 1 (customer_id): \"Total\" seems to head a row of totals",
        ),
        ("1.23457E+15,api,5,", "column 1 (customer_id): "),
        (
            "a,api,5,03/04/2027",
            "column 4 (expire_time): \"03/04/2027\" could be 2027-04-03 or 2027-03-04",
        ),
        ("a,api,5,2020-01-01", "column 4 (expire_time): "),
    ] {
        let good = "a,api,5,\n".repeat(if row.contains("gold") { 150 } else { 1 });
        operator.save(
            "in",
            format!("customer_id,currency,amount,expire_time\n{good}{row}\n"),
        );
        let message = operator.failure("import grants in", 2).await;
        let line = good.lines().count() + 2;
        assert!(
            message.starts_with(&format!("line {line}, {fault}")),
            "{row}: {message}"
        );
        assert!(message.ends_with("nothing was imported\n"), "{message}");
    }
    assert_eq!(operator.available().await, dec("0"));
}

#[tokio::test]
async fn flags_settle_what_the_file_does_not() {
    let operator = Operator::new().await;
    operator.save(
        "in",
        b"customer_id;currency;amount;expire_time\n\xc8\xe2\xe0\xed;api;1,000;03/04/2027\n",
    );
    operator
        .text("import grants in --encoding cp1251 --decimal-mark point --date-order dmy")
        .await;
    let grant = &operator.json("grants Иван").await[0];
    assert_eq!(grant["amount"], "1000.00");
    assert_eq!(grant["expire_time"], "2027-04-03T00:00:00Z");
}

#[tokio::test]
async fn a_file_that_is_no_table_of_grants_says_why() {
    let operator = Operator::new().await;
    for (file, cause) in [
        ("", "the file is empty"),
        ("PK\x03\x04", "save it as CSV"),
        ("[{\"amount\": 1}]", "item 1: customer_id is missing"),
        ("[{\"amount\": 1},", "cannot be read as JSON"),
        (
            "{\"amount\": 1,}",
            "line 1: each line must be one JSON object",
        ),
        (
            "Title\ncustomer_id,currency,total\n",
            "line 2: the header has no column amount",
        ),
        (
            "customer_id,currency,amount,expire_tme\na,api,1,2027-01-01\n",
            "is this expire_time?",
        ),
        (
            "customer_id,currency,amount,amount\na,api,1,2\n",
            "column 4 (amount)",
        ),
        (
            "customer_id,currency,amount,request_id\na,api,1,x\na,api,2,x\n",
            "line 2 has the same id",
        ),
    ] {
        operator.save("in", file);
        let message = operator.failure("import grants in", 2).await;
        assert!(message.contains(cause), "{file}: {message}");
    }
    assert!(
        operator
            .failure("import grants absent.csv", 2)
            .await
            .contains("absent.csv")
    );
}

#[tokio::test]
async fn an_interrupted_import_finishes_when_run_again() {
    let operator = Operator::new().await;
    let rows: String = (0..400).map(|n| format!("c{},api,1\n", n % 4)).collect();
    operator.save("in", format!("customer_id,currency,amount\n{rows}"));

    let mut first = Process::spawn(&mut operator.command("import grants in"));
    let begun = async || (!operator.available().await.is_zero()).then_some(());
    eventually("the first grant", begun).await;
    first.kill();

    operator.text("import grants in").await;
    assert_eq!(operator.available().await, dec("400"));
}
