//! A catalogue as TOML. It follows the protos' descriptors, so that a new field needs no code here.

mod difference;
mod read;
mod schema;
mod tree;
mod write;

pub use self::{difference::difference, read::File, write::write};
