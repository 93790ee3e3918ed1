//! Sends notifications to webhooks. Each webhook has its own place in the feed and its own task, so
//! a dead endpoint delays no other. It must never know what a body holds.

mod dispatch;
mod round;

pub use self::{dispatch::run, round::Settings};
