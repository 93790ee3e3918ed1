//! A tenant's row.

use crate::{
    domain::{catalog::versions::Revision, values::time::Time},
    store::{connection::value::Row, error::Result},
};

/// What every call must know of its tenant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tenant {
    pub revision: Revision,
    /// The clock, if the tenant is a sandbox.
    pub test_time: Option<Time>,
}

pub fn read(row: &Row) -> Result<Tenant> {
    Ok(Tenant {
        revision: Revision(row.get(0)?),
        test_time: row.optional_time(1)?,
    })
}
