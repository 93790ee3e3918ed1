//! Keeps users' text from steering the terminal that shows it.

use std::{
    borrow::Cow,
    fmt::Display,
    io::{self, Write},
};

use serde::Serialize;

/// Control codes, line breaks, and the marks that reverse the direction of text.
fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape<'a>(text: &'a str, spell: impl Fn(char) -> String) -> Cow<'a, str> {
    if !text.contains(steers) {
        return text.into();
    }
    let each = |c| if steers(c) { spell(c) } else { c.into() };
    text.chars().map(each).collect()
}

/// The text on one line, with whatever a terminal would act on spelled out.
pub fn plain(text: &str) -> Cow<'_, str> {
    escape(text, |c| c.escape_default().to_string())
}

/// One line of JSON. It escapes more than JSON demands, and means the same.
pub fn json(value: &impl Serialize) -> io::Result<String> {
    let text = serde_json::to_string(value)?;
    Ok(escape(&text, |c| format!("\\u{:04x}", u32::from(c))).into_owned())
}

/// How many columns standard output has, if it is a terminal.
pub fn width() -> Option<usize> {
    terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into())
}

/// Prints a line to standard error.
pub fn say(line: impl Display) {
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{}", plain(&line.to_string()));
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "é\u{1b}[2J\n\u{9b}\u{202e}";

    #[test]
    fn control_codes_are_spelled_out() {
        assert_eq!(plain(HOSTILE), r"é\u{1b}[2J\n\u{9b}\u{202e}");
    }

    #[test]
    fn json_keeps_its_meaning() {
        let text = json(&HOSTILE).unwrap();
        assert!(!text.contains(steers), "{text:?}");
        assert_eq!(serde_json::from_str::<String>(&text).unwrap(), HOSTILE);
    }
}
