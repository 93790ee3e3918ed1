//! Writing many customers' changes at once.

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

use super::{
    Result, Seal, Session,
    entries::{self, ENTRIES},
    postgres,
    records::{CUSTOMERS, Rows, Table},
    session::Connection,
    sqlite,
    value::{Value, encode, values},
};
use crate::domain::{
    alert::Notice,
    book::Book,
    ids::{Customer, CustomerId, Sequence},
    time::Time,
};

/// A customer's changes, and the state that they were decided on.
pub struct Draft<'a> {
    pub book: &'a Book,
    pub seal: Seal,
    pub is_sandbox: bool,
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

/// Everything that one commit writes.
pub(super) struct Batch<'a> {
    /// Rows that cannot exist yet. A plain insert is cheaper, and fails if one does.
    pub added: Rows<'a>,
    pub replaced: Rows<'a>,
    /// Tenant, customer and encoded bulletin, over and over.
    pub bulletins: Vec<Value<'a>>,
    /// Above the stamp of each customer's last commit, so that sorting the outbox by it keeps every
    /// customer's news in order without a shared sequence.
    pub stamp: i64,
    pub nonce: i64,
}

impl<'a> Batch<'a> {
    fn new(drafts: &[Draft<'a>], now: Time) -> Self {
        let stamp = drafts
            .iter()
            .map(|draft| draft.seal.stamp + 1)
            .fold(now.micros(), i64::max);
        let mut batch = Self {
            added: Rows::default(),
            replaced: Rows::default(),
            bulletins: Vec::new(),
            stamp,
            nonce: rand::random(),
        };
        drafts.iter().for_each(|draft| batch.add(draft));
        batch
    }

    fn add(
        &mut self,
        &Draft {
            book,
            seal,
            is_sandbox,
        }: &Draft<'a>,
    ) {
        let customer = &book.customer;
        let mut checksum = seal.checksum;
        for entry in &book.entries {
            let values = self.added.start(&ENTRIES, customer);
            values.push(entry.sequence.0.into());
            entries::add_columns(values, entry);
            checksum = entries::chain(checksum, &values[values.len() - ENTRIES.columns.len()..]);
        }
        for (key, record, is_new) in book.changed_records() {
            let rows = if is_new {
                &mut self.added
            } else {
                &mut self.replaced
            };
            rows.add_record(customer, key, record);
        }
        let clock = if is_sandbox {
            customer.tenant.as_str()
        } else {
            ""
        };
        self.replaced.start(&CUSTOMERS, customer).extend(values![
            seal.version + 1,
            self.stamp,
            checksum,
            clock,
            book.head.due(),
            encode(&book.head)
        ]);
        if !book.entries.is_empty() || !book.notices.is_empty() {
            let count = book.entries.len() as u32;
            let bulletin = Bulletin {
                customer: customer.id.clone(),
                after: Sequence(book.head.sequence.0 - i64::from(count)),
                count,
                notices: book.notices.clone(),
            };
            self.bulletins.extend(values![
                customer.tenant.as_str(),
                customer.id.as_str(),
                encode(&bulletin)
            ]);
        }
    }

    /// Each table's rows, and the clause that ends their insert.
    pub fn tables(&self) -> impl Iterator<Item = (&'static Table, &[Value<'a>], String)> {
        let added = self
            .added
            .tables()
            .map(|(table, values)| (table, values, String::new()));
        added.chain(
            self.replaced
                .tables()
                .map(|(table, values)| (table, values, table.on_conflict())),
        )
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

impl Session {
    /// Keeps other replicas from writing these customers until this transaction ends. Locks are
    /// granted in turn, so a replica that keeps losing the version check still gets through.
    pub async fn lock(&mut self, customers: &[&Customer]) -> Result<()> {
        match self.connection() {
            Connection::Postgres(connection) => postgres::lock(connection, customers).await,
            Connection::Sqlite(_) => Ok(()),
        }
    }

    /// Writes the drafts, which must be sorted by customer. Returns the customers that had changed
    /// since they were loaded: nothing of theirs is written.
    pub async fn write(&mut self, drafts: &[Draft<'_>], now: Time) -> Result<Vec<Customer>> {
        let batch = Batch::new(drafts, now);
        match self.connection() {
            Connection::Postgres(connection) => postgres::write(connection, batch).await,
            // The load ran in this same transaction, which excludes every other writer.
            Connection::Sqlite(connection) => {
                sqlite::write(connection, &batch).await.map(|()| Vec::new())
            }
        }
    }
}
