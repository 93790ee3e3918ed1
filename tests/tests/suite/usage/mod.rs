//! Late usage, the options of meters, and limits, through a real server.

mod late;
mod limits;
mod meters;
