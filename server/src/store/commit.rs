//! Writing many customers' changes at once.

use std::collections::{BTreeMap, HashSet};

use minicbor::{Decode, Encode};

use super::{
    Error, Pools, Recent, Result, Seal, Session, Store, Tenant,
    entries::{self, ENTRIES},
    postgres,
    records::{Rows, Table},
    session::Connection,
    sqlite,
    value::{Value, encode},
};
use crate::domain::{
    alert::Notice,
    book::{Book, Origin},
    ids::{Customer, CustomerId, Sequence, TenantId},
    record::Key,
    time::Time,
};

/// A customer's changes, and the state that they were decided on.
pub struct Draft<'a> {
    pub book: &'a Book,
    pub seal: Seal,
    pub tenant: Tenant,
    /// That state came from memory, so the commit must check the tenant too.
    pub is_recalled: bool,
}

/// A batch's statements, ready to be sent.
pub struct Commit(Statements);

enum Statements {
    Postgres(postgres::batch::Statement),
    Sqlite(sqlite::batch::Queries),
}

/// Whose changes a commit wrote. The others failed a check, and must be decided again.
pub enum Written {
    All,
    Only(HashSet<Customer>),
}

/// One customer's news in one commit. An outbox row is these, one after another.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Bulletin {
    #[n(0)]
    pub customer: CustomerId,
    /// The commit wrote the `count` entries that follow this one.
    #[n(1)]
    pub after: Sequence,
    #[n(2)]
    pub count: u32,
    #[n(3)]
    pub notices: Vec<Notice>,
}

/// Everything that one commit writes. Each list has its rows' values one after another.
#[derive(Default)]
pub(super) struct Batch<'a> {
    pub customers: usize,
    /// The rows of the customers that have none yet.
    pub newcomers: Vec<Value<'a>>,
    /// The other customers' rows, each followed by the stamp that it replaces.
    pub known: Vec<Value<'a>>,
    /// The id, revision and clock that recalled customers took their tenants to have.
    pub tenants: Vec<Value<'a>>,
    /// Tenant, customer and encoded bulletin.
    pub bulletins: Vec<Value<'a>>,
    /// Above the stamp of each customer's last commit, so that sorting the outbox by it keeps every
    /// customer's news in order without a shared sequence.
    pub stamp: i64,
    pub nonce: i64,
    records: BTreeMap<Origin, Rows<'a>>,
    last_tenant: Option<(&'a TenantId, Tenant)>,
}

