//! A sandbox tenant with one currency and one customer, on which a scenario reads as a table of
//! steps and balances.

mod alerts;
mod call;
mod figures;
mod requests;

use std::{cell::Cell, sync::Arc, thread};

pub use call::Call;
pub use creditd_client::*;
use creditd_tests::{Server, check_tenant};
pub use creditd_tests::{at, block_on, dec};
pub use figures::{list, money};
use futures_util::future::join_all;
pub use requests::*;

/// When a shop opens: a Wednesday, and the start of a month of 30 days.
pub const OPENING: &str = "2026-04-01";

/// Dropping a shop checks every ledger in it.
pub struct Shop {
    pub client: Client,
    pub tenant: String,
    pub server: Arc<Server>,
    /// How many entries [`Self::wrote`] has seen.
    seen: Cell<usize>,
}

impl Shop {
    /// The currency has two decimals and no policy.
    pub fn open() -> Self {
        Self::with(Policy::new())
    }

    pub fn with(policy: Policy) -> Self {
        Self::at(OPENING, policy)
    }

    pub fn at(time: &str, policy: Policy) -> Self {
        Self::on(block_on(Server::shared()), Some(at(time)), policy)
    }

    /// With no time, the shop runs on the real clock.
    pub fn on(server: Arc<Server>, time: Option<DateTime<Utc>>, policy: Policy) -> Self {
        let tenant = block_on(server.create_tenant(time));
        let shop = Self::enter(server, tenant);
        shop.ok(currency(CREDITS).name("Credits").policy(policy));
        shop
    }

    /// An existing tenant. The client does not retry, so that no error goes unseen.
    pub fn enter(server: Arc<Server>, tenant: String) -> Self {
        let client = server.client_builder().tenant(&tenant).retries(0);
        Self {
            client: block_on(client.connect()).unwrap(),
            tenant,
            server,
            seen: Cell::new(0),
        }
    }

    /// Kills a server that this shop has to itself, and comes back to a new one.
    pub fn restart(self) -> Self {
        let (mut server, tenant) = (Arc::clone(&self.server), self.tenant.clone());
        drop(self);
        block_on(Arc::get_mut(&mut server).expect("its own server").restart());
        Self::enter(server, tenant)
    }

    pub fn call<C: Call>(&self, request: C) -> Result<C::Reply> {
        block_on(request.send(&self.client))
    }

    #[track_caller]
    pub fn ok<C: Call>(&self, request: C) -> C::Reply {
        match self.call(request.clone()) {
            Ok(reply) => reply,
            Err(error) => panic!("{error:?} for {request:?}"),
        }
    }

    /// Makes a call, then checks the [figures](Self::expect).
    #[track_caller]
    pub fn step<C: Call>(&self, request: C, figures: &str) -> C::Reply {
        let reply = self.ok(request);
        self.expect(figures);
        reply
    }

    /// Makes a call that must succeed and change nothing.
    #[track_caller]
    pub fn idle<C: Call>(&self, request: C) -> C::Reply {
        let before = self.state();
        let reply = self.ok(request);
        assert_eq!(self.state(), before, "the call changed something");
        reply
    }

    /// Makes a call that must fail for this reason, with its documented code, and change nothing.
    #[track_caller]
    pub fn refuses<C: Call>(&self, request: C, reason: ErrorReason) -> Error {
        let before = self.state();
        let error = match self.call(request.clone()) {
            Ok(reply) => panic!("expected {reason} for {request:?}, got {reply:?}"),
            Err(error) => error,
        };
        assert_eq!(error.reason(), reason, "{error:?} for {request:?}");
        assert_eq!(error.code(), code_of(reason), "{error:?}");
        assert!(!error.message().is_empty(), "{error:?}");
        assert_eq!(self.state(), before, "a refused call changed something");
        error
    }

    /// Makes a call that must be refused for a fault in a field whose path holds this text.
    #[track_caller]
    pub fn invalid<C: Call>(&self, request: C, field: &str) {
        let error = self.refuses(request, ErrorReason::InvalidArgument);
        call::assert_names_field(&error, field);
    }

    /// Sends the requests all at once, over several connections.
    pub fn race<C: Call>(&self, requests: impl IntoIterator<Item = C>) -> Vec<Result<C::Reply>> {
        block_on(self.racing(requests))
    }

    pub async fn racing<C: Call>(
        &self,
        requests: impl IntoIterator<Item = C>,
    ) -> Vec<Result<C::Reply>> {
        let builder = self.server.client_builder().tenant(&self.tenant).retries(0);
        let clients = join_all((0..4).map(|_| builder.clone().connect())).await;
        let clients = clients.iter().map(|client| client.as_ref().unwrap());
        let calls = requests.into_iter().zip(clients.cycle());
        join_all(calls.map(|(request, client)| request.send(client))).await
    }

    /// Creates a plan and subscribes to it. Returns the subscription's id.
    #[track_caller]
    pub fn subscribe_to(&self, plan: Plan) -> String {
        let key = self.ok(plan).plan.key;
        self.ok(subscribe(&key)).subscription.id
    }

    #[track_caller]
    pub fn subscription(&self, id: &str) -> Subscription {
        let request = GetSubscriptionRequest::new().customer_id(CUSTOMER);
        self.ok(request.subscription_id(id)).subscription
    }

    #[track_caller]
    pub fn wallet(&self) -> Wallet {
        self.ok(get_wallet()).wallet
    }

    pub fn ledger(&self) -> Vec<Entry> {
        block_on(self.client.stream_entries(entries()).into_vec()).unwrap()
    }

    pub fn grants(&self) -> Vec<Grant> {
        block_on(self.client.stream_grants(grants()).into_vec()).unwrap()
    }

    #[track_caller]
    pub fn last_grant(&self) -> Grant {
        self.grants().pop().expect("a grant")
    }

    pub fn charges(&self) -> Vec<OverageCharge> {
        self.ok(ListOverageChargesRequest::new().customer_id(CUSTOMER))
            .charges
    }

    fn state(&self) -> (Vec<Wallet>, Vec<Entry>) {
        let newest = entries().newest_first(true).page_size(1);
        let wallets = self.ok(ListWalletsRequest::new()).wallets;
        (wallets, self.ok(newest).entries)
    }
}

impl Drop for Shop {
    fn drop(&mut self) {
        if !thread::panicking() {
            block_on(check_tenant(&self.client));
        }
    }
}

/// The codes that `error.proto` documents.
fn code_of(reason: ErrorReason) -> Code {
    use ErrorReason::{AlreadyExists, InvalidArgument, RequestIdReused, SeatAlreadyAssigned};
    match reason {
        InvalidArgument => Code::InvalidArgument,
        AlreadyExists | RequestIdReused | SeatAlreadyAssigned => Code::AlreadyExists,
        _ if reason.name().ends_with("NOT_FOUND") => Code::NotFound,
        _ => Code::FailedPrecondition,
    }
}
