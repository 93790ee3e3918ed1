//! What commands show on a terminal.

use std::{fs::File, io::Read, process::Stdio};

use creditd_tests::Server;
use rustix::{
    fs::{Mode, OFlags, open},
    pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt},
    termios::{Winsize, tcsetwinsize},
};

use super::Operator;

/// All that a command writes to a terminal of 80 columns.
fn on_terminal(operator: &Operator, words: &str) -> String {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
    let name = ptsname(&master, Vec::new()).unwrap();
    let flags = OFlags::WRONLY | OFlags::NOCTTY | OFlags::CLOEXEC;
    let terminal = open(name, flags, Mode::empty()).unwrap();
    let size = Winsize {
        ws_row: 24,
        ws_col: 80,
        ws_xpixel: 0,
        ws_ypixel: 0,
    };
    tcsetwinsize(&terminal, size).unwrap();

    let mut child = operator
        .command(words)
        .env("TERM", "xterm")
        .env("CREDITD_DATABASE", operator.server.database().url())
        .stdin(Stdio::null())
        .stdout(terminal.try_clone().unwrap())
        .stderr(terminal)
        .spawn()
        .unwrap();
    let mut shown = Vec::new();
    // The end of the output is an error here.
    let _ = File::from(master).read_to_end(&mut shown);
    let shown = String::from_utf8(shown).unwrap();
    assert!(child.wait().unwrap().success(), "{shown}");
    shown
}

#[tokio::test]
async fn tables_fit_the_screen_and_keep_every_cell() {
    let operator = Operator::new().await;
    operator.apply(super::import_subscriptions::PLANS).await;
    operator.text("subscribe acme pro").await;
    operator
        .text("grant acme api 1000 --reason goodwill-after-the-outage")
        .await;
    for words in ["grants acme", "ledger acme", "subscriptions"] {
        let (piped, shown) = (operator.text(words).await, on_terminal(&operator, words));
        assert!(piped.lines().any(|line| line.len() > 80), "{piped}");
        assert!(shown.lines().all(|line| line.len() <= 80), "{shown}");
        assert!(
            piped.split_whitespace().all(|cell| shown.contains(cell)),
            "{shown}"
        );
    }
}

#[tokio::test]
async fn long_commands_show_progress_on_a_terminal_alone() {
    let operator = Operator::on(Server::start().await.into()).await;
    operator.apply("[[currencies]]\nkey = 'api'").await;
    operator.text("grant acme api 1 --reason x").await;
    for (words, sign) in [
        ("export ledger -o out.csv", "exported "),
        ("verify", "checked "),
    ] {
        let shown = on_terminal(&operator, words);
        assert!(
            shown.contains(sign) && shown.contains(" entries in "),
            "{shown}"
        );
    }
    assert_eq!(operator.failure("export ledger -o out.csv", 0).await, "");
}
