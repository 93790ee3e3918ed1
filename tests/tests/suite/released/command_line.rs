//! The commands, arguments, flags and variables of the binary, as its help shows them.

use creditd_tests::{block_on, run};

use super::{Listing, check};

/// Lists a command, given with `creditd` first, and those below it.
fn list(command: &str, facts: &mut Listing) {
    let args = command.split(' ').skip(1).chain(["-h"]);
    let help = block_on(run(args)).success();
    facts.insert(command.into());
    for section in help.split("\n\n") {
        let mut found = Vec::new();
        if let Some(usage) = section.strip_prefix(&format!("Usage: {command}")) {
            found.extend(demands(usage));
        } else if let Some((heading, body)) = section.split_once(":\n") {
            for (index, (syntax, text)) in entries(body).into_iter().enumerate() {
                match heading {
                    "Commands" if syntax == "help" => {}
                    "Commands" => list(&format!("{command} {syntax}"), facts),
                    "Arguments" => found.extend(argument(index, syntax, &text)),
                    _ => found.extend(flag(syntax, &text)),
                }
            }
        } else {
            // A variable that has no flag is named in prose.
            let words = section.split(|c: char| !c.is_ascii_uppercase() && c != '_');
            let variables = words.filter(|word| word.starts_with("CREDITD_"));
            found.extend(variables.map(|name| format!("reads {name}")));
        }
        facts.extend(found.iter().map(|fact| format!("{command}: {fact}")));
    }
}

/// What a usage line has outside square brackets.
fn demands(usage: &str) -> Vec<String> {
    let (mut demands, mut arguments) = (Vec::new(), 0);
    let mut words = usage.split_whitespace().peekable();
    while let Some(word) = words.next() {
        if word.starts_with('-') {
            words.next_if(|value| value.starts_with('<'));
            demands.push(format!("needs {word}"));
        } else if word.starts_with('<') {
            arguments += 1;
            demands.push(format!("needs argument {arguments}"));
        }
    }
    demands
}

/// Each entry's syntax, and its text on one line. Text that wraps is indented further than any entry.
fn entries(body: &str) -> Vec<(&str, String)> {
    let mut entries: Vec<(&str, String)> = Vec::new();
    for line in body.lines() {
        let words = line.trim();
        if line.starts_with("        ") {
            entries.last_mut().unwrap().1 += &format!(" {words}");
        } else {
            let (syntax, text) = words.split_once("  ").unwrap_or((words, ""));
            entries.push((syntax, text.into()));
        }
    }
    entries
}

fn argument(index: usize, syntax: &str, text: &str) -> Vec<String> {
    let name = format!("argument {}", index + 1);
    let meaning = syntax.trim_matches(['<', '>', '[', ']', '.']);
    let mut facts = notes(&name, text);
    facts.push(format!("{name} is {meaning}"));
    facts
}

/// The syntax is such as `-o, --output <FILE>`.
fn flag(syntax: &str, text: &str) -> Vec<String> {
    let (names, kind) = match syntax.split_once(" <") {
        Some((names, _)) => (names, "takes a value"),
        None => (syntax, "is a switch"),
    };
    let (short, long) = names.split_once(", ").unwrap_or(("", names));
    let mut facts = notes(long, text);
    facts.push(format!("{long} {kind}"));
    facts.extend((!short.is_empty()).then(|| format!("{short} is {long}")));
    facts
}

/// What the notes in square brackets say.
fn notes(name: &str, text: &str) -> Vec<String> {
    let note = |label: &str| {
        Some(
            text.split_once(&format!("[{label}: "))?
                .1
                .split_once(']')?
                .0,
        )
    };
    let variable = note("env").map(|name| format!("reads {}", name.trim_end_matches('=')));
    // A default of several words is a description, and may be reworded.
    let default = note("default").filter(|value| !value.contains(' '));
    let default = default.map(|value| format!("defaults to {value}"));
    let values = note("possible values")
        .into_iter()
        .flat_map(|all| all.split(", "));
    let values = values.map(|value| format!("accepts {value}"));
    let facts = variable.into_iter().chain(default).chain(values);
    facts.map(|fact| format!("{name} {fact}")).collect()
}

#[test]
fn it_only_grows() {
    let mut facts = Listing::new();
    list("creditd", &mut facts);
    check("command-line.txt", &facts);
}
