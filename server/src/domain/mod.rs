//! The rules, as pure functions: no I/O, SQL, protobuf or clock.
//!
//! A [`book::Book`] holds as much of one customer's state as has been loaded. Each command runs in a
//! [`txn::Txn`] over it, and either succeeds whole, is refused, or stops to name what else it needs.
//!
//! Types that derive `Encode` are stored. Their field numbers are part of the database format: never
//! reuse one, and make a new field an `Option`.

mod adjustment;
pub mod alert;
pub mod allowance;
pub mod amount;
pub mod book;
pub mod catalog;
pub mod command;
pub mod cycle;
pub mod debit;
mod due;
pub mod grant;
pub mod hold;
pub mod ids;
mod issuance;
pub mod ledger;
pub mod meter;
pub mod money;
pub mod note;
pub mod notification;
pub mod overage;
pub mod payment;
pub mod plan;
pub mod policy;
pub mod price;
pub mod proration;
pub mod purchase;
pub mod record;
pub mod refund;
pub mod refusal;
pub mod report;
mod rollover;
pub mod seat;
mod settlement;
pub mod spending;
pub mod subscription;
pub mod time;
mod top_up;
pub mod txn;
pub mod usage;
pub mod wallet;
