//! A server with keys, a catalogue and wallets, and the calls that the benchmark makes.

use std::{cell::Cell, fs, path::Path, process::Command, time::Duration};

use creditd_client::{
    Aggregation, Client, Currency, DateTime, Decimal, GrantCreditsRequest, ListWalletsRequest,
    Meter, Price, Utc,
    proto::{
        self, credit_service_client::CreditServiceClient, meter_service_client::MeterServiceClient,
        wallet_service_client::WalletServiceClient,
    },
};
use creditd_tests::{Database, Process, Server, Web, at, binary, dec};
use tonic::{Request, metadata::AsciiMetadataValue, transport::Channel};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::{
    Bench, Kind,
    drive::{Until, drive},
};

pub const CURRENCY: &str = "credits";
pub const EVENTS_PER_CALL: u32 = 1_000;
const DEBIT: &str = "1.25";
const DEBIT_CENTS: i64 = 125;

pub fn customer(number: u64) -> String {
    format!("customer-{number}")
}

/// A time on a sandbox's clock.
pub fn day(number: u64) -> DateTime<Utc> {
    at("2026-01-01") + Duration::from_secs(number * 86_400)
}

/// As long as a UUID.
fn random_id() -> String {
    format!("req-{:032x}", rand::random::<u128>())
}

pub struct Rig {
    pub server: Server,
    pub client: Client,
    pub key: String,
    channel: Channel,
    authorization: AsciiMetadataValue,
    /// What the server has acknowledged, in hundredths of a credit.
    charged: Cell<i64>,
}

impl Rig {
    pub async fn start(bench: &Bench, kind: Kind) -> Self {
        Self::of_binary(bench, kind, binary()).await
    }

    pub async fn of_binary(bench: &Bench, kind: Kind, binary: &Path) -> Self {
        let database = match kind {
            Kind::Postgres => Database::postgres(&bench.postgres_url).await,
            Kind::Sqlite => Database::sqlite(),
        };
        // This binary would upgrade the other's database as it made the key.
        let create = [
            "keys",
            "create",
            "--scope",
            "root",
            "--database",
            database.url(),
        ];
        let key = Process::spawn(Command::new(binary).args(create))
            .wait()
            .await
            .success();
        let server = Server::builder()
            .binary(binary)
            .needs_keys()
            .database(&database)
            .start()
            .await;
        let rig = Self::on(server, key.trim().into());
        rig.client
            .create_currency(Currency::new().key(CURRENCY).name("Credits"))
            .await
            .expect("a currency");
        let price = Price::new()
            .currency(CURRENCY)
            .credits(dec("0.7"))
            .per_units(3);
        let meter = Meter::new()
            .key("tokens")
            .event_name("completion")
            .aggregation(Aggregation::Sum)
            .property("tokens")
            .price(price);
        rig.client.create_meter(meter).await.expect("a meter");
        rig
    }

    pub fn on(server: Server, key: String) -> Self {
        Self {
            client: server
                .client_builder()
                .api_key(&key)
                .build()
                .expect("a client"),
            channel: server.channel(),
            authorization: format!("Bearer {key}").parse().expect("a header"),
            charged: Cell::new(0),
            server,
            key,
        }
    }

    /// A rig whose first `wallets` customers have three live grants each.
    pub async fn with_wallets(bench: &Bench, kind: Kind, wallets: u64) -> Self {
        Self::start(bench, kind).await.stock(wallets).await
    }

    pub async fn stock(self, wallets: u64) -> Self {
        drive(256, 1, Until::Calls(3 * wallets), async |number| {
            self.grant(&customer(number / 3), "", 1_000_000_000, 50)
                .await
        })
        .await;
        self
    }

