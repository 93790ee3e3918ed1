//! The client's examples run, and print the right figures.

use std::process::Command;

use creditd_tests::{Process, Server, example};

async fn lines(name: &str) -> Vec<String> {
    let server = Server::shared().await;
    let mut command = Command::new(example(name));
    command.env("CREDITD_SERVER", server.url());
    let output = Process::spawn(&mut command).wait().await.success();
    output.lines().map(str::to_owned).collect()
}

#[tokio::test]
async fn quick_start() {
    let expected = [
        "available: 97.50",
        "refused: 402.50 short",
        "GRANT 100.00 leaves 100.00",
        "DEBIT 2.50 leaves 97.50",
    ];
    assert_eq!(lines("quick_start").await, expected);
}

#[tokio::test]
async fn subscription() {
    let expected = [
        "2030-01-01: starts with 1000, 0 expired so far, uses 700",
        "2030-02-01: starts with 1300, 0 expired so far, uses 500",
        "2030-03-01: starts with 1500, 300 expired so far, uses 1400",
    ];
    assert_eq!(lines("subscription").await, expected);
}

#[tokio::test]
async fn pay_invoice() {
    let expected = [
        "inv-1: 22.00 from credit, 0.00 due",
        "inv-1: paid, 5.50 of credit left",
        "inv-2: 5.50 from credit, 14.50 due",
        "inv-2: paid, 0.00 of credit left",
    ];
    assert_eq!(lines("pay_invoice").await, expected);
}

#[tokio::test]
async fn payment_provider() {
    let story = [
        "checkout, paid: available 100, pending 0, bills PAID",
        "renewal fails: available 0, pending 100, bills PAID OPEN",
        "retry succeeds: available 100, pending 0, bills PAID PAID",
        "renewal fails for good: available 0, pending 0, bills PAID PAID CANCELLED",
        "renewal paid, refunded: available 0, pending 0, bills PAID PAID CANCELLED PAID",
        "a month later: available 0, pending 0, bills PAID PAID CANCELLED PAID",
    ];
    let expected = [
        &["In order:"],
        &story[..],
        &["Reversed and repeated:"],
        &story[..],
    ];
    assert_eq!(lines("payment_provider").await, expected.concat());
}
