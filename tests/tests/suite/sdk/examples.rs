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
async fn token_hold() {
    let mut lines = lines("token_hold").await;
    assert!(lines.remove(3).starts_with("not charged"));
    let expected = [
        "A HAIKU: 700 tokens",
        "not charged: the prompt is empty",
        "A SONNET: 800 tokens",
        "available 3500, reserved 0",
    ];
    assert_eq!(lines, expected);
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
