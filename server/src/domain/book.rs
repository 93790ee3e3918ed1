//! As much of one customer's state as is loaded, and what has changed in it.

use foldhash::{HashMap, fast::RandomState};
use indexmap::IndexMap;
use minicbor::{Decode, Encode};

use super::{
    alert::Notice,
    catalog::{AsOf, Catalog},
    command::{Command, Outcome},
    ids::{Customer, NumberId, Sequence, SubscriptionId, WalletKey},
    ledger::Entry,
    money::FiatCode,
    record::{Key, Record, Stored},
    refusal::Refusal,
    time::Time,
    txn::{Changes, Txn},
    wallet::Wallet,
};

/// What every command of a customer needs.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Head {
    /// The last entry.
    #[n(0)]
    pub sequence: Sequence,
    /// The last number given to a grant, hold, event or the like.
    #[n(1)]
    pub number: i64,
    /// When the last change took effect. A customer's time never runs backwards.
    #[n(2)]
    pub time: Time,
    /// No wallet has work due before this.
    #[n(3)]
    pub wallets_due: Option<Time>,
    /// The live subscriptions, oldest first, with when each next has work due.
    #[n(4)]
    pub subscriptions: Vec<(SubscriptionId, Time)>,
}

impl Head {
    pub fn due(&self) -> Option<Time> {
        self.subscriptions
            .iter()
            .map(|&(_, due)| due)
            .chain(self.wallets_due)
            .min()
    }

    pub fn next_number(&mut self) -> i64 {
        self.number += 1;
        self.number
    }

    pub fn next_id<I: NumberId>(&mut self) -> I {
        I::new(self.next_number())
    }

    pub fn is_live(&self, subscription: SubscriptionId) -> bool {
        self.subscriptions.iter().any(|&(id, _)| id == subscription)
    }
}

/// Why a command did not run to its end. Either way it changed nothing.
#[derive(Clone, Debug)]
pub enum Stop {
    Refused(Refusal),
    /// Load these and run it again.
    Need(Vec<Key>),
    /// Load when each of the customer's wallets is due, and run it again.
    NeedSchedule,
    /// Create the currency for this money and run it again.
    NeedCurrency(FiatCode),
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

pub type Step<T> = Result<T, Stop>;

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
    pub(super) schedule: Option<HashMap<WalletKey, Time>>,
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
    pub(super) fn record(&self, key: &Key) -> Option<Option<&Record>> {
        self.records.get(key).map(|slot| slot.record.as_ref())
    }

    pub fn get<T: Stored>(&self, id: T::Id) -> Step<Option<&T>> {
        let key = T::key(id);
        match self.record(&key) {
            Some(record) => Ok(record.and_then(T::of)),
            None => Err(Stop::Need(vec![key])),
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
        self.head.due().is_some_and(|due| due <= self.now(clock))
    }

    /// Runs a command on a book that has caught up. A `rehearsal` is going to be thrown away.
    pub fn run(
        &mut self,
        command: &Command,
        catalog: &Catalog,
        clock: Time,
        rehearsal: bool,
    ) -> Step<Outcome> {
        let now = self.now(clock);
        let mut txn = Txn::new(self, catalog, AsOf::Latest, now, now);
        txn.rehearsal = rehearsal;
        let reply = command.decide(&mut txn)?;
        txn.finish()?;
        let wallets = if command.shows_wallets() {
            txn.wallet_views()?
        } else {
            Vec::new()
        };
        let changes = txn.into_changes();
        self.apply(changes);
        Ok(Outcome { reply, wallets })
    }

    pub(super) fn apply(&mut self, changes: Changes) {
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
    pub(super) fn tighten_due(&mut self) {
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
