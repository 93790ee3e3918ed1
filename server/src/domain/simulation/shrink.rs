//! Cuts a failing history down to what its failure needs.

use super::{
    examine,
    findings::{Breach, Check},
    step::Step,
};
use crate::domain::{scenario::words::Word, values::amount::Amount};

pub struct Case {
    pub history: Vec<Step>,
    pub breach: Breach,
}

impl Case {
    pub fn shrunk(mut self) -> Self {
        // Dropping a word can make any step one that the API refuses.
        if self.breach.check == Check::Admission {
            return self;
        }
        // Not `||`: dropping words often frees a line, and the reverse.
        while self.drop_lines() | self.drop_words() {}
        self
    }

    /// Takes the history if the same check fails on it.
    fn attempt(&mut self, history: Vec<Step>) -> bool {
        let breach = examine(&history).breach_of(self.breach.check).cloned();
        breach
            .map(|breach| *self = Self { history, breach })
            .is_some()
    }

    fn drop_lines(&mut self) -> bool {
        let length = self.history.len();
        for size in [8, 3, 2, 1] {
            for start in (0..self.history.len()).rev() {
                if start + size <= self.history.len() {
                    let mut history = self.history.clone();
                    history.drain(start..start + size);
                    self.attempt(history);
                }
            }
        }
        self.history.len() < length
    }

    fn drop_words(&mut self) -> bool {
        let mut has_shrunk = false;
        for index in 0..self.history.len() {
            while simpler(&self.history[index]).into_iter().any(|step| {
                let mut history = self.history.clone();
                history[index] = step;
                self.attempt(history)
            }) {
                has_shrunk = true;
            }
        }
        has_shrunk
    }

    /// An entry to paste into `collisions`.
    pub fn print(&self, seed: u64) -> String {
        let lines = self.history.iter().map(|step| format!("        {step}\n"));
        let (breach, table) = (&self.breach, String::from_iter(lines));
        format!("seed {seed}, {breach}\n\n    seed_{seed}: \"\n{table}        \",\n")
    }
}

/// The step less its comment, a benefit, a meter's price, a policy's section or one word.
fn simpler(step: &Step) -> Vec<Step> {
    let words = Vec::from_iter(step.words());
    let mut steps = vec![step.without_comment()];
    for (index, word) in words.iter().enumerate() {
        let (before, after) = (&words[..index], &words[index + 1..]);
        if is_divider(word) {
            let next = after.iter().position(|word| is_divider(word));
            steps.push(step.with_words([before, &after[next.unwrap_or(after.len())..]].concat()));
        } else if is_optional(step, before, word) {
            steps.push(step.with_words([before, after].concat()));
        }
    }
    for section in ["rollover", "overage", "top_up", "limit", "in_trial"] {
        steps.push(step.with_words(step.words().filter(|word| !word.starts_with(section))));
    }
    steps.retain(|simpler| simpler.to_string().len() < step.to_string().len());
    steps
}

fn is_divider(word: &str) -> bool {
    ["+", "/"].contains(&word)
}

/// Whether the language can read the step without the word. Names stay, as twins go by them.
fn is_optional(step: &Step, before: &[&str], word: &str) -> bool {
    let is_key = before.last().is_none_or(|&last| last == "/");
    let is_needed = ["count", "sum", "max", "last", "distinct", "unlimited"].contains(&word)
        || word.starts_with("fiat=")
        || Amount::read(word).is_some()
        || step.is(&["assign", "unassign"]) && word.starts_with('@');
    !is_key && !is_needed
}
