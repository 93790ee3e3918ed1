//! Replaying every ledger, to check it against itself, the wallets, the laws and the rollups.

use std::collections::{BTreeMap, HashMap};

use crate::{
    domain::{
        rules::audit,
        state::{
            book::Book,
            head::Head,
            ledger::{Balance, Entry, EntryType, total},
            stop::Stop,
            wallet::Wallet,
        },
        values::{
            amount::Amount,
            ids::{Customer, CustomerId, Sequence, TenantId, WalletKey},
            time::Time,
        },
    },
    store::{
        batch::customer::Wants,
        connection::{
            format::Format,
            pools::Store,
            select::Select,
            session::Session,
            value::{Row, values},
        },
        error::{Error, Result},
        tables::entries::{self, after_selected},
    },
};

const CUSTOMERS_PER_PAGE: usize = 200;
const ENTRIES_PER_PAGE: usize = 2_000;

#[derive(Debug, Default)]
pub struct Verified {
    pub customers: u64,
    pub entries: u64,
    /// Customers whose ledgers have a fault.
    pub mismatches: u64,
    /// Customers and tenants whose rollups have one.
    pub wrong_rollups: u64,
    /// Those whose rollups kept changing.
    pub unchecked: Vec<TenantId>,
}

/// One customer's stored state, and its ledger as far as it has been replayed.
#[derive(Default)]
struct Replay {
    head: Head,
    version: i64,
    checksum: i64,
    wallets: Vec<Wallet>,
    sequence: i64,
    time: Option<Time>,
    replayed_checksum: i64,
    /// Each wallet's last entry, and its balance after that.
    balances: HashMap<WalletKey, (Sequence, Balance)>,
    /// The first fault. The rest would mostly follow from it.
    fault: Option<String>,
}

impl Replay {
    fn check(&mut self, sound: bool, fault: impl FnOnce() -> String) {
        if !sound {
            self.fault.get_or_insert_with(fault);
        }
    }

    fn read<T>(&mut self, stored: Result<T>) -> Option<T> {
        stored
            .map_err(|error| self.check(false, || error.to_string()))
            .ok()
    }

    fn apply(&mut self, entry: &Entry) {
        let (number, expected) = (entry.sequence.0, self.sequence + 1);
        self.check(number == expected, || {
            format!("entry {expected} is missing")
        });
        self.check(self.time.is_none_or(|time| time <= entry.effective), || {
            format!("entry {number} is dated before the one before it")
        });
        let (previous, before) = self
            .balances
            .get(&entry.wallet)
            .copied()
            .unwrap_or_default();
        self.check(previous == entry.previous, || {
            format!("entry {number} does not name its wallet's entry before it")
        });
        let balance = before.after(entry.movement);
        let is_empty_extension =
            entry.movement.kind == EntryType::Extension && entry.movement.amount.is_zero();
        self.check(balance == entry.after, || {
            format!(
                "entry {number} has the balance {:?}, but replaying gives {balance:?}",
                entry.after
            )
        });
        self.check(
            balance.is_sound() && (entry.movement.amount.is_positive() || is_empty_extension),
            || format!("entry {number} has a negative figure"),
        );
        let allocated = if entry.movement.is_between_grants() {
            Amount::ZERO
        } else {
            entry.movement.amount
        };
        self.check(
            entry.allocations.is_empty() || total(&entry.allocations) == allocated,
            || format!("the grants of entry {number} do not add up to its amount"),
        );

        let mut columns = Vec::new();
        entries::add_columns(&mut columns, entry);
        self.replayed_checksum = entries::chain(self.replayed_checksum, &columns);
        self.balances
            .insert(entry.wallet.clone(), (entry.sequence, balance));
        (self.sequence, self.time) = (number, Some(entry.effective));
    }

    fn finish(&mut self) {
        let (replayed, last) = (self.sequence, self.head.sequence.0);
        self.check(replayed == last, || {
            format!("the ledger ends at entry {replayed}, not at {last}")
        });
        let wallets = std::mem::take(&mut self.wallets);
        for wallet in &wallets {
            let (key, (last, replayed)) = (
                &wallet.key,
                self.balances.remove(&wallet.key).unwrap_or_default(),
            );
            self.check(key.is_vacant() || wallet.balance == replayed, || {
                format!(
                    "the {key} has the balance {:?}, but its ledger gives {replayed:?}",
                    wallet.balance
                )
            });
            self.check(wallet.last_entry == last, || {
                format!("the {key} does not name its last entry")
            });
            self.check(wallet.adds_up(), || {
                format!("the grants of the {key} do not add up to its balance")
            });
        }
        self.wallets = wallets;
        let orphan = self
            .balances
            .keys()
            .next()
            .map(|key| format!("the {key} has entries but does not exist"));
        self.check(orphan.is_none(), || orphan.unwrap_or_default());
        self.check(self.checksum == self.replayed_checksum, || {
            "the ledger's checksum differs: an entry was edited".into()
        });
    }
}

