//! Amounts, money, time, ids and refusals. They know nothing else.

pub mod amount;
pub mod ids;
pub mod money;
pub mod note;
pub mod refusal;
pub mod time;
