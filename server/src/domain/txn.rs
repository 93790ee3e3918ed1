//! One command's, or one instant's, changes to a book. They apply whole or not at all.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    alert::Notice,
    amount::Amount,
    book::{Book, Head, Step, Stop},
    catalog::{AsOf, Catalog, Currency},
    ids::{CurrencyKey, NumberId, Sequence, WalletKey},
    ledger::{Account, Allocation, Cause, Entry, EntryType, Movement},
    proration::Recovered,
    record::{Key, Record, Stored},
    refusal::{Reason, Refusal},
    time::Time,
    wallet::{Wallet, WalletView},
};

const MAX_WALLETS_IN_REPLY: usize = 1_000;

pub struct Txn<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) as_of: AsOf,
    /// When the changes take effect.
    pub(super) now: Time,
    pub(super) head: Head,
    pub(super) rehearsal: bool,
    pub(super) notices: Vec<Notice>,
    pub(super) recovered: Vec<Recovered>,
    book: &'a Book,
    written_at: Time,
    records: BTreeMap<Key, Record>,
    entries: Vec<Entry>,
    /// Wallets that belong in the reply although they did not change.
    mentioned: BTreeSet<WalletKey>,
}

pub(super) struct Changes {
    pub head: Head,
    pub records: BTreeMap<Key, Record>,
    pub entries: Vec<Entry>,
    pub notices: Vec<Notice>,
}

impl<'a> Txn<'a> {
    pub(super) fn new(
        book: &'a Book,
        catalog: &'a Catalog,
        as_of: AsOf,
        now: Time,
        written_at: Time,
    ) -> Self {
        Self {
            catalog,
            as_of,
            now,
            head: Head {
                time: now,
                ..book.head.clone()
            },
            rehearsal: false,
            notices: Vec::new(),
            recovered: Vec::new(),
            book,
            written_at,
            records: BTreeMap::new(),
            entries: Vec::new(),
            mentioned: BTreeSet::new(),
        }
    }

