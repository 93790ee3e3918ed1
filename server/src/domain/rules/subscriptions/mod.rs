//! Packs, subscriptions, seats and changes of plan.

pub mod allowance;
pub mod billing;
pub mod cancellation;
pub mod change;
pub mod proration;
pub mod purchase;
pub mod renewal;
pub mod schedule;
pub mod seat;
pub mod start;
pub mod switch;