fn customer(row: &Row, first: usize) -> Result<Customer> {
    Ok(Customer {
        tenant: row.id(first)?,
        id: row.id(first + 1)?,
    })
}

/// The customers after one and up to another. An absent bound is no bound.
#[derive(Clone, Copy)]
struct Range<'a>(Option<&'a Customer>, Option<&'a Customer>);

impl<'a> Range<'a> {
    fn select(self, columns: &str, tables: &str) -> Select<'a> {
        let key = |customer: &'a Customer| values![customer.tenant.as_str(), customer.id.as_str()];
        Select::new(columns, tables)
            .and_all("(tenant, customer_id) > (?, ?)", self.0.map(key))
            .and_all("(tenant, customer_id) <= (?, ?)", self.1.map(key))
    }
}

impl Store {
    /// Reports the first mismatch of each customer, and of each tenant's own rollups. `progress`
    /// hears how many entries have been replayed.
    pub async fn verify(
        &self,
        mut report: impl FnMut(&TenantId, Option<&CustomerId>, &str),
        progress: impl Fn(u64),
    ) -> Result<Verified> {
        let mut verified = self
            .verify_ledgers(
                |customer, fault| report(&customer.tenant, Some(&customer.id), fault),
                progress,
            )
            .await?;
        // Rollups cannot be judged by a ledger that is wrong.
        if verified.mismatches > 0 || self.1 == Format::First {
            return Ok(verified);
        }
        let tenants = self.reader().await?.tenants(None, usize::MAX).await?;
        for (tenant, ..) in tenants {
            let Some(faults) = self.check_rollups(&tenant).await? else {
                verified.unchecked.push(tenant);
                continue;
            };
            for (customer, fault) in faults {
                verified.wrong_rollups += 1;
                report(&tenant, customer.as_ref(), &fault);
            }
        }
        Ok(verified)
    }

    /// Servers may be writing: a customer is checked as of the moment when its wallets were read.
    async fn verify_ledgers(
        &self,
        mut report: impl FnMut(&Customer, &str),
        progress: impl Fn(u64),
    ) -> Result<Verified> {
        let (mut session, mut verified, mut after) =
            (self.reader().await?, Verified::default(), None);
        loop {
            let page = Range(after.as_ref(), None)
                .select("tenant, customer_id", "customers")
                .fetch(&mut session, "tenant, customer_id", CUSTOMERS_PER_PAGE)
                .await?;
            let last = page
                .get(CUSTOMERS_PER_PAGE - 1)
                .map(|row| customer(row, 0))
                .transpose()?;
            let range = Range(after.as_ref(), last.as_ref());
            let mut replays = session.read_wallets(range).await?;
            verified.entries += session.replay(range, &mut replays).await?;
            progress(verified.entries);
            replays.values_mut().for_each(Replay::finish);
            self.audit(&mut replays).await?;
            for (customer, replay) in replays {
                verified.customers += 1;
                if let Some(fault) = replay.fault {
                    verified.mismatches += 1;
                    report(&customer, &fault);
                }
            }
            if last.is_none() {
                return Ok(verified);
            }
            after = last;
        }
    }

