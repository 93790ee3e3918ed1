//! What one transaction adds to a customer's history: entries, alerts and new ids.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    alert::{Alert, Notice},
    bill::Bill,
    head::Head,
    ledger::{Account, Allocation, Cause, Entry, EntryType, Movement, total},
    wallet::Wallet,
};
use crate::domain::values::{
    amount::Amount,
    ids::{ApiKeyId, DebitId, GrantId, SubscriptionId, WalletKey},
    note::Metadata,
    time::Time,
};

pub struct Journal {
    pub head: Head,
    /// The key whose call this is.
    pub actor: Option<ApiKeyId>,
    /// Why the call was made. It describes every entry.
    pub description: Option<Arc<str>>,
    written_at: Time,
    entries: Vec<Entry>,
    notices: Vec<Notice>,
}

impl Journal {
    /// Goes on from `head` with changes that take effect at `now`.
    pub(super) fn new(head: &Head, now: Time, written_at: Time) -> Self {
        Self {
            head: Head {
                time: now,
                ..head.clone()
            },
            actor: None,
            description: None,
            written_at,
            entries: Vec::new(),
            notices: Vec::new(),
        }
    }

    pub fn now(&self) -> Time {
        self.head.time
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The id of a debit whose first entry is posted next.
    pub fn next_debit(&self) -> DebitId {
        DebitId(self.head.sequence.0 + 1)
    }

    /// Moves credits between two of a wallet's accounts, and enters that in the ledger.
    pub fn post(
        &mut self,
        wallet: &mut Wallet,
        (kind, from, to): (EntryType, Account, Account),
        amount: Amount,
        allocations: Vec<Allocation>,
        cause: &Cause,
    ) {
        if amount.is_zero() && kind != EntryType::Extension {
            return;
        }
        if from == Account::Available && wallet.balance.pending.is_positive() {
            for part in &allocations {
                self.make_way(wallet, part.grant);
            }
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
        let mut cause = cause.clone();
        if let Some(description) = &self.description {
            cause.note.description = description.to_string();
        }
        self.head.sequence.0 += 1;
        self.entries.push(Entry {
            sequence: self.head.sequence,
            previous: std::mem::replace(&mut wallet.last_entry, self.head.sequence),
            wallet: wallet.key.clone(),
            movement,
            after: wallet.balance,
            actor: self.actor.clone(),
            subscription: subscription_of(wallet, &allocations, &cause),
            allocations,
            cause,
            effective: self.now(),
            created: self.written_at,
        });
    }

    /// Posts the credits of some grants.
    pub fn post_grants(
        &mut self,
        wallet: &mut Wallet,
        route: (EntryType, Account, Account),
        allocations: Vec<Allocation>,
        cause: &Cause,
    ) {
        self.post(wallet, route, total(&allocations), allocations, cause);
    }

    /// Paused credits that have been taken from their grant become available, so that they can leave.
    fn make_way(&mut self, wallet: &mut Wallet, id: GrantId) {
        if let Ok(index) = wallet.index_of(id) {
            let grant = &wallet.grants[index];
            self.restore(wallet, index, grant.withheld().less(grant.remaining));
        }
    }

    /// Makes up to `amount` of a grant's withheld credits available again.
    pub fn restore(&mut self, wallet: &mut Wallet, index: usize, amount: Amount) {
        let grant = &mut wallet.grants[index];
        let Some(credits) = grant.withheld.as_mut().map(|all| all.split_off(amount)) else {
            return;
        };
        grant.withheld.take_if(|rest| rest.amount.is_zero());
        let (route, cause) = (
            (EntryType::Resumption, Account::Pending, Account::Available),
            grant.cause(),
        );
        self.post_grants(wallet, route, vec![credits], &cause);
    }

    /// Announces a bill, under the currency that holds its money.
    pub fn announce(&mut self, wallet: WalletKey, bill: Bill, metadata: Metadata) {
        let (id, alert) = (
            self.head.next_id(),
            Alert::BillCreated {
                bill: Box::new(bill),
            },
        );
        self.notices.push(Notice {
            id,
            wallet,
            time: self.now(),
            after: self.head.sequence,
            alert,
            metadata,
        });
    }

    pub fn alert(&mut self, wallet: &Wallet, alert: Alert) {
        if !wallet.key.is_vacant() {
            let id = self.head.next_id();
            self.notices.push(Notice {
                id,
                wallet: wallet.key.clone(),
                time: self.now(),
                after: self.head.sequence,
                alert,
                metadata: Metadata::new(),
            });
        }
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

    pub(super) fn close(mut self) -> (Head, Vec<Entry>, Vec<Notice>) {
        self.stamp_notices();
        (self.head, self.entries, self.notices)
    }
}

/// That of the first of the grants that has one or, with no grants, the one that leads the wallet.
fn subscription_of(
    wallet: &Wallet,
    allocations: &[Allocation],
    cause: &Cause,
) -> Option<SubscriptionId> {
    let of_grant =
        |part: &Allocation| wallet.grants[wallet.index_of(part.grant).ok()?].subscription();
    let leader = wallet
        .period
        .subscription
        .filter(|_| allocations.is_empty());
    allocations
        .iter()
        .find_map(of_grant)
        .or(cause.subscription)
        .or(leader)
}
