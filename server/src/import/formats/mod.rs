//! Bytes to records: encodings, CSV, JSON and workbooks. It must never know what a value means.

pub mod document;
mod header;
mod json_document;
pub mod json_lines;
mod table;
pub mod text;
mod workbook;
