//! One command's, or one instant's, changes to a book. They apply whole or not at all.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    book::{Book, Changes},
    journal::Journal,
    ledger::Allocation,
    ledger::Entry,
    missed::Relief,
    record::{Key, Record, Stored},
    stop::{Step, Stop},
    wallet::Wallet,
};
use crate::domain::{
    catalog::versions::Terms,
    values::{
        ids::{HoldId, InvoiceId, NumberId, SeatId, Sequence, SubscriptionId, WalletKey},
        refusal::{Reason, Refusal},
        time::Time,
    },
};

/// Reads a customer's records, asks for those that are not loaded, and keeps changed ones apart from
/// the book until the end. It holds no rule.
///
/// A rule takes the least that it needs: [`Terms`] to read the catalogue, a [`Journal`] to post to
/// the wallet that it is given, `&Txn` to read other records, and `&mut Txn` to write them.
pub struct Txn<'a> {
    pub terms: Terms<'a>,
    pub journal: Journal,
    /// The changes are going to be thrown away.
    pub rehearsal: bool,
    /// The accounts that may have a surplus to pay out, once no wallet is being worked on.
    pub unsettled: BTreeSet<InvoiceId>,
    /// The subscriptions in which a release or a late event has altered a debt that offsets another benefit.
    pub unbalanced: BTreeSet<SubscriptionId>,
    /// What releases have taken off such debts, for the allowances that are over.
    pub reliefs: Vec<Relief>,
    /// Whose limits the wallets of the reply show, beside their own.
    pub members: Members,
    /// The wallets whose past a late event has rewritten.
    pub corrected: BTreeSet<WalletKey>,
    /// Credits that holds of those ids and times have returned, for the pasts of wallets that have any.
    pub released: Vec<(WalletKey, HoldId, Time, Allocation)>,
    book: &'a Book,
    records: BTreeMap<Key, Record>,
    /// Wallets that belong in the reply although they did not change.
    mentioned: BTreeSet<WalletKey>,
}

pub enum Members {
    None,
    One(SeatId),
    /// Those with a limit of their own.
    All,
}

impl<'a> Txn<'a> {
    pub fn new(book: &'a Book, terms: Terms<'a>, written_at: Time) -> Self {
        Self {
            terms,
            journal: Journal::new(&book.head, terms.now, written_at),
            rehearsal: false,
            unsettled: BTreeSet::new(),
            unbalanced: BTreeSet::new(),
            reliefs: Vec::new(),
            members: Members::None,
            corrected: BTreeSet::new(),
            released: Vec::new(),
            book,
            records: BTreeMap::new(),
            mentioned: BTreeSet::new(),
        }
    }

    /// When the changes take effect.
    pub fn now(&self) -> Time {
        self.terms.now
    }

    /// The customer's last number before this transaction.
    pub fn since(&self) -> i64 {
        self.book.head.number
    }

    /// The customer's last entry before this transaction.
    pub fn stored_sequence(&self) -> Sequence {
        self.book.head.sequence
    }

    /// A record as it was before this transaction.
    pub fn stored<T: Stored>(&self, id: T::Id) -> Step<Option<&'a T>> {
        self.book.get(id)
    }

    /// The records of one kind that have been put.
    pub fn changed<'t, T: Stored + 't>(&'t self) -> impl Iterator<Item = &'t T> {
        self.records.values().filter_map(T::of)
    }

    /// An id as callers see it.
    pub fn print<I: NumberId>(&self, id: I) -> String {
        self.book.customer.tag().print(id)
    }

    pub fn peek<T: Stored>(&self, id: T::Id) -> Step<Option<&T>> {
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
    pub fn get<T: Stored>(&self, id: T::Id) -> Step<Option<T>> {
        Ok(self.peek(id)?.cloned())
    }

    /// A copy of a record with a numbered id, or a refusal that names it.
    pub fn find<T: Stored<Id: NumberId>>(&self, id: T::Id, reason: Reason, noun: &str) -> Step<T> {
        Ok(self
            .get(id)?
            .ok_or_else(|| Refusal::not_found(reason, noun, self.print(id)))?)
    }

    /// Changes a record in place, starting from `new` if there is none.
    pub fn edit<T: Stored>(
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

    pub fn put<T: Stored>(&mut self, value: T) {
        let (key, record) = value.into_record();
        self.records.insert(key, record);
    }

    /// Asks for several records in one load.
    pub fn require(&self, keys: impl IntoIterator<Item = Key>) -> Step<()> {
        self.book.require(
            keys.into_iter()
                .filter(|key| !self.records.contains_key(key)),
        )
    }

    /// The entries that exist among the `count` from `first` on.
    pub fn entries_from(&self, first: Sequence, count: i64) -> Step<Vec<&'a Entry>> {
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

    pub fn mention(&mut self, wallet: &WalletKey) {
        self.mentioned.insert(wallet.clone());
    }

    /// The wallets that have been put.
    pub fn changed_wallets(&self) -> impl Iterator<Item = &WalletKey> {
        self.changed::<Wallet>().map(|wallet| &wallet.key)
    }

    /// Those, and the mentioned ones.
    pub fn wallets_of_reply(&self) -> BTreeSet<&WalletKey> {
        self.mentioned
            .iter()
            .chain(self.changed_wallets())
            .collect()
    }

    /// Lets `change` work on a wallet that has been put, given how the book has it.
    pub fn revise(
        &mut self,
        key: WalletKey,
        change: impl FnOnce(&mut Self, &mut Wallet, Option<&Wallet>) -> Step<()>,
    ) -> Step<()> {
        if let Some(Record::Wallet(mut wallet)) = self.records.remove(&Key::Wallet(key.clone())) {
            change(self, &mut wallet, self.book.get(key.clone())?)?;
            self.records
                .insert(Key::Wallet(key), Record::Wallet(wallet));
        }
        Ok(())
    }

    pub fn into_changes(self) -> Changes {
        let (head, entries, notices) = self.journal.close();
        Changes {
            head,
            records: self.records,
            entries,
            notices,
        }
    }
}
