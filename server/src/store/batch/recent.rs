//! Customers as this process last wrote them, so that their next commands need no load.
//!
//! Nothing here is trusted. What is decided on it counts only once a commit has checked the
//! customer's seal and inserted the ids that were taken to be new.

use foldhash::HashMap;
use hashlink::LruCache;

use super::customer::{Draft, Loaded, Seal, Wants};
use crate::{
    domain::{
        state::{
            head::Head,
            record::{Key, Record},
        },
        values::ids::{Customer, WalletKey},
    },
    store::connection::value::{decode, encode},
};

/// About what the maps, ids and head take beside the wallets' states.
const CUSTOMER_BYTES: usize = 400;
const WALLET_BYTES: usize = 150;

struct Known {
    seal: Seal,
    head: Head,
    /// Each as in its `state` column, or `None` if there is no such wallet.
    wallets: HashMap<WalletKey, Option<Box<[u8]>>>,
    bytes: usize,
}

impl Known {
    fn set(&mut self, key: &WalletKey, state: Option<Box<[u8]>>) {
        let size = |state: &Option<Box<[u8]>>| {
            WALLET_BYTES + key.seat_text().len() + state.as_deref().map_or(0, <[u8]>::len)
        };
        self.bytes += size(&state);
        self.bytes -= self
            .wallets
            .insert(key.clone(), state)
            .as_ref()
            .map_or(0, size);
    }
}

pub struct Recent {
    customers: LruCache<Customer, Known>,
    bytes: usize,
    max_bytes: usize,
}

impl Recent {
    pub fn new(max_bytes: usize) -> Self {
        Self {
            customers: LruCache::new_unbounded(),
            bytes: 0,
            max_bytes,
        }
    }

    /// What a load would return if the customer is unchanged and its ids are new, less the tenant.
    pub fn recall(&self, wants: &Wants<'_>) -> Option<Loaded> {
        let known = self.customers.peek(wants.customer)?;
        let record = |key: &Key| match key {
            Key::Wallet(key) => {
                let state = known.wallets.get(key)?.as_deref();
                Some(state.map(decode).transpose().ok()?.map(Record::Wallet))
            }
            Key::Receipt(_) | Key::RecordedEvent(_) => Some(None),
            _ => None,
        };
        Some(Loaded {
            records: wants.keys.iter().map(record).collect::<Option<_>>()?,
            seal: Some(known.seal),
            head: known.head.clone(),
            ..Loaded::default()
        })
    }

    /// Notes the state that a commit is about to write, given the changed wallets as it encoded them.
    /// If the commit fails, [`Self::forget`] must follow.
    pub(super) fn remember(
        &mut self,
        draft: &Draft<'_>,
        seal: Seal,
        changed: Vec<(&WalletKey, Box<[u8]>)>,
    ) {
        let book = draft.book;
        let known = self
            .take(&book.customer)
            .filter(|known| known.seal == draft.seal);
        let (wallets, bytes) = known.map_or((HashMap::default(), CUSTOMER_BYTES), |known| {
            (known.wallets, known.bytes)
        });
        let mut known = Known {
            seal,
            head: book.head.clone(),
            wallets,
            bytes,
        };
        for (key, state) in changed {
            known.set(key, Some(state));
        }
        for (key, wallet) in book.wallets() {
            if !known.wallets.contains_key(key) {
                known.set(key, wallet.map(|wallet| encode(wallet).as_slice().into()));
            }
        }
        if known.bytes > self.max_bytes {
            return;
        }
        self.bytes += known.bytes;
        self.customers.insert(book.customer.clone(), known);
        while self.bytes > self.max_bytes
            && let Some((_, oldest)) = self.customers.remove_lru()
        {
            self.bytes -= oldest.bytes;
        }
    }

    pub fn forget(&mut self, customer: &Customer) {
        self.take(customer);
    }

    fn take(&mut self, customer: &Customer) -> Option<Known> {
        let known = self.customers.remove(customer)?;
        self.bytes -= known.bytes;
        Some(known)
    }
}
