//! Databases that a release wrote open, whole, in this version. `tests/fixtures/README.md` tells how
//! to add one.

mod fixture;
mod v1;
mod v1_stories;
