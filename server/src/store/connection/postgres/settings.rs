//! The settings of a connection or, behind a pooler, of each transaction.

use crate::store::connection::format::Setup;

/// A name, and its value as SQL.
type Setting = (&'static str, &'static str);

const ALWAYS: &[Setting] = &[
    // A reply must mean a durable commit, whatever the server's default is or becomes.
    (
        "synchronous_commit",
        "replace(current_setting('synchronous_commit'), 'off', 'on')",
    ),
    ("client_min_messages", "'warning'"),
    ("jit", "'off'"),
];

const WRITING: &[Setting] = &[
    (
        "statement_timeout",
        "coalesce(nullif(current_setting('statement_timeout'), '0'), '60s')",
    ),
    // These two end the locks of a replica that has frozen or been cut off.
    ("idle_in_transaction_session_timeout", "'10s'"),
    ("tcp_user_timeout", "'10s'"),
    ("tcp_keepalives_idle", "'5s'"),
    ("tcp_keepalives_interval", "'1s'"),
];

const READING: &[Setting] = &[("default_transaction_read_only", "'on'")];

/// Every batch statement is index lookups driven by arrays. Left alone, the planner would plan
/// each one again, or keep a plan that scans a table from when that table was small.
const BY_INDEX: &[Setting] = &[
    ("plan_cache_mode", "'force_generic_plan'"),
    ("enable_seqscan", "'off'"),
    ("enable_bitmapscan", "'off'"),
    ("enable_hashjoin", "'off'"),
    ("enable_mergejoin", "'off'"),
    ("enable_memoize", "'off'"),
    ("enable_material", "'off'"),
];

/// Citus can plan those statements only once it has their parameters.
const SHARDED: &[Setting] = &[("plan_cache_mode", "'force_custom_plan'")];

#[derive(Clone, Copy)]
pub enum Planning {
    Free,
    ByIndex,
    Sharded,
}

#[derive(Clone)]
pub struct Settings {
    /// Those of the URL's `options`, which a pooler does not pass on.
    pub requested: Vec<(String, String)>,
    pub schema: Option<String>,
    pub setup: Setup,
    pub planning: Planning,
}

/// How long settings last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Session,
    Transaction,
}

fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', r"\\").replace('\'', "''"))
}

impl Settings {
    /// Statements that each end in a semicolon. `is_direct` if the server has had the URL's `options`.
    pub fn script(&self, extent: Extent, is_direct: bool) -> String {
        let is_local = extent == Extent::Transaction;
        let set =
            |name: &str, value: &str| format!("set_config({}, {value}, {is_local})", literal(name));
        let mut script = String::new();
        for (name, value) in self.requested.iter().filter(|_| !is_direct) {
            script += &format!("SELECT {};", set(name, &literal(value)));
        }
        let access = match self.setup {
            Setup::Inspect => READING,
            Setup::Migrate | Setup::Refuse => WRITING,
        };
        let planning = match self.planning {
            Planning::Free => &[],
            Planning::ByIndex => BY_INDEX,
            Planning::Sharded => SHARDED,
        };
        let ours = ALWAYS.iter().chain(access).chain(planning);
        // The other end of the server's socket is then the pooler.
        let ours = ours.filter(|(name, _)| is_direct || !name.starts_with("tcp_"));
        let mut calls = Vec::from_iter(ours.map(|(name, value)| set(name, value)));
        if !is_local {
            calls.push(set("default_transaction_isolation", "'read committed'"));
        }
        if let Some(schema) = &self.schema {
            calls.push(set(
                "search_path",
                &format!("quote_ident({})", literal(schema)),
            ));
        }
        script + &format!("SELECT {};", calls.join(", "))
    }
}
