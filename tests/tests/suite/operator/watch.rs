//! `watch`.

use creditd_tests::{Process, eventually};
use serde_json::Value;

use super::Operator;

#[tokio::test]
async fn it_shows_what_happens_and_goes_on_where_it_was_stopped() {
    let operator = Operator::new().await;
    let mut watch = Process::spawn(&mut operator.command("watch acme"));
    eventually("the stream", async || {
        watch.stderr().contains("watching").then_some(())
    })
    .await;
    operator.text("grant globex api 1 --reason x").await;
    operator.text("grant acme api 100 --reason x").await;
    eventually("a line", async || {
        watch.stdout().ends_with('\n').then_some(())
    })
    .await;
    watch.signal("TERM");
    let outcome = watch.wait().await;
    let token = outcome.stderr.split_whitespace().last().unwrap().to_owned();
    assert_eq!(
        outcome.success(),
        "2026-03-10T00:00:00Z  credit.added  acme  100.00 api, leaving 100.00 available\n"
    );

    operator.text("debit acme api 100 --reason x").await;
    let lines = operator
        .text(&format!("watch acme --resume {token} --limit 2 --json"))
        .await;
    let kind = |line| serde_json::from_str::<Value>(line).unwrap()["type"].take();
    assert_eq!(
        Vec::from_iter(lines.lines().map(kind)),
        ["credit.manual_adjustment", "credit.depleted"]
    );
    operator.failure("watch --type credit.misspelt", 2).await;
}
