//! Many customers' changes as the rows of one commit.

use std::collections::BTreeMap;

use super::{
    customer::{Draft, Seal},
    recent::Recent,
};
use crate::{
    domain::{
        state::{book::Origin, record::Key},
        values::{
            ids::{Sequence, TenantId},
            time::Time,
        },
    },
    store::{
        connection::value::{Value, encode},
        tables::{
            entries::{self, ENTRIES},
            outbox::Bulletin,
            records::Rows,
            table::Table,
            tenant::Tenant,
        },
    },
};

/// Everything that one commit writes. Each list has its rows' values one after another.
#[derive(Default)]
pub struct Batch<'a> {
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
    pub fn new(drafts: &[Draft<'a>], now: Time) -> Self {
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

    pub fn add(&mut self, draft: &Draft<'a>, recent: &mut Recent) {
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
        let (mut wallets, mut has_events) = (Vec::new(), false);
        for (key, record, origin) in book.changed_records() {
            has_events |= matches!(key, Key::RecordedEvent(_));
            let pointers = self.records.entry(Origin::Unknown).or_default();
            pointers.add_pointers(customer, record);
            let row = self.records.entry(origin).or_default().add_record(
                customer,
                key,
                record,
                tenant.revision,
            );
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
        // An event that charged nothing is no notification, but it has to be folded.
        if !book.entries.is_empty() || !book.notices.is_empty() || has_events {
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
