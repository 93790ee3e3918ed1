//! Forms for any request, from its descriptor: `layout` shows values as inputs, and `message` turns
//! them into the request and back. It must never judge a value that a call can judge.

pub mod labels;
pub mod layout;
pub mod message;
pub mod posted;
pub mod values;