    pub(super) fn currency(&self, key: &CurrencyKey) -> Result<&'a Currency, Refusal> {
        self.catalog.currency_as_of(key, self.as_of)
    }

    /// An id as callers see it.
    pub(super) fn print<I: NumberId>(&self, id: I) -> String {
        self.book.customer.tag().print(id)
    }

    pub(super) fn peek<T: Stored>(&self, id: T::Id) -> Step<Option<&T>> {
        let key = T::key(id);
        match self
            .records
            .get(&key)
            .map(Some)
            .or_else(|| self.book.record(&key))
        {
            Some(record) => Ok(record.and_then(T::of)),
            None => Err(Stop::Need(vec![key])),
        }
    }

    /// A copy of a record, to change and [`put`](Self::put) back.
    pub(super) fn get<T: Stored>(&self, id: T::Id) -> Step<Option<T>> {
        Ok(self.peek(id)?.cloned())
    }

    /// A copy of a record with a numbered id, or a refusal that names it.
    pub(super) fn find<T: Stored<Id: NumberId>>(
        &self,
        id: T::Id,
        reason: Reason,
        noun: &str,
    ) -> Step<T> {
        Ok(self
            .get(id)?
            .ok_or_else(|| Refusal::not_found(reason, noun, self.print(id)))?)
    }

    /// Changes a record in place, starting from `new` if there is none.
    pub(super) fn edit<T: Stored>(
        &mut self,
        id: T::Id,
        new: impl FnOnce() -> T,
        change: impl FnOnce(&mut T),
    ) -> Step<()> {
        if let Some(value) = self
            .records
            .get_mut(&T::key(id.clone()))
            .and_then(T::of_mut)
        {
            change(value);
        } else {
            let mut value = self.get(id)?.unwrap_or_else(new);
            change(&mut value);
            self.put(value);
        }
        Ok(())
    }

    pub(super) fn put<T: Stored>(&mut self, value: T) {
        let (key, record) = value.into_record();
        self.records.insert(key, record);
    }

    /// Asks for several records in one load.
    pub(super) fn require(&self, keys: impl IntoIterator<Item = Key>) -> Step<()> {
        let missing: Vec<_> = keys
            .into_iter()
            .filter(|key| !self.records.contains_key(key) && self.book.record(key).is_none())
            .collect();
        if missing.is_empty() {
            Ok(())
        } else {
            Err(Stop::Need(missing))
        }
    }

    /// The entries that exist among the `count` from `first` on.
    pub(super) fn entries_from(&self, first: Sequence, count: i64) -> Step<Vec<&'a Entry>> {
        let book = self.book;
        let stored = book.head.sequence.0 - book.entries.len() as i64;
        let range = first.0.max(1)..=(first.0 + count - 1).min(book.head.sequence.0);
        self.require(
            range
                .clone()
                .filter(|&sequence| sequence <= stored)
                .map(|sequence| Key::Entry(Sequence(sequence))),
        )?;
        let entry = |sequence: i64| match usize::try_from(sequence - stored - 1) {
            Ok(unwritten) => book.entries.get(unwritten),
            Err(_) => book.get(Sequence(sequence)).ok()?,
        };
        Ok(range.filter_map(entry).collect())
    }

    pub(super) fn mention(&mut self, wallet: &WalletKey) {
        self.mentioned.insert(wallet.clone());
    }

    /// Moves credits between two of a wallet's accounts, and enters that in the ledger.
    pub(super) fn post(
        &mut self,
        wallet: &mut Wallet,
        (kind, from, to): (EntryType, Account, Account),
        amount: Amount,
        allocations: Vec<Allocation>,
        cause: &Cause,
    ) {
        if amount.is_zero() {
            return;
        }
        let movement = Movement {
            kind,
            from,
            to,
            amount,
        };
        wallet.balance = wallet.balance.after(movement);
        if to == Account::Used || kind == EntryType::UnlimitedUsage {
            wallet.period.used += amount;
        }
        if wallet.key.is_vacant() {
            return;
        }
        self.head.sequence.0 += 1;
        self.entries.push(Entry {
            sequence: self.head.sequence,
            previous: std::mem::replace(&mut wallet.last_entry, self.head.sequence),
            wallet: wallet.key.clone(),
            movement,
            after: wallet.balance,
            allocations,
            cause: cause.clone(),
            effective: self.now,
            created: self.written_at,
        });
    }

    /// Posts the credits of some grants.
    pub(super) fn post_grants(
        &mut self,
        wallet: &mut Wallet,
        route: (EntryType, Account, Account),
        allocations: Vec<Allocation>,
        cause: &Cause,
    ) {
        self.post(
            wallet,
            route,
            super::ledger::total(&allocations),
            allocations,
            cause,
        );
    }

    fn changed_wallets(&self) -> impl Iterator<Item = &Wallet> {
        self.records.values().filter_map(Wallet::of)
    }

    /// Does what follows from any change of a wallet: deficits are repaid, then alerts and top-ups
    /// are judged.
    pub(super) fn finish(&mut self) -> Step<()> {
        self.pay_for_recovered()?;
        let keys: Vec<_> = self
            .changed_wallets()
            .map(|wallet| wallet.key.clone())
            .collect();
        for key in keys {
            let Some(Record::Wallet(mut wallet)) = self.records.remove(&Key::Wallet(key.clone()))
            else {
                continue;
            };
            let before = self.book.get::<Wallet>(key.clone())?;
            wallet.follow_feeds(self.now, self.head.sequence);
            self.repay_from_arrivals(&mut wallet)?;
            if !key.is_vacant() {
                self.judge_balance(
                    &wallet,
                    before.map_or(Amount::ZERO, |before| before.balance.available),
                )?;
                self.judge_top_up(&mut wallet)?;
            }

            self.file_grants(&mut wallet, before);
            if !wallet.adds_up() {
                return Err(Refusal::new(
                    Reason::Internal,
                    format!("the {key} would not add up, so nothing was written"),
                )
                .into());
            }
            self.head.wallets_due = self.head.wallets_due.into_iter().chain(wallet.due()).min();
            self.records
                .insert(Key::Wallet(key), Record::Wallet(wallet));
        }
        self.stamp_notices();
        Ok(())
    }

    /// Places alerts after the entries that caused them, and gives them those entries' metadata.
    fn stamp_notices(&mut self) {
        if self.notices.is_empty() {
            return;
        }
        let last: BTreeMap<_, _> = self
            .entries
            .iter()
            .map(|entry| (&entry.wallet, &entry.cause.note.metadata))
            .collect();
        for notice in &mut self.notices {
            notice.after = self.head.sequence;
            if let Some(&metadata) = last
                .get(&notice.wallet)
                .filter(|_| notice.metadata.is_empty())
            {
                notice.metadata.clone_from(metadata);
            }
        }
    }

    pub(super) fn wallet_views(&self) -> Step<Vec<WalletView>> {
        let mut keys: BTreeSet<_> = self.mentioned.iter().collect();
        keys.extend(self.changed_wallets().map(|wallet| &wallet.key));
        let keys: Vec<_> = keys
            .into_iter()
            .filter(|key| !key.is_vacant())
            .take(MAX_WALLETS_IN_REPLY)
            .collect();
        self.require(keys.iter().map(|&key| Key::Wallet(key.clone())))?;
        let mut views = Vec::with_capacity(keys.len());
        for key in keys {
            if let Some(wallet) = self.peek::<Wallet>(key.clone())? {
                views.push(self.view(wallet)?);
            }
        }
        Ok(views)
    }

    pub(super) fn into_changes(self) -> Changes {
        Changes {
            head: self.head,
            records: self.records,
            entries: self.entries,
            notices: self.notices,
        }
    }
}
