//! Amounts, money, time, ids and refusals. They know nothing else.

pub mod amount;
pub mod ids;
pub mod money;
pub mod note;
pub mod omitted;
pub mod refusal;
pub mod time;
pub mod window;
pub mod zone_rules;
