//! Metrics, logs and the flags that set them.

use std::{fs, process::Command};

use creditd_tests::{Database, Metrics, Process, Server, eventually, run};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::shop::*;

#[tokio::test]
async fn metrics_count_calls_by_method_and_code() {
    let (server, metrics) = Metrics::start_server().await;
    let client = server.client();
    currency(CREDITS).send(&client).await.unwrap();
    grant(2).send(&client).await.unwrap();
    for _ in 0..5 {
        let _ = debit(1).send(&client).await;
    }
    let text = metrics.scrape().await;
    for line in [
        r#"creditd_calls_total{method="Debit",code="OK"} 2"#,
        r#"creditd_calls_total{method="Debit",code="FAILED_PRECONDITION"} 3"#,
        r#"creditd_call_seconds_bucket{method="Debit",le="+Inf"} 5"#,
        r#"creditd_batch_commands_bucket{le="1"} 3"#,
        "# TYPE creditd_worker_lag_seconds gauge",
    ] {
        assert!(
            text.lines().any(|found| found == line),
            "no {line} in\n{text}"
        );
    }
    assert!(!text.contains(CUSTOMER), "{text}");
    for name in text
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next())
    {
        assert!(
            text.contains(&format!("# HELP {name} ")),
            "{name} has no help"
        );
    }
}

#[tokio::test]
#[ignore = "needs promtool, from Prometheus"]
async fn promtool_accepts_the_metrics_and_the_alerts_name_only_those() {
    let (server, metrics) = Metrics::start_server().await;
    currency(CREDITS).send(&server.client()).await.unwrap();
    grant(2).send(&server.client()).await.unwrap();
    let rules = include_str!("../../../deploy/alerts.yaml");
    let words = rules.split(|letter: char| letter != '_' && !letter.is_ascii_lowercase());
    let names = Vec::from_iter(words.filter(|word| word.starts_with("creditd_")));
    let response = eventually("every metric of the alert rules", async || {
        let response = metrics.scrape().await;
        let is_served = |name| response.contains(&format!("# TYPE {name} "));
        names.iter().all(is_served).then_some(response)
    })
    .await;
    let page = NamedTempFile::new().unwrap();
    fs::write(&page, response.split_once("\r\n\r\n").unwrap().1).unwrap();
    let mut check = Command::new("sh");
    check
        .args(["-c", r#"exec promtool check metrics <"$0""#])
        .arg(page.path());
    Process::spawn(&mut check).wait().await.success();
}

#[tokio::test]
async fn json_logs_carry_a_well_formed_traceparent() {
    const TRACEPARENT: &str = "00-000102030405060708090a0b0c0d0e0f-1011121314151617-01";
    let builder = Server::builder().args(["--log", "info,creditd::grpc=debug"]);
    let mut server = builder.env("CREDITD_LOG_FORMAT", "json").start().await;
    let mut raw = proto::currency_service_client::CurrencyServiceClient::new(server.channel());
    for header in [TRACEPARENT, "\" forged=\"yes"] {
        let mut request = tonic::Request::new(proto::ListCurrenciesRequest::default());
        request
            .metadata_mut()
            .insert("traceparent", header.parse().unwrap());
        raw.list_currencies(request).await.unwrap();
    }
    let log = server.terminate().await.stderr;
    let lines = log
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).expect(line));
    let calls: Vec<_> = lines
        .filter(|line| line["span"]["method"] == "ListCurrencies")
        .collect();
    assert_eq!(calls.len(), 2, "{log}");
    assert_eq!(calls[0]["span"]["traceparent"], TRACEPARENT);
    assert_eq!(calls[0]["span"]["tenant"], "default");
    assert_eq!(calls[0]["code"], "OK");
    assert!(!log.contains("forged"), "{log}");
}

#[tokio::test]
async fn every_flag_of_serve_has_a_variable() {
    let help = run(["serve", "--help"]).await.success();
    let help = Vec::from_iter(help.split_whitespace()).join(" ");
    let flags = help.split(' ').filter_map(|word| word.strip_prefix("--"));
    let flags: Vec<_> = flags
        .map(|flag| flag.trim_end_matches([',', '.']))
        .collect();
    assert!(flags.len() > 10, "{help}");
    for flag in flags.into_iter().filter(|flag| *flag != "help") {
        let variable = format!("[env: CREDITD_{}", flag.to_uppercase().replace('-', "_"));
        assert!(help.contains(&variable), "--{flag}");
    }
}

#[tokio::test]
async fn a_bad_setting_stops_the_server_and_is_named() {
    let database = Database::sqlite();
    for (flags, cause) in [
        (["--log", "verbose"], "debug"),
        (["--health-listen", "50051"], "IP:PORT"),
        (["--max-calls", "0"], "--max-calls"),
        (["--tls-cert", "cert.pem"], "--tls-key"),
    ] {
        let end = Server::builder()
            .database(&database)
            .args(flags)
            .try_start()
            .await;
        let log = end.err().expect(cause).stderr;
        assert!(log.contains(cause), "{log}");
    }
}
