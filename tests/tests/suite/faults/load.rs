//! Concurrent callers that retry until they are answered, and remember what they were told.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
    time::Duration,
};

use creditd_tests::{check_ledger, eventually};
use rand::{Rng, SeedableRng, rngs::StdRng};
use tokio::task::JoinSet;

use crate::shop::*;

const CALLERS: u64 = 16;
/// Starts every reference. The database sees it only in the statement that commits an entry.
pub const MARK: &str = "written-";

/// The callers' customers have no credits at first, and spend more than they are granted, so the
/// wallets are always about to be overspent.
#[derive(Clone, Copy)]
pub struct Traffic {
    pub seed: u64,
    pub customers: u32,
    /// Callers hang up on most attempts after a few milliseconds.
    pub impatient: bool,
    /// The most that a caller rests after a write is twice this.
    pub pause: Duration,
    /// A commit may wait unseen for a standby, and land after its repeat has been refused.
    pub commits_linger: bool,
    /// The server is going to fail for good, and `INTERNAL` leaves the outcome unknown.
    pub may_fail: bool,
}

#[derive(Default)]
struct Shared {
    stop: AtomicBool,
    acknowledged: AtomicU64,
    retried: AtomicU64,
}

/// What a caller knows of one write: its change to `available`, and whether it happened.
pub struct Write {
    customer: String,
    name: String,
    change: i64,
    /// `None` if it was refused while an attempt that the caller had left could still be waiting.
    happened: Option<bool>,
}

pub struct Load {
    shared: Arc<Shared>,
    callers: JoinSet<Vec<Write>>,
}

pub async fn prepare(client: &Client) {
    currency(CREDITS).send(client).await.unwrap();
    sum_meter(price(1)).send(client).await.unwrap();
}

impl Load {
    pub fn start(client: ClientBuilder, traffic: Traffic) -> Self {
        let (shared, mut callers) = (Arc::<Shared>::default(), JoinSet::new());
        for number in 0..CALLERS {
            let caller = Caller {
                client: client.clone().retries(0).build().unwrap(),
                dice: StdRng::seed_from_u64(traffic.seed * CALLERS + number),
                shared: shared.clone(),
                traffic,
            };
            callers.spawn(caller.run(format!("{MARK}{}-{number}", traffic.seed)));
        }
        Self { shared, callers }
    }

    /// Waits until this many more writes are acknowledged.
    pub async fn progress(&mut self, writes: u64) {
        let goal = self.shared.acknowledged.load(SeqCst) + writes;
        eventually("writes to be acknowledged", async || {
            if let Some(Err(failure)) = self.callers.try_join_next() {
                std::panic::resume_unwind(failure.into_panic());
            }
            (self.shared.acknowledged.load(SeqCst) >= goal).then_some(())
        })
        .await;
    }

    /// How many attempts have failed or been left.
    pub fn retried(&self) -> u64 {
        self.shared.retried.load(SeqCst)
    }

    pub async fn finish(self) -> Vec<Write> {
        self.shared.stop.store(true, SeqCst);
        let finished = tokio::time::timeout(creditd_tests::PATIENCE, self.callers.join_all());
        finished
            .await
            .expect("every call is answered")
            .into_iter()
            .flatten()
            .collect()
    }
}

struct Caller {
    client: Client,
    dice: StdRng,
    shared: Arc<Shared>,
    traffic: Traffic,
}

impl Caller {
    async fn run(mut self, prefix: String) -> Vec<Write> {
        let mut writes = Vec::new();
        while !self.shared.stop.load(SeqCst) {
            let write = self.write(format!("{prefix}-{}", writes.len())).await;
            self.shared
                .acknowledged
                .fetch_add((write.happened == Some(true)).into(), SeqCst);
            writes.push(write);
            if !self.traffic.pause.is_zero() {
                tokio::time::sleep(
                    self.dice
                        .random_range(Duration::ZERO..2 * self.traffic.pause),
                )
                .await;
            }
        }
        writes
    }

    async fn write(&mut self, name: String) -> Write {
        let customer = format!(
            "customer-{}",
            self.dice.random_range(0..self.traffic.customers)
        );
        let (amount, kind) = (self.dice.random_range(1..=9), self.dice.random_range(0..8));
        let (mut attempt, mut is_lost) = (0, false);
        let happened = loop {
            let patience = match self.traffic.impatient {
                true => Duration::from_micros(self.dice.random_range(0..1_000 << attempt.min(16))),
                false => creditd_tests::PATIENCE,
            };
            match tokio::time::timeout(patience, self.send(kind, &customer, &name, amount)).await {
                Ok(Ok(happened)) => break happened,
                Ok(Err(Error::InsufficientCredits { .. })) => break false,
                Ok(Err(Error::Unavailable { .. } | Error::Overloaded { .. })) => {
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
                Ok(Err(error)) if self.traffic.may_fail && error.code() == Code::Internal => {
                    is_lost = true;
                    break false;
                }
                Ok(Err(error)) => panic!("{name}: {error:?}"),
                Err(_) => {}
            }
            attempt += 1;
            self.shared.retried.fetch_add(1, SeqCst);
        };
        let is_in_doubt =
            is_lost || attempt > 0 && (self.traffic.impatient || self.traffic.commits_linger);
        Write {
            customer,
            name,
            change: if kind < 3 { amount } else { -amount },
            happened: (happened || !is_in_doubt).then_some(happened),
        }
    }

    async fn send(&self, kind: u8, customer: &str, name: &str, amount: i64) -> Result<bool> {
        macro_rules! named {
            ($request:expr) => {
                $request
                    .customer_id(customer)
                    .request_id(name)
                    .reference(name)
            };
        }
        let client = &self.client;
        match kind {
            0..3 => client
                .grant_credits(named!(grant(amount)))
                .await
                .map(|_| true),
            3..6 => client.debit(named!(debit(amount))).await.map(|_| true),
            6 => client.create_hold(named!(keep(amount))).await.map(|_| true),
            _ => {
                let used = event(amount).customer_id(customer).id(&name[MARK.len()..]);
                let result = client
                    .ingest_events(ingest([used]).enforce(true))
                    .await?
                    .results
                    .remove(0);
                assert!(
                    ![EventStatus::IdReused, EventStatus::Invalid].contains(&result.status),
                    "{result:?}"
                );
                Ok(result
                    .charges
                    .iter()
                    .any(|charge| charge.charged == amount.into()))
            }
        }
    }
}

/// Checks that the ledgers hold each acknowledged write exactly once, and nothing else.
pub async fn check(client: &Client, writes: Vec<Write>) {
    let mut by_customer = BTreeMap::<_, Vec<_>>::new();
    for write in &writes {
        by_customer.entry(&write.customer).or_default().push(write);
    }
    for (customer, writes) in by_customer {
        let mut changes = BTreeMap::new();
        for entry in check_ledger(client, customer).await {
            let name = match entry.event_id.as_str() {
                "" => entry.reference.clone(),
                event => format!("{MARK}{event}"),
            };
            let earlier = changes.insert(name, entry.after.available - entry.before.available);
            assert_eq!(earlier, None, "written twice: {entry:#?}");
            assert_eq!(entry.after.overage, Decimal::ZERO, "overspent: {entry:#?}");
        }
        for write in writes {
            let found = changes.remove(&write.name);
            let expected = write
                .happened
                .unwrap_or(found.is_some())
                .then(|| write.change.into());
            assert_eq!(found, expected, "{}", write.name);
        }
        assert!(changes.is_empty(), "nobody asked for {changes:?}");
    }
}