    /// Checks the laws on the customers that have no fault yet, loading what that asks for. One that a
    /// server writes meanwhile is left out.
    async fn audit(&self, replays: &mut BTreeMap<Customer, Replay>) -> Result<()> {
        let sound = replays
            .iter_mut()
            .filter(|(_, replay)| replay.fault.is_none());
        let mut open = Vec::from_iter(sound.map(|(customer, replay)| {
            (
                customer,
                Book::new(customer.clone(), replay.head.clone()),
                replay,
            )
        }));
        let mut session = self.batch_reader().await?;
        loop {
            let mut wants = Vec::new();
            open.retain_mut(|(customer, book, replay)| {
                match audit::audit(book, &replay.wallets) {
                    Err(Stop::Need(mut keys)) => {
                        keys.sort_unstable();
                        keys.dedup();
                        wants.push(Wants {
                            customer,
                            keys,
                            schedule: false,
                        });
                        return true;
                    }
                    Err(Stop::Refused(refusal)) => replay.fault = Some(refusal.message),
                    _ => {}
                }
                false
            });
            if open.is_empty() {
                return Ok(());
            }
            let mut loads = Vec::new();
            match session.load(&wants).await {
                Ok(all) => loads.extend(all.into_iter().map(Ok)),
                // A corrupt record is its own customer's fault.
                Err(Error::Broken(_)) => {
                    for wants in wants.chunks(1) {
                        loads.push(session.load(wants).await.map(|mut all| all.remove(0)));
                    }
                }
                Err(error) => return Err(error),
            }
            let mut loads = wants.into_iter().zip(loads);
            open.retain_mut(|(_, book, replay)| {
                let Some((wants, Some(loaded))) = loads
                    .next()
                    .map(|(wants, loaded)| (wants, replay.read(loaded)))
                else {
                    return false;
                };
                let records = wants.keys.into_iter().zip(loaded.records);
                records.for_each(|(key, record)| book.insert(key, record));
                loaded
                    .seal
                    .is_some_and(|seal| seal.version == replay.version)
            });
        }
    }
}

impl Session {
    async fn read_wallets(&mut self, range: Range<'_>) -> Result<BTreeMap<Customer, Replay>> {
        let tables = "customers c LEFT JOIN wallets w USING (tenant, customer_id)";
        let select = range.select("tenant, customer_id, c.state, c.checksum, c.due_time, w.state, w.currency, w.seat_id, w.due_time, c.version", tables);
        let mut replays = BTreeMap::<_, Replay>::new();
        for row in select
            .fetch(self, "tenant, customer_id", usize::MAX)
            .await?
        {
            let replay = replays.entry(customer(&row, 0)?).or_default();
            (replay.head, replay.checksum) =
                (replay.read(row.record(2)).unwrap_or_default(), row.get(3)?);
            replay.version = row.get(9)?;
            replay.check(replay.head.due() == row.optional_time(4)?, || {
                "its due time is not that of its state".into()
            });
            if row.get::<Option<&[u8]>>(5)?.is_some()
                && let Some(wallet) = replay.read(row.record::<Wallet>(5))
            {
                let key = WalletKey {
                    currency: row.id(6)?,
                    seat: row.optional_id(7)?,
                };
                replay.check(
                    key == wallet.key && wallet.due() == row.optional_time(8)?,
                    || format!("the row of the {key} does not match its state"),
                );
                replay.wallets.push(wallet);
            }
        }
        Ok(replays)
    }

    /// Returns how many entries it replayed.
    async fn replay(
        &mut self,
        range: Range<'_>,
        replays: &mut BTreeMap<Customer, Replay>,
    ) -> Result<u64> {
        let (columns, mut count) = (
            format!("{}, tenant, customer_id", entries::selected(self.format)),
            0,
        );
        let mut cursor: Option<(Customer, i64)> = None;
        let mut strays = BTreeMap::new();
        loop {
            let after = cursor.as_ref().map(|(customer, sequence)| {
                values![customer.tenant.as_str(), customer.id.as_str(), *sequence]
            });
            let select = Range(range.0.filter(|_| after.is_none()), range.1)
                .select(&columns, "entries e")
                .and_all("(tenant, customer_id, sequence) > (?, ?, ?)", after);
            let rows = select
                .fetch(self, "tenant, customer_id, sequence", ENTRIES_PER_PAGE)
                .await?;
            for row in &rows {
                let (customer, sequence) = (
                    customer(row, after_selected())?,
                    row.get(after_selected() - 1)?,
                );
                match replays
                    .get_mut(&customer)
                    .filter(|replay| sequence <= replay.head.sequence.0)
                {
                    Some(replay) => {
                        count += 1;
                        replay
                            .read(entries::read(row))
                            .inspect(|entry| replay.apply(entry));
                    }
                    None => drop(strays.insert(customer.clone(), sequence)),
                }
                cursor = Some((customer, sequence));
            }
            if rows.len() < ENTRIES_PER_PAGE {
                break;
            }
        }
        // An entry beyond its customer's last is fine only if a server has just written it.
        for (customer, sequence) in strays {
            let heads = Select::new("state", "customers")
                .of_customer(&customer)
                .fetch(self, "customer_id", 1)
                .await?;
            let last = heads
                .first()
                .and_then(|row| row.record::<Head>(0).ok())
                .map_or(0, |head| head.sequence.0);
            if last < sequence {
                replays.entry(customer).or_default().check(false, || {
                    format!("entry {sequence} lies beyond the end of the ledger")
                });
            }
        }
        Ok(count)
    }
}
