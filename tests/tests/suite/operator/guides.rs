//! The manual's sessions, typed into a shell.

use std::{env, fs, process::Command};

use creditd_tests::{Process, Server, binary, dec};

use super::{Operator, in_repository};

/// Each command of a page's `console` blocks, with the lines below it.
fn sessions(page: &str) -> Vec<(&str, Vec<&str>)> {
    let mut commands: Vec<(_, Vec<_>)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            match line.strip_prefix("$ ") {
                Some(command) => commands.push((command, Vec::new())),
                None => commands.last_mut().unwrap().1.push(line),
            }
        }
    }
    commands
}

/// `...` in the page stands for any text.
fn matches(shown: &str, printed: &str) -> bool {
    match shown.split_once("...") {
        None => shown == printed,
        Some((start, end)) => printed.starts_with(start) && printed[start.len()..].ends_with(end),
    }
}

/// `cat FILE` makes the file that the page shows. Returns how many other commands ran.
async fn follow(operator: &Operator, page: &str) -> usize {
    let page = fs::read_to_string(in_repository(page)).unwrap();
    let mut count = 0;
    for (command, shown) in sessions(&page) {
        if let Some(name) = command.strip_prefix("cat ") {
            operator.save(name, shown.join("\n") + "\n");
            continue;
        }
        let script = format!("creditd() {{ \"$0\" \"$@\"; }}; exec 2>&1; {command}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).arg(binary()).env_clear();
        shell.env("PATH", env::var_os("PATH").unwrap());
        operator.set_up(shell.env("CREDITD_DATABASE", operator.server.database().url()));
        let outcome = Process::spawn(&mut shell).wait().await;
        let printed: Vec<_> = outcome.stdout.lines().collect();
        let mut pairs = shown.iter().zip(&printed);
        assert!(
            shown.len() == printed.len() && pairs.all(|(shown, printed)| matches(shown, printed)),
            "$ {command}\n{}",
            outcome.stdout
        );
        let is_error = shown.iter().any(|line| line.starts_with("error: "));
        assert_eq!(outcome.status.success(), !is_error, "{command}");
        count += 1;
    }
    count
}

#[tokio::test]
async fn moving_in_leaves_renewals_in_step() {
    let operator = Operator::on(Server::start().await.into()).await;
    assert_eq!(follow(&operator, "docs/moving-in.md").await, 9);

    operator.advance("2026-03-25").await;
    // The pack of 500, and the new month's 1,000.
    let wallets = operator.json("balance acme").await;
    assert_eq!(wallets[0]["balance"]["available"], "1500");
    assert_eq!(operator.available().await, dec("2700"));
}

#[tokio::test]
async fn the_pages_on_commands_show_what_they_print() {
    for page in ["docs/cli.md", "docs/import.md"] {
        assert_eq!(follow(&Operator::new().await, page).await, 3);
    }
    let empty = Operator::on(Server::shared().await).await;
    assert_eq!(follow(&empty, "docs/catalog.md").await, 3);
}
