//! Packs, subscriptions, seats and changes of plan.

pub mod allowance;
#[cfg(test)]
mod allowance_tests;
pub mod bill;
#[cfg(test)]
mod bill_tests;
pub mod billing;
#[cfg(test)]
mod billing_tests;
pub mod cancellation;
#[cfg(test)]
mod cancellation_tests;
pub mod change;
#[cfg(test)]
mod change_tests;
pub mod fiat;
#[cfg(test)]
mod fiat_tests;
pub mod handover;
#[cfg(test)]
mod handover_tests;
pub mod instant;
pub mod offset;
#[cfg(test)]
mod offset_tests;
pub mod opening;
#[cfg(test)]
mod opening_tests;
pub mod pause;
#[cfg(test)]
mod pause_tests;
pub mod proration;
#[cfg(test)]
mod proration_tests;
pub mod purchase;
#[cfg(test)]
mod purchase_tests;
pub mod renewal;
#[cfg(test)]
mod renewal_tests;
pub mod retiming;
pub mod schedule;
#[cfg(test)]
mod schedule_tests;
pub mod seat;
#[cfg(test)]
mod seat_tests;
pub mod sheet;
pub mod start;
#[cfg(test)]
mod start_tests;
pub mod streams;
#[cfg(test)]
mod streams_tests;
pub mod switch;
#[cfg(test)]
mod switch_tests;
pub mod update;
#[cfg(test)]
mod update_tests;
pub mod upgrade;
