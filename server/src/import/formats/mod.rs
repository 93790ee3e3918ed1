//! Bytes to records: encodings, CSV and JSON Lines. It must never know what a value means.

pub mod json_lines;
pub mod table;
pub mod text;
