//! Decides what each cell of a record stands for. It must never know a request.

pub mod layout;
pub mod schema;
pub mod sorting;
pub mod survey;
