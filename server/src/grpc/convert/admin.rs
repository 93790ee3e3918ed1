//! Tenants, their clocks and their API keys, to and from the wire.

use chrono::Datelike;
use creditd_client::proto as pb;
use prost_types::Timestamp;

use super::{
    enums::WireEnum,
    parse::{self, Parsed},
    print,
};
use crate::{
    access::ApiKey,
    domain::values::{ids::TenantId, refusal::ensure, time::Time},
};

/// Leaves room after the clock for every period and expiry to end before the year 9999 does.
pub fn clock_time(field: &str, timestamp: Option<Timestamp>) -> Parsed<Option<Time>> {
    let time = parse::time(field, timestamp)?;
    ensure(
        time.is_none_or(|time| (1970..9000).contains(&time.utc().year())),
        field,
        "must be in the years 1970 to 8999",
    )
    .map(|()| time)
}

pub fn print_tenant(id: &TenantId, test_time: Option<Time>, created: Option<Time>) -> pb::Tenant {
    pb::Tenant {
        id: id.to_string(),
        test_time: test_time.and_then(print::time),
        create_time: created.and_then(print::time),
    }
}

pub fn print_key(key: ApiKey) -> pb::ApiKey {
    pb::ApiKey {
        id: key.id.to_string(),
        name: key.name,
        scope: key.scope.wire(),
        customer_id: print::text(&key.customer),
        tenant: key.tenant.to_string(),
        create_time: print::time(key.created),
        revoke_time: key.revoked.and_then(print::time),
    }
}
