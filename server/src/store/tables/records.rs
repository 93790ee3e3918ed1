//! Which table each kind of record lives in, and as which columns.

use std::collections::BTreeMap;

use super::{entries, table::Table};
use crate::{
    domain::{
        catalog::versions::Revision,
        state::{
            receipt::Receipt,
            record::{Key, Record},
            sighting::Sighting,
        },
        values::ids::{Customer, WalletKey},
    },
    store::{
        connection::value::{Value, decode, encode, values},
        error::{Error, Result},
    },
};

const ID: &[&str] = &["id"];
const WALLET: &[&str] = &["currency", "seat_id"];
const STATE: &[&str] = &["state"];
const STATUS: &[&str] = &["status", "state"];
const WALLET_STATUS: &[&str] = &["currency", "seat_id", "status", "state"];

pub static CUSTOMERS: Table = Table::new(
    "customers",
    &[],
    &[
        "version",
        "stamp",
        "checksum",
        "due_clock",
        "due_time",
        "state",
    ],
);
pub static WALLETS: Table = Table::new("wallets", WALLET, &["due_time", "state"]);
static REQUESTS: Table = Table::new("requests", ID, STATE);
pub static EVENTS: Table = Table {
    fixed: 1,
    ..Table::new(
        "events",
        ID,
        &["number", "time", "name", "seat_id", "state", "revision"],
    )
};
pub static GRANTS: Table = Table::new("grants", ID, WALLET_STATUS);
pub static HOLDS: Table = Table::new("holds", ID, WALLET_STATUS);
static DEBITS: Table = Table::new("debits", ID, STATE);
static LOTS: Table = Table::new("overage_lots", ID, STATE);
pub static CHARGES: Table = Table::new("overage_charges", ID, STATUS);
static BILLS: Table = Table::new("bills", ID, &["time", "status", "state"]);
static INVOICES: Table = Table::new("invoices", ID, STATE);
pub static SUBSCRIPTIONS: Table = Table::new("subscriptions", ID, STATUS);
static ROSTERS: Table = Table::new("rosters", ID, STATE);
static SEAT_SPENDING: Table = Table::new("seat_spending", WALLET, STATE);

static PASTS: Table = Table::new("wallet_pasts", ID, STATE);
static SIGHTINGS: Table = Table::new("sightings", ID, STATE);

pub static SUPERSEDED_EVENTS: Table = Table::new("superseded_events", &["number"], ID);
pub static INVOICE_LINKS: Table = Table::new("invoice_links", &["invoice_id", "id"], &["kind"]);

/// Rows for several tables, each as one run of values.
#[derive(Default)]
pub struct Rows<'a>(BTreeMap<&'static str, (&'static Table, Vec<Value<'a>>)>);

impl<'a> Rows<'a> {
    pub fn reserve(&mut self, table: &'static Table, rows: usize) {
        if rows > 0 {
            self.run(table).reserve(rows * table.width());
        }
    }

    fn run(&mut self, table: &'static Table) -> &mut Vec<Value<'a>> {
        &mut self
            .0
            .entry(table.name)
            .or_insert_with(|| (table, Vec::new()))
            .1
    }

    /// Starts a row with its customer, and returns the run for the caller to add the rest to.
    pub fn start(&mut self, table: &'static Table, customer: &'a Customer) -> &mut Vec<Value<'a>> {
        let values = self.run(table);
        values.extend([customer.tenant.as_str().into(), customer.id.as_str().into()]);
        values
    }

