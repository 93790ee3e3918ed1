//! A customer's part in a batch: what it wants, what is loaded, and what is written.

use std::collections::HashSet;

use crate::{
    domain::{
        state::{
            book::Book,
            head::Head,
            record::{Key, Record},
        },
        values::{
            ids::{Customer, WalletKey},
            time::Time,
        },
    },
    store::tables::tenant::Tenant,
};

/// What one customer's commands need.
pub struct Wants<'a> {
    pub customer: &'a Customer,
    pub keys: Vec<Key>,
    /// When each wallet is due.
    pub schedule: bool,
}

/// What ties a commit to the state that it was decided on. All zero for a new customer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Seal {
    pub(in crate::store) version: i64,
    pub(super) stamp: i64,
    pub(super) checksum: i64,
}

/// One customer's records. If two loads have the same seal, nothing changed between them.
#[derive(Default)]
pub struct Loaded {
    /// Absent if there is no such tenant.
    pub tenant: Option<Tenant>,
    /// Absent if the customer changed while it was being read.
    pub seal: Option<Seal>,
    pub head: Head,
    /// One for each key, in order.
    pub records: Vec<Option<Record>>,
    pub schedule: Vec<(WalletKey, Time)>,
}

/// A customer's changes, and the state that they were decided on.
pub struct Draft<'a> {
    pub book: &'a Book,
    pub seal: Seal,
    pub tenant: Tenant,
    /// That state came from memory, so the commit must check the tenant too.
    pub is_recalled: bool,
}

/// Whose changes a commit wrote. The others failed a check, and must be decided again.
pub enum Written {
    All,
    Only(HashSet<Customer>),
}
