//! The one path to a customer's state: queue, batch, load, decide, commit, reply. It never knows
//! what a command means, nor of protobuf or SQL.

mod batch;
mod catalog;
mod feed;
mod job;
mod lane;
mod memory;
mod pulse;
mod queue;
mod rollups;
mod shared;
mod sweep;
mod task;
mod tenants;
mod work;

pub use self::{
    feed::Feed,
    pulse::{Condition, Pulse, Pulses, Worker},
    queue::{Engine, Settings},
    rollups::Rollups,
    task::{Answer, Task},
    tenants::View,
};
