//! What the server does without being asked. Any number of replicas may run these at once.
//! They must never know the wire.

pub mod checkpoint;
pub mod due;
pub mod prune;
pub mod relay;
pub mod rollups;
pub mod webhooks;
