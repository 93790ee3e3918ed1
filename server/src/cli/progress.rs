//! Shows on a terminal that a long command is at work.

use std::{io, time::Duration};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A count on standard error, such as `checked 1,200 entries`, until it is dropped.
pub fn counter(verb: &str, things: &str) -> io::Result<ProgressBar> {
    let template = format!("{{spinner}} {verb} {{human_pos}} {things} in {{elapsed}}");
    let style = ProgressStyle::with_template(&template).map_err(io::Error::other)?;
    let counter = ProgressBar::new_spinner()
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    counter.tick();
    if !counter.is_hidden() {
        counter.enable_steady_tick(Duration::from_millis(200));
    }
    Ok(counter)
}
