//! Wallets, grants, debits, holds, refunds and overage. They never know of plans changing or of meters counting.

pub mod adjustment;
pub mod alert;
pub mod cover;
pub mod debit;
pub mod filing;
pub mod hold;
pub mod invoice;
pub mod issuance;
pub mod lookup;
pub mod overage;
pub mod owed;
pub mod payment;
pub mod refund;
pub mod rollover;
#[cfg(test)]
mod rollover_tests;
pub mod settlement;
pub mod spending;
pub mod top_up;
pub mod transfer;
pub mod view;
pub mod wallet;
