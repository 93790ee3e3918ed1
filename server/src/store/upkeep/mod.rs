//! Keeping the database fit: migrating, backing up, verifying, pruning and probing. It must never
//! know when these are due.

mod backup;
mod checkpoint;
mod citus;
mod migrate;
mod probe;
mod prune;
mod verify;
