//! What the last release offered is still there. `tests/released/README.md` tells how to refresh the
//! listings.

mod client;
mod command_line;

use std::{collections::BTreeSet, env, fs};

/// One fact a line, so that what grows only gains lines.
type Listing = BTreeSet<String>;

/// Compares a listing with the release's. A line may come but not go, except for a demand on the user,
/// which may go but not come. With `CREDITD_TEST_RELEASE=1`, a listing that passes is then saved.
#[track_caller]
fn check(name: &str, present: &Listing) {
    let file = format!("{}/released/{name}", env!("CARGO_MANIFEST_DIR"));
    let text = fs::read_to_string(&file).unwrap();
    let released = Listing::from_iter(text.lines().map(String::from));
    let gone = released.difference(present);
    let gone = lines(gone.filter(|fact| demander(fact).is_none()));
    assert!(
        gone.is_empty(),
        "gone or changed since the release:\n{gone}"
    );
    let new = present.difference(&released);
    let new = lines(new.filter(|fact| demander(fact).is_some_and(|by| released.contains(by))));
    assert!(new.is_empty(), "not needed in the release:\n{new}");
    if env::var("CREDITD_TEST_RELEASE").is_ok_and(|value| value == "1") {
        fs::write(file, lines(present)).unwrap();
    }
}

/// The command of a line such as `creditd grant: needs --reason`.
fn demander(fact: &str) -> Option<&str> {
    Some(fact.split_once(": needs ")?.0)
}

fn lines<'a>(facts: impl IntoIterator<Item = &'a String>) -> String {
    facts.into_iter().map(|fact| format!("{fact}\n")).collect()
}
