//! The only place that reads the wall clock.

use crate::domain::values::time::Time;

#[expect(clippy::disallowed_methods, reason = "this is the clock")]
pub fn now() -> Time {
    chrono::Utc::now().into()
}
