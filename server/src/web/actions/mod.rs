//! Everything that the dashboard can do. `table` describes each action, `flow` leads through its
//! form, its `review` and its `outcome`.

pub mod flow;
mod outcome;
mod review;
pub mod table;
