//! What must not grow: cost with history, spent grants and seats, and disk, memory and start-up.

use std::time::{Duration, Instant};

use creditd_client::{
    AdvanceClockRequest, BatchCreateWalletsRequest, Benefit, CreateSubscriptionRequest,
    CreateWalletRequest, Currency, Interval, IntervalUnit, ListEntriesRequest, Plan, Recipient,
    Tenant, WatchNotificationsRequest,
};
use creditd_tests::{at, eventually};
use futures_util::future::{Either, join, select};

use crate::{
    Bench, Kind,
    drive::{Figures, Until, drive, millis},
    rig::{CURRENCY, Rig, customer},
};

/// Short enough to leave the history about as long as it was.
const WINDOW: u64 = 10_000;
/// A window takes about a second, and one that meets a checkpoint or a busy host is far off.
const WINDOWS_PER_ROUND: usize = 3;

pub async fn run(bench: &Bench) {
    println!("\n| Measurement | Database | Result |\n| --- | --- | --- |");
    for kind in bench.kinds() {
        let growth = Growth { bench, kind };
        for (name, wallets) in [
            ("history, one wallet", 1),
            ("history, 10,000 wallets", 10_000),
        ] {
            growth.measure(name, growth.history(wallets)).await;
        }
        growth.measure("spent grants", growth.spent_grants()).await;
        growth.measure("seats", growth.seats()).await;
        growth.measure("watch stream", growth.watch()).await;
        growth.measure("second replica", growth.replica()).await;
        growth.measure("midnight renewals", growth.renewals()).await;
        growth
            .measure("a million wallets", growth.million_wallets())
            .await;
    }
}

struct Growth<'a> {
    bench: &'a Bench,
    kind: Kind,
}

async fn window(debit: impl AsyncFn(u64)) -> Figures {
    drive(256, 1, Until::Calls(WINDOW), debit).await
}

fn monthly(key: &str, benefit: Benefit) -> Plan {
    Plan::new()
        .key(key)
        .interval(Interval::new().count(1).unit(IntervalUnit::Month))
        .benefits([benefit.currency(CURRENCY).amount(1_000_000)])
}

