//! Runs the real `creditd` binary for the black-box tests and the benchmark.
//!
//! | Variable | Effect |
//! | --- | --- |
//! | `CREDITD_TEST_BINARY` | Tests this binary. By default the workspace's own is built. |
//! | `CREDITD_TEST_DATABASE_URL` | Uses fresh schemas of this Postgres, not SQLite files. |
//! | `CREDITD_TEST_CITUS=1` | Distributes each schema with `creditd migrate --citus`. |
//! | `CREDITD_TEST_PGBOUNCER` | Puts a PgBouncer in this mode, `session` or `transaction`, before that Postgres. |
//! | `CREDITD_TEST_RELEASED_BINARY` | The last release's `creditd`, for the ignored tests of upgrades. |
//! | `CREDITD_TEST_RELEASE=1` | Saves the listings in `tests/released` anew, if they pass. |
//!
//! Every process and database ends with the value that owns it, also when a test panics.

#![warn(missing_docs)]

mod binary;
mod bouncer;
mod cluster;
mod database;
mod ledger;
mod metrics;
mod process;
mod proxy;
mod server;
mod values;
mod wait;
mod web;

pub use binary::{binary, cargo, creditd, example, run};
pub use bouncer::Bouncer;
pub use cluster::{Cluster, postgres_program};
pub use database::{Database, on_citus, postgres_url, wants_postgres};
pub use ledger::{check_balance, check_entries, check_ledger, check_tenant};
pub use metrics::Metrics;
pub use process::{Outcome, Process};
pub use proxy::Proxy;
pub use server::{Server, ServerBuilder, unique};
pub use values::{at, dec};
pub use wait::{PATIENCE, block_on, eventually};
pub use web::{Web, WebReply};