impl<'a> Batch<'a> {
    fn new(drafts: &[Draft<'a>], now: Time) -> Self {
        let stamps = drafts.iter().map(|draft| draft.seal.stamp + 1);
        let mut batch = Self {
            customers: drafts.len(),
            stamp: stamps.fold(now.micros(), i64::max),
            nonce: rand::random(),
            ..Self::default()
        };
        let entries = drafts.iter().map(|draft| draft.book.entries.len()).sum();
        batch
            .records
            .entry(Origin::New)
            .or_default()
            .reserve(&ENTRIES, entries);
        batch
    }

    fn add(&mut self, draft: &Draft<'a>, recent: &mut Recent) {
        let Draft {
            book,
            seal,
            tenant,
            is_recalled,
        } = *draft;
        let customer = &book.customer;
        let (tenant_id, id) = (customer.tenant.as_str(), customer.id.as_str());
        let mut new = Seal {
            version: seal.version + 1,
            stamp: self.stamp,
            ..seal
        };
        let added = self.records.entry(Origin::New).or_default();
        for entry in &book.entries {
            let values = added.start(&ENTRIES, customer);
            values.push(entry.sequence.0.into());
            entries::add_columns(values, entry);
            new.checksum = entries::chain(
                new.checksum,
                &values[values.len() - ENTRIES.columns.len()..],
            );
        }
        let mut wallets = Vec::new();
        for (key, record, origin) in book.changed_records() {
            let row = self
                .records
                .entry(origin)
                .or_default()
                .add_record(customer, key, record);
            if let (Key::Wallet(key), [.., Value::Bytes(Some(state))]) = (key, row) {
                wallets.push((key, Box::from(&**state)));
            }
        }
        recent.remember(draft, new, wallets);

        let clock = tenant.test_time.map_or("", |_| tenant_id);
        let row = [
            tenant_id.into(),
            id.into(),
            new.version.into(),
            new.stamp.into(),
            new.checksum.into(),
            clock.into(),
            book.head.due().into(),
            encode(&book.head).into(),
        ];
        if seal == Seal::default() {
            self.newcomers.extend(row);
        } else {
            self.known
                .extend(row.into_iter().chain([seal.stamp.into()]));
        }
        let taken = (&customer.tenant, tenant);
        if is_recalled && self.last_tenant.replace(taken) != Some(taken) {
            self.tenants.extend([
                tenant_id.into(),
                tenant.revision.0.into(),
                tenant.test_time.into(),
            ]);
        }
        if !book.entries.is_empty() || !book.notices.is_empty() {
            let count = book.entries.len() as u32;
            let bulletin = Bulletin {
                customer: customer.id.clone(),
                after: Sequence(book.head.sequence.0 - i64::from(count)),
                count,
                notices: book.notices.clone(),
            };
            self.bulletins
                .extend([tenant_id.into(), id.into(), encode(&bulletin).into()]);
        }
    }

    /// The rows beside the customers' own. An insert of new ones fails if one of them exists.
    pub fn tables(&self) -> impl Iterator<Item = (Origin, &'static Table, &[Value<'a>])> {
        self.records.iter().flat_map(|(&origin, rows)| {
            rows.tables()
                .map(move |(table, values)| (origin, table, values))
        })
    }

    /// The outbox rows' content, if every customer's changes are written.
    pub fn bulletins_by_tenant(&self) -> BTreeMap<&str, Vec<u8>> {
        let mut by_tenant = BTreeMap::<_, Vec<u8>>::new();
        for row in self.bulletins.chunks(3) {
            if let [Value::Text(Some(tenant)), _, Value::Bytes(Some(bulletin))] = row {
                by_tenant.entry(&**tenant).or_default().extend(&**bulletin);
            }
        }
        by_tenant
    }
}

impl Store {
    /// Encodes the drafts, which must be sorted by customer, and tells `recent` of them.
    pub fn prepare_commit(
        &self,
        drafts: &[Draft<'_>],
        now: Time,
        recent: &mut Recent,
    ) -> Result<Commit> {
        let mut batch = Batch::new(drafts, now);
        for draft in drafts {
            batch.add(draft, recent);
        }
        Ok(Commit(match self.0 {
            Pools::Postgres { .. } => Statements::Postgres(postgres::batch::prepare(&batch)?),
            Pools::Sqlite { .. } => Statements::Sqlite(sqlite::batch::prepare(&batch)?),
        }))
    }
}

impl Session {
    /// Keeps other replicas from writing these customers until this transaction ends. Locks are
    /// granted in turn, so a replica that keeps losing the version check still gets through.
    pub async fn lock(&mut self, customers: &[&Customer]) -> Result<()> {
        match self.connection() {
            Connection::Postgres(connection) => postgres::batch::lock(connection, customers).await,
            Connection::Sqlite(_) => Ok(()),
        }
    }

    pub async fn write(&mut self, commit: Commit) -> Result<Written> {
        match (self.connection(), commit.0) {
            (Connection::Postgres(connection), Statements::Postgres(statement)) => {
                postgres::batch::write(connection, statement).await
            }
            (Connection::Sqlite(connection), Statements::Sqlite(queries)) => {
                sqlite::batch::write(connection, queries)
                    .await
                    .map(|()| Written::All)
            }
            _ => Err(Error::Broken("the commit is for another database".into())),
        }
    }
}