impl Growth<'_> {
    async fn measure(&self, name: &str, results: impl Future<Output = Vec<String>>) {
        if self.bench.wants(name) {
            results
                .await
                .iter()
                .for_each(|result| println!("| {name} | {:?} | {result} |", self.kind));
        }
    }

    fn windows(&self) -> usize {
        WINDOWS_PER_ROUND * self.bench.options.rounds
    }

    /// Windows of the two alternate, so that both meet the same machine.
    async fn compare(
        &self,
        what: &str,
        before: impl AsyncFn() -> Figures,
        after: impl AsyncFn() -> Figures,
    ) -> String {
        let mut rounds = [Vec::new(), Vec::new()];
        for _ in 0..self.windows() {
            rounds[0].push(before().await);
            rounds[1].push(after().await);
        }
        let [before, after] = rounds.map(|rounds| Figures::median(&rounds));
        format!(
            "{what}: {:.0} to {:.0} debits a second, {}",
            before.per_second,
            after.per_second,
            after.rate_against(before)
        )
    }

    /// A rig that has this many entries halfway through its windows, and the bytes on disk that each
    /// debit took.
    async fn with_history(&self, wallets: u64, entries: u64) -> (Rig, i64) {
        let rig = Rig::with_wallets(self.bench, self.kind, wallets).await;
        let others = 3 * wallets + WINDOW * self.windows() as u64 / 2;
        let (empty, debits) = (rig.disk_size().await, entries.saturating_sub(others).max(1));
        drive(1_024, 1, Until::Calls(debits), async |_| {
            rig.debit_any(wallets).await
        })
        .await;
        let bytes = (rig.disk_size().await - empty) / debits.cast_signed();
        (rig, bytes)
    }

    async fn history(&self, wallets: u64) -> Vec<String> {
        let (long, bytes) = self.with_history(wallets, 1_000_000).await;
        let (short, _) = self.with_history(wallets, 100_000).await;
        let on = async |rig: &Rig| window(async |_| rig.debit_any(wallets).await).await;
        let mut results = vec![
            self.compare(
                "from 100,000 entries to 1,000,000",
                async || on(&short).await,
                async || on(&long).await,
            )
            .await,
            format!(
                "{bytes} bytes on disk per debit; peak memory {} MB",
                long.peak_memory()
            ),
        ];
        if wallets == 1 {
            results.push(self.pages(&long).await);
        }
        short.check().await;
        long.check().await;
        results
    }

    async fn pages(&self, rig: &Rig) -> String {
        let first = ListEntriesRequest::new()
            .customer_id(customer(0))
            .currency(CURRENCY)
            .seat_id("")
            .page_size(1_000);
        let (mut last, mut next) = (first.clone(), first.clone());
        loop {
            let token = rig
                .client
                .list_entries(next.clone())
                .await
                .expect("a page")
                .next_page_token;
            if token.is_empty() {
                break;
            }
            last = next.clone();
            next.page_token = token;
        }
        let time = async |page: &ListEntriesRequest| {
            drive(1, 1, Until::Calls(21), async |_| {
                drop(rig.client.list_entries(page.clone()).await.expect("a page"))
            })
            .await
            .p50
        };
        format!(
            "a page of 1,000 entries: the first {}, the last full one {}",
            millis(time(&first).await),
            millis(time(&last).await)
        )
    }

    async fn spent_grants(&self) -> Vec<String> {
        let rig = Rig::with_wallets(self.bench, self.kind, 2).await;
        let debit = async |number| rig.debit(customer(number), String::new()).await;
        // Grants of 5 at a lower priority number, each spent by four debits.
        drive(64, 1, Until::Calls(10_000), async |_| {
            rig.grant(&customer(1), "", 5, 0).await;
            for _ in 0..4 {
                debit(1).await;
            }
        })
        .await;
        let on = async |number| window(async |_| debit(number).await).await;
        let result = self
            .compare(
                "from none to 10,000",
                async || on(0).await,
                async || on(1).await,
            )
            .await;
        rig.check().await;
        vec![result]
    }

    async fn seats(&self) -> Vec<String> {
        let rig = Rig::start(self.bench, self.kind).await;
        rig.client
            .create_plan(monthly("team", Benefit::new().recipient(Recipient::Seat)))
            .await
            .expect("a plan");
        let seat = |number| format!("seat-{number}");
        for seats in [10, 10_000] {
            let team = CreateSubscriptionRequest::new()
                .customer_id(customer(seats))
                .plan("team")
                .seat_ids((0..seats).map(seat));
            rig.client
                .create_subscription(team)
                .await
                .expect("a subscription");
        }
        let on = async |seats, spenders| {
            window(async |_| {
                rig.debit(customer(seats), seat(rand::random_range(0..spenders)))
                    .await
            })
            .await
        };
        let mut results = Vec::new();
        for (what, spenders) in [
            ("ten seats spend, of 10 and then of 10,000", 10),
            ("all seats spend, 10 and then 10,000", 10_000),
        ] {
            results.push(
                self.compare(
                    what,
                    async || on(10, 10).await,
                    async || on(10_000, spenders).await,
                )
                .await,
            );
        }
        rig.check().await;
        results
    }

    async fn watch(&self) -> Vec<String> {
        let rig = Rig::with_wallets(self.bench, self.kind, 10_000).await;
        let alone = async || window(async |_| rig.debit_any(10_000).await).await;
        let mut results = Vec::new();
        for (what, filter) in [
            ("with a stream of one customer", customer(0)),
            ("with a stream of every entry", String::new()),
        ] {
            let watched = async || {
                let request = WatchNotificationsRequest::new().customer_id(&filter);
                let mut stream = rig
                    .client
                    .watch_notifications(request)
                    .await
                    .expect("a stream");
                let read = async {
                    while let Some(notification) = stream.next().await {
                        notification.expect("a notification");
                    }
                };
                match select(Box::pin(alone()), Box::pin(read)).await {
                    Either::Left((figures, _)) => figures,
                    Either::Right(_) => panic!("the stream ended"),
                }
            };
            results.push(self.compare(what, alone, watched).await);
        }
        rig.check().await;
        results
    }

    async fn replica(&self) -> Vec<String> {
        let mut results = Vec::new();
        for wallets in [1, 10_000]
            .into_iter()
            .filter(|_| self.kind == Kind::Postgres)
        {
            let first = Rig::with_wallets(self.bench, self.kind, wallets).await;
            let second = Rig::on(first.server.replica().await, first.key.clone());
            let rigs = [&first, &second];
            let over = async |replicas: usize| {
                window(async |number| rigs[number as usize % replicas].debit_any(wallets).await)
                    .await
            };
            let what = format!("the same load split over two, {wallets} wallets");
            results.push(
                self.compare(&what, async || over(1).await, async || over(2).await)
                    .await,
            );
            first.absorb(second);
            first.check().await;
        }
        results
    }

    async fn renewals(&self) -> Vec<String> {
        let rig = Rig::with_wallets(self.bench, self.kind, 100).await;
        rig.client
            .create_tenant(Tenant::new().id("sandbox").test_time(at("2026-01-01")))
            .await
            .expect("a tenant");
        let sandbox = rig.client.for_tenant("sandbox").expect("a client");
        sandbox
            .create_currency(Currency::new().key(CURRENCY))
            .await
            .expect("a currency");
        sandbox
            .create_plan(monthly("pro", Benefit::new()))
            .await
            .expect("a plan");
        let subscribe = async |number| {
            drop(
                sandbox
                    .create_subscription(
                        CreateSubscriptionRequest::new()
                            .customer_id(customer(number))
                            .plan("pro"),
                    )
                    .await
                    .expect("a subscription"),
            )
        };
        drive(256, 1, Until::Calls(100_000), subscribe).await;

        let debits = async || {
            drive(8, 1, Until::Elapsed(self.bench.round()), async |_| {
                rig.debit_any(100).await
            })
            .await
        };
        let quiet = debits().await;
        let start = Instant::now();
        let (advanced, busy) = join(
            sandbox.advance_clock(AdvanceClockRequest::new().time(at("2026-02-01"))),
            debits(),
        )
        .await;
        advanced.expect("the clock moves");
        // A renewal is each customer's second commit.
        let waiting = "SELECT count(*) FROM customers WHERE tenant = 'sandbox' AND version = 1";
        while rig.server.database().number(waiting).await > 0 {
            assert!(
                start.elapsed() < Duration::from_secs(600),
                "the renewals do not end"
            );
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        let elapsed = start.elapsed().as_secs();
        rig.check().await;
        let latency = |figures: Figures| {
            format!(
                "p50 {} and p99 {}",
                millis(figures.p50),
                millis(figures.p99)
            )
        };
        vec![format!(
            "100,000 take {elapsed} s; 8 callers' debits go from {} to {}",
            latency(quiet),
            latency(busy)
        )]
    }

    async fn million_wallets(&self) -> Vec<String> {
        let mut rig = Rig::start(self.bench, self.kind).await;
        let create = async |batch: u64| {
            let wallet = |index| {
                CreateWalletRequest::new()
                    .customer_id(customer(batch * 1_000 + index))
                    .currency(CURRENCY)
                    .initial_amount(1_000_000)
            };
            let created = rig
                .client
                .batch_create_wallets(
                    BatchCreateWalletsRequest::new().requests((0..1_000).map(wallet)),
                )
                .await;
            assert_eq!(created.expect("a batch").wallets.len(), 1_000);
        };
        drive(4, 1_000, Until::Calls(1_000), create).await;
        let rate = drive(256, 1, Until::Calls(3 * WINDOW), async |_| {
            rig.debit_any(1_000_000).await
        })
        .await;
        let memory = rig.peak_memory();
        rig.server.kill();
        let start = Instant::now();
        rig.server.restart().await;
        eventually("a health check", async || rig.server.health().await).await;
        let ready = millis(start.elapsed());
        rig.check().await;
        vec![format!(
            "{:.0} debits a second; peak memory {memory} MB; ready {ready} after kill -9",
            rate.per_second
        )]
    }
}
