//! Subscribers who come from elsewhere, and what support does for them.

mod bills;
mod dates;
mod pauses;
mod starts;

use crate::shop::*;

/// The plan `pro`: 100 credits for $40 a month.
fn pro() -> Plan {
    monthly("pro", benefit(100)).price(usd(40))
}
