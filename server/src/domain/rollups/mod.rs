//! What is derived from entries and events, so that reads need not go through them all: sums by
//! period, and an index. It never knows what a command does, nor when the deriving is done.

pub mod dimensions;
pub mod grain;
pub mod history;
pub mod leaders;
pub mod posting;
pub mod sheet;
pub mod tally;