    pub async fn grant(&self, customer: &str, seat: &str, amount: i64, priority: i32) {
        let grant = GrantCreditsRequest::new()
            .customer_id(customer)
            .seat_id(seat)
            .currency(CURRENCY)
            .amount(amount)
            .priority(priority);
        self.client.grant_credits(grant).await.expect("a grant");
    }

    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request
            .metadata_mut()
            .insert("authorization", self.authorization.clone());
        request
    }

    pub async fn debit_any(&self, wallets: u64) {
        self.debit(customer(rand::random_range(0..wallets)), String::new())
            .await;
    }

    pub async fn debit(&self, customer_id: String, seat_id: String) {
        let debit = proto::DebitRequest {
            customer_id,
            seat_id,
            currency: CURRENCY.into(),
            amount: DEBIT.into(),
            request_id: random_id(),
            ..Default::default()
        };
        let reply = CreditServiceClient::new(self.channel.clone())
            .debit(self.request(debit))
            .await
            .expect("a debit");
        assert_eq!(reply.get_ref().charged, DEBIT);
        self.charged.update(|cents| cents + DEBIT_CENTS);
    }

    pub async fn debit_by_json(&self, web: &Web, wallets: u64) {
        let debit = serde_json::json!({
            "customerId": customer(rand::random_range(0..wallets)),
            "currency": CURRENCY,
            "amount": DEBIT,
            "requestId": random_id(),
        });
        let (_, reply) = web.call("CreditService/Debit", &debit).await;
        assert_eq!(reply["charged"], DEBIT, "{reply}");
        self.charged.update(|cents| cents + DEBIT_CENTS);
    }

    pub async fn ingest(&self, wallets: u64) {
        let event = |_| proto::Event {
            id: random_id(),
            customer_id: customer(rand::random_range(0..wallets)),
            name: "completion".into(),
            properties: [("tokens".into(), rand::random_range(1..2_000).to_string())].into(),
            ..Default::default()
        };
        let events = proto::IngestEventsRequest {
            events: (0..EVENTS_PER_CALL).map(event).collect(),
            ..Default::default()
        };
        let reply = MeterServiceClient::new(self.channel.clone())
            .ingest_events(self.request(events))
            .await
            .expect("a batch");
        for result in reply.into_inner().results {
            assert_eq!(result.status(), proto::EventStatus::Charged);
            let charged: i64 = result.charges[0]
                .charged
                .replace('.', "")
                .parse()
                .expect("two decimals");
            self.charged.update(|cents| cents + charged);
        }
    }

    pub async fn get_wallet(&self, wallets: u64) {
        let which = proto::GetWalletRequest {
            customer_id: customer(rand::random_range(0..wallets)),
            currency: CURRENCY.into(),
            ..Default::default()
        };
        WalletServiceClient::new(self.channel.clone())
            .get_wallet(self.request(which))
            .await
            .expect("a wallet");
    }

    pub async fn health_check(&self) {
        HealthClient::new(self.channel.clone())
            .check(HealthCheckRequest::default())
            .await
            .expect("a status");
    }

    /// Takes over another replica's count of what was acknowledged.
    pub fn absorb(&self, other: Self) {
        self.charged.update(|cents| cents + other.charged.get());
    }

    /// The most memory that the server has had resident, in MB.
    pub fn peak_memory(&self) -> u64 {
        let status =
            fs::read_to_string(format!("/proc/{}/status", self.server.id())).unwrap_or_default();
        let kilobytes = status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?
                .split_whitespace()
                .next()?
                .parse::<u64>()
                .ok()
        });
        kilobytes.expect("Linux reports the peak") * 1024 / 1_000_000
    }

    /// All tables and indexes, in bytes.
    pub async fn disk_size(&self) -> i64 {
        let database = self.server.database();
        database.number(match database.path() {
            Some(_) => "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size",
            None => "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace",
        }).await
    }

    /// Panics unless the wallets have used exactly what was acknowledged.
    pub async fn check(self) {
        let (mut wallets, mut used) = (
            self.client
                .stream_wallets(ListWalletsRequest::new().page_size(1_000)),
            Decimal::ZERO,
        );
        while let Some(wallet) = wallets.next().await {
            used += wallet.expect("a page of wallets").balance.used;
        }
        assert_eq!(
            used,
            Decimal::new(self.charged.get(), 2),
            "the balances differ from what was acknowledged"
        );
        // That sum is this benchmark's check. Replaying millions of entries as well would double its time.
        self.server.database().skip_verify();
    }
}
