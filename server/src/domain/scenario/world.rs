//! One customer in memory, loaded and written as the engine does it.

use std::collections::BTreeMap;

use crate::domain::{
    catalog::{
        currency::Currency,
        versions::{Catalog, Definition, Revision},
    },
    rules::{
        audit,
        command::Command,
        due,
        run::{self, Manner},
    },
    state::{
        alert::Notice,
        book::Book,
        head::Head,
        ledger::Entry,
        receipt::Outcome,
        record::{Key, Record, Stored},
        stop::{Step, Stop},
        wallet::Wallet,
    },
    values::{
        ids::{Customer, TextId},
        refusal::Refusal,
        time::Time,
    },
};

#[derive(Clone)]
pub struct World {
    pub catalog: Catalog,
    pub clock: Time,
    pub head: Head,
    pub ledger: Vec<Entry>,
    pub notices: Vec<Notice>,
    customer: Customer,
    records: BTreeMap<Key, Record>,
}

impl World {
    pub fn new(clock: Time) -> Self {
        Self {
            catalog: Catalog::default(),
            clock,
            head: Head::default(),
            ledger: Vec::new(),
            notices: Vec::new(),
            customer: Customer {
                tenant: Default::default(),
                id: TextId::trusted("acme"),
            },
            records: BTreeMap::new(),
        }
    }

    pub fn define(&mut self, definition: Definition) {
        let revision = Revision(self.catalog.revision().0 + 1);
        self.catalog.push(revision, self.clock, definition);
    }

    pub fn get<T: Stored>(&self, id: T::Id) -> Option<&T> {
        self.records.get(&T::key(id)).and_then(T::of)
    }

    pub fn all<'a, T: Stored + 'a>(&'a self) -> impl DoubleEndedIterator<Item = &'a T> {
        self.records.values().filter_map(T::of)
    }

    /// Whether all that is stored of the customer is the same.
    pub fn stores_the_same(&self, other: &Self) -> bool {
        (&self.head, &self.records, &self.ledger, &self.notices)
            == (&other.head, &other.records, &other.ledger, &other.notices)
    }

    /// Applies what is due.
    pub fn catch_up(&mut self) -> Result<(), Refusal> {
        while self.head.is_due(self.clock) {
            self.transact(|book, world| due::catch_up(book, &world.catalog, world.clock))?;
        }
        Ok(())
    }

    pub fn run<C: Command>(&mut self, command: &C) -> Result<Outcome<C::Reply>, Refusal> {
        self.run_as(command, &Manner::default())
    }

    pub fn run_as<C: Command>(
        &mut self,
        command: &C,
        manner: &Manner,
    ) -> Result<Outcome<C::Reply>, Refusal> {
        self.catch_up()?;
        self.transact(|book, world| run::run(book, command, &world.catalog, world.clock, manner))
    }

    /// What `verify` checks beyond the ledger.
    pub fn audit(&mut self) -> Result<(), Refusal> {
        let wallets = Vec::from_iter(self.all::<Wallet>().cloned());
        self.transact(|book, _| audit::audit(book, &wallets))
    }

    /// Damages a record.
    pub fn edit<T: Stored>(&mut self, change: impl Fn(&mut T)) {
        self.records
            .values_mut()
            .filter_map(T::of_mut)
            .for_each(change);
    }

    /// Starts from an empty book, so that a rule has to ask for all that it reads.
    fn transact<T>(&mut self, decide: impl Fn(&mut Book, &Self) -> Step<T>) -> Result<T, Refusal> {
        let mut book = Book::new(self.customer.clone(), self.head.clone());
        let value = loop {
            match decide(&mut book, self) {
                Ok(value) => break value,
                Err(Stop::Refused(refusal)) => return Err(refusal),
                Err(Stop::Need(keys)) => {
                    let is_new = |key| book.record(key).is_none();
                    assert!(keys.iter().any(is_new), "{keys:?} are loaded already");
                    for key in keys {
                        book.insert(key.clone(), self.load(&key));
                    }
                }
                Err(Stop::NeedSchedule) => book.set_schedule(
                    self.all::<Wallet>()
                        .filter_map(|wallet| Some((wallet.key.clone(), wallet.due()?))),
                ),
                Err(Stop::NeedCurrency(code)) => {
                    let currency = Currency::for_money(code, self.clock);
                    self.define(Definition::Currency(Box::new(currency)));
                }
            }
        };
        for (key, record, _) in book.changed_records() {
            self.records.insert(key.clone(), record.clone());
        }
        self.head = book.head;
        self.ledger.append(&mut book.entries);
        self.notices.append(&mut book.notices);
        Ok(value)
    }

    fn load(&self, key: &Key) -> Option<Record> {
        match key {
            Key::Entry(sequence) => {
                let entry = self.ledger.get(usize::try_from(sequence.0 - 1).ok()?)?;
                Some(Record::Entry(Box::new(entry.clone())))
            }
            _ => self.records.get(key).cloned(),
        }
    }
}
