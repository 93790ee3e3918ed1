//! Wallets, grants, debits, holds, refunds and overage. They never know of plans changing or of meters counting.

pub mod adjustment;
#[cfg(test)]
mod adjustment_tests;
pub mod alert;
#[cfg(test)]
mod alert_tests;
pub mod capture;
#[cfg(test)]
mod capture_tests;
pub mod cover;
#[cfg(test)]
mod cover_tests;
pub mod crowding;
#[cfg(test)]
mod crowding_tests;
pub mod debit;
#[cfg(test)]
mod debit_tests;
pub mod extension;
#[cfg(test)]
mod extension_tests;
pub mod filing;
#[cfg(test)]
mod filing_tests;
pub mod hold;
#[cfg(test)]
mod hold_tests;
pub mod invoice;
#[cfg(test)]
mod invoice_tests;
pub mod issuance;
#[cfg(test)]
mod issuance_tests;
pub mod late_rollover;
#[cfg(test)]
mod late_rollover_tests;
pub mod legacy;
pub mod limit;
#[cfg(test)]
mod limit_tests;
pub mod lookup;
#[cfg(test)]
mod lookup_tests;
pub mod overage;
#[cfg(test)]
mod overage_tests;
pub mod overflow;
#[cfg(test)]
mod overflow_tests;
pub mod payment;
#[cfg(test)]
mod payment_tests;
pub mod period;
#[cfg(test)]
mod period_tests;
pub mod refund;
#[cfg(test)]
mod refund_tests;
pub mod release;
#[cfg(test)]
mod release_tests;
pub mod repayment;
#[cfg(test)]
mod repayment_tests;
pub mod rollover;
#[cfg(test)]
mod rollover_tests;
pub mod settlement;
#[cfg(test)]
mod settlement_tests;
pub mod slot;
#[cfg(test)]
mod slot_tests;
pub mod spending;
#[cfg(test)]
mod spending_tests;
pub mod top_up;
#[cfg(test)]
mod top_up_tests;
pub mod transfer;
#[cfg(test)]
mod transfer_tests;
pub mod view;
#[cfg(test)]
mod view_tests;
pub mod wallet;
#[cfg(test)]
mod wallet_tests;
pub mod withholding;
