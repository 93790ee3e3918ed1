//! As much of one customer's state as is loaded, and what has changed in it.

use std::collections::BTreeMap;

use foldhash::{HashMap, fast::RandomState};
use indexmap::IndexMap;

use super::{
    alert::Notice,
    head::Head,
    ledger::Entry,
    record::{Key, Record, Stored},
    stop::{Step, Stop},
    wallet::Wallet,
};
use crate::domain::values::{
    ids::{Customer, WalletKey},
    time::Time,
};

/// Whether the database has a record that is to be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    New,
    Stored,
    /// It was written without being loaded.
    Unknown,
}

#[derive(Clone, Debug)]
struct Slot {
    /// `None` means that the database has no such record.
    record: Option<Record>,
    is_dirty: bool,
}

#[derive(Clone, Debug)]
pub struct Book {
    pub customer: Customer,
    pub head: Head,
    /// The entries to write.
    pub entries: Vec<Entry>,
    /// The alerts to send.
    pub notices: Vec<Notice>,
    records: IndexMap<Key, Slot, RandomState>,
    /// Where in `records` those to write are. Indexes take events fastest in their order of arrival.
    dirty: Vec<(usize, Origin)>,
    changed: bool,
    /// When each wallet that has work to come is due, once loaded.
    pub schedule: Option<HashMap<WalletKey, Time>>,
}

impl Book {
    pub fn new(customer: Customer, head: Head) -> Self {
        Self {
            customer,
            head,
            entries: Vec::new(),
            notices: Vec::new(),
            records: IndexMap::default(),
            dirty: Vec::new(),
            changed: false,
            schedule: None,
        }
    }

    /// Adds what the database has for `key`, unless the book already knows better.
    pub fn insert(&mut self, key: Key, record: Option<Record>) {
        self.records.entry(key).or_insert(Slot {
            record,
            is_dirty: false,
        });
    }

    /// Adds the wallets' due times from the database.
    pub fn set_schedule(&mut self, stored: impl IntoIterator<Item = (WalletKey, Time)>) {
        let mut schedule: HashMap<_, _> = stored.into_iter().collect();
        for record in self
            .records
            .values()
            .filter_map(|slot| slot.record.as_ref())
        {
            reschedule(&mut schedule, record);
        }
        self.schedule = Some(schedule);
    }

    pub fn has_changes(&self) -> bool {
        self.changed
    }

    pub fn changed_records(&self) -> impl Iterator<Item = (&Key, &Record, Origin)> {
        self.dirty.iter().filter_map(|&(index, origin)| {
            let (key, slot) = self.records.get_index(index)?;
            Some((key, slot.record.as_ref()?, origin))
        })
    }

    /// Whether a record other than a wallet was missing, and has not been made since.
    pub fn lacks_more_than_wallets(&self) -> bool {
        self.records
            .iter()
            .any(|(key, slot)| slot.record.is_none() && !matches!(key, Key::Wallet(_)))
    }

    /// The wallets that are loaded, and those known not to exist.
    pub fn wallets(&self) -> impl Iterator<Item = (&WalletKey, Option<&Wallet>)> {
        self.records.iter().filter_map(|(key, slot)| match key {
            Key::Wallet(key) => Some((key, slot.record.as_ref().and_then(Wallet::of))),
            _ => None,
        })
    }

    /// `None` if it is not loaded.
    pub fn record(&self, key: &Key) -> Option<Option<&Record>> {
        self.records.get(key).map(|slot| slot.record.as_ref())
    }

    pub fn get<T: Stored>(&self, id: T::Id) -> Step<Option<&T>> {
        let key = T::key(id);
        match self.record(&key) {
            Some(record) => Ok(record.and_then(T::of)),
            None => Err(Stop::Need(vec![key])),
        }
    }

    /// Asks for several records in one load.
    pub fn require(&self, keys: impl IntoIterator<Item = Key>) -> Step<()> {
        let missing = Vec::from_iter(keys.into_iter().filter(|key| self.record(key).is_none()));
        if missing.is_empty() {
            Ok(())
        } else {
            Err(Stop::Need(missing))
        }
    }

    pub fn put<T: Stored>(&mut self, value: T) {
        let (key, record) = value.into_record();
        self.write(key, record);
    }

    fn write(&mut self, key: Key, record: Record) {
        if let Some(schedule) = &mut self.schedule {
            reschedule(schedule, &record);
        }
        let (index, old) = self.records.insert_full(
            key,
            Slot {
                record: Some(record),
                is_dirty: true,
            },
        );
        match old {
            Some(Slot { is_dirty: true, .. }) => {}
            Some(Slot {
                record: Some(_), ..
            }) => self.dirty.push((index, Origin::Stored)),
            Some(_) => self.dirty.push((index, Origin::New)),
            None => self.dirty.push((index, Origin::Unknown)),
        }
        self.changed = true;
    }

    /// The customer's time when the tenant's clock shows `clock`.
    pub fn now(&self, clock: Time) -> Time {
        clock.max(self.head.time)
    }

    pub fn is_due(&self, clock: Time) -> bool {
        self.head.is_due(self.now(clock))
    }

    pub(in crate::domain) fn apply(&mut self, changes: Changes) {
        if changes.records.is_empty() {
            return;
        }
        self.head = changes.head;
        self.entries.extend(changes.entries);
        self.notices.extend(changes.notices);
        for (key, record) in changes.records {
            self.write(key, record);
        }
    }

    /// Makes `wallets_due` exact. Commands only ever lower it, as they see few of the wallets.
    pub fn tighten_due(&mut self) {
        if let Some(schedule) = &self.schedule {
            self.head.wallets_due = schedule.values().copied().min();
            self.changed = true;
        }
    }
}

fn reschedule(schedule: &mut HashMap<WalletKey, Time>, record: &Record) {
    if let Record::Wallet(wallet) = record {
        match wallet.due() {
            Some(due) => schedule.insert(wallet.key.clone(), due),
            None => schedule.remove(&wallet.key),
        };
    }
}

pub struct Changes {
    pub head: Head,
    pub records: BTreeMap<Key, Record>,
    pub entries: Vec<Entry>,
    pub notices: Vec<Notice>,
}
