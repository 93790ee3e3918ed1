//! Runs the rules alone, with no server, database or wall clock, on a table of steps and figures.
//!
//! ```text
//! plan pro $20 100 rollover.percent=50
//! subscribe pro             | available 100
//! h = hold 30 keep          | available 70, reserved 30
//! debit 80                  | refused InsufficientCredits
//! capture h 20              | used 20; wrote Grant 100, Hold 30, Capture 20, Release 10
//! clock 05-01               | available 140, expired 40
//! ```
//!
//! A scenario has one customer, and starts on 1 April 2026 with the currency `credits`, of two
//! decimals. `@ann` names a seat and `usd:` another currency. `h =` names what a step makes, and a
//! step that gives no name means the newest of its kind. `#` starts a comment.
//!
//! [`catalog`] and [`commands`] have the steps, and [`expect`] what may follow a `|`. A step must
//! succeed unless it expects to be refused, and then it must change nothing. At the end of a table,
//! [`audit`] replays the ledger.

pub mod audit;
pub mod catalog;
pub mod commands;
mod credits;
pub mod expect;
pub mod facts;
pub mod shop;
mod subscriptions;
mod usage;
pub mod words;
pub mod world;

use self::shop::Shop;

/// Returns the shop, for what a table cannot say.
#[track_caller]
pub fn scenario(table: &str) -> Shop {
    let mut shop = Shop::default();
    shop.play(table);
    shop
}
