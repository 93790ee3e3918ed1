//! What pages are made of, and the words and figures in them. Each part has a template in
//! `server/templates/`, which escapes all text. It must never make a call.

pub mod assets;
pub mod chart;
pub mod figures;
pub mod form;
pub mod link;
pub mod page;
pub mod range;
pub mod sentences;
pub mod standing;
pub mod table;
pub mod text;
pub mod words;
