//! Databases of every format open, whole, in this version. `tests/fixtures/README.md` tells how to
//! add one.

mod fixture;
mod history;
mod release;
mod stories;
mod unmigrated;