    /// Starts the row that `key` names, up to the end of its primary key.
    pub fn start_at(&mut self, customer: &'a Customer, key: &'a Key) -> &mut Vec<Value<'a>> {
        let wallet =
            |key: &'a WalletKey| (key.currency.as_str().into(), Some(key.seat_text().into()));
        let (table, (first, second)): (_, (Value<'a>, Option<Value<'a>>)) = match key {
            Key::Wallet(key) => (&WALLETS, wallet(key)),
            Key::SeatSpending(key) => (&SEAT_SPENDING, wallet(key)),
            Key::Grant(id) => (&GRANTS, (id.0.into(), None)),
            Key::Hold(id) => (&HOLDS, (id.0.into(), None)),
            Key::Debit(id) => (&DEBITS, (id.0.into(), None)),
            Key::Lot(id) => (&LOTS, (id.0.into(), None)),
            Key::OverageCharge(id) => (&CHARGES, (id.0.into(), None)),
            Key::Invoice(id) => (&INVOICES, (id.as_str().into(), None)),
            Key::Subscription(id) => (&SUBSCRIPTIONS, (id.0.into(), None)),
            Key::Roster(id) => (&ROSTERS, (id.0.into(), None)),
            Key::RecordedEvent(id) => (&EVENTS, (id.as_str().into(), None)),
            Key::Receipt(key) => (&REQUESTS, (key.0.as_slice().into(), None)),
            Key::Past(id) => (&PASTS, (id.0.into(), None)),
            Key::Bill(id) => (&BILLS, (id.0.into(), None)),
            Key::Sighting(key) => (&SIGHTINGS, (key.0.as_slice().into(), None)),
            Key::Entry(sequence) => (&entries::ENTRIES, (sequence.0.into(), None)),
        };
        let values = self.start(table, customer);
        values.push(first);
        values.extend(second);
        values
    }

    /// Returns the table's run of values, which now ends with this row.
    pub fn add_record(
        &mut self,
        customer: &'a Customer,
        key: &'a Key,
        record: &'a Record,
        revision: Revision,
    ) -> &[Value<'a>] {
        let values = self.start_at(customer, key);
        let mut in_wallet = |wallet: &'a WalletKey, status: &'static str| {
            values.extend([wallet.currency.as_str(), wallet.seat_text(), status].map(Value::from))
        };
        let state = match record {
            Record::Grant(grant) => {
                in_wallet(&grant.wallet, grant.state().into());
                encode(grant)
            }
            Record::Hold(hold) => {
                in_wallet(&hold.wallet, hold.status());
                encode(hold)
            }
            Record::Wallet(wallet) => {
                values.push(wallet.due().into());
                encode(wallet)
            }
            Record::OverageCharge(charge) => {
                values.push(charge.status().into());
                encode(charge)
            }
            Record::Subscription(subscription) => {
                values.push(<&str>::from(subscription.shown_state()).into());
                encode(subscription)
            }
            Record::RecordedEvent(recorded) => {
                let seat = recorded
                    .event
                    .seat
                    .as_ref()
                    .map_or("", |seat| seat.as_str());
                values.extend([
                    recorded.number.into(),
                    recorded.time().into(),
                    recorded.event.name.as_str().into(),
                    seat.into(),
                    encode(recorded).into(),
                    revision.0.into(),
                ]);
                return values;
            }
            Record::Bill(bill) => {
                values.extend(values![bill.created, <&str>::from(bill.payment)]);
                encode(bill)
            }
            Record::Debit(debit) => encode(debit),
            Record::Lot(lot) => encode(lot),
            Record::Invoice(invoice) => encode(invoice),
            Record::Roster(roster) => encode(roster),
            Record::SeatSpending(spending) => encode(spending),
            Record::Receipt(receipt) => encode(receipt),
            Record::Past(past) => encode(past),
            Record::Sighting(_) => encode(&()),
            Record::Entry(entry) => {
                entries::add_columns(values, entry);
                return values;
            }
        };
        values.push(state.into());
        values
    }

    /// Adds the rows by which a record is found other than by its key. They may exist already.
    pub fn add_pointers(&mut self, customer: &'a Customer, record: &'a Record) {
        let (invoice, id, table) = match record {
            Record::Grant(grant) => (&grant.invoice, grant.id.0, &GRANTS),
            Record::Hold(hold) => (&hold.invoice, hold.id.0, &HOLDS),
            Record::RecordedEvent(recorded) => {
                for old in &recorded.superseded {
                    self.start(&SUPERSEDED_EVENTS, customer)
                        .extend(values![old.number, recorded.id.as_str()]);
                }
                return;
            }
            _ => return,
        };
        if let Some(invoice) = invoice {
            self.start(&INVOICE_LINKS, customer)
                .extend(values![invoice.as_str(), id, table.name]);
        }
    }

    pub fn take(&mut self, table: &Table) -> Option<Vec<Value<'a>>> {
        self.0.remove(table.name).map(|(_, values)| values)
    }

    pub fn tables(&self) -> impl Iterator<Item = (&'static Table, &[Value<'a>])> {
        self.0
            .values()
            .map(|(table, values)| (*table, values.as_slice()))
    }
}

/// Reads the `state` column of the record that `key` names.
pub fn read(key: &Key, state: &[u8]) -> Result<Record> {
    Ok(match key {
        Key::Wallet(_) => Record::Wallet(decode(state)?),
        Key::Grant(_) => Record::Grant(decode(state)?),
        Key::Hold(_) => Record::Hold(decode(state)?),
        Key::Debit(_) => Record::Debit(decode(state)?),
        Key::Lot(_) => Record::Lot(decode(state)?),
        Key::OverageCharge(_) => Record::OverageCharge(decode(state)?),
        Key::Invoice(_) => Record::Invoice(decode(state)?),
        Key::Subscription(_) => Record::Subscription(decode(state)?),
        Key::Roster(_) => Record::Roster(decode(state)?),
        Key::SeatSpending(_) => Record::SeatSpending(decode(state)?),
        Key::RecordedEvent(_) => Record::RecordedEvent(decode(state)?),
        Key::Receipt(key) => Record::Receipt(Box::new(decode::<Receipt>(state)?.with_key(*key))),
        Key::Past(_) => Record::Past(decode(state)?),
        Key::Bill(_) => Record::Bill(decode(state)?),
        &Key::Sighting(key) => Record::Sighting(Box::new(Sighting { key })),
        Key::Entry(_) => return Err(Error::Broken("an entry has no state column".into())),
    })
}
