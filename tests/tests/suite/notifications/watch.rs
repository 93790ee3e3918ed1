//! `WatchNotifications`.

use creditd_tests::PATIENCE;
use proto::notification_service_client::NotificationServiceClient;
use tokio::time::timeout;
use tonic::Streaming;

use super::*;

fn everything() -> WatchNotificationsRequest {
    WatchNotificationsRequest::new()
}

/// A raw stream, because the client's own would hide a break by resuming.
struct Stream {
    messages: Streaming<proto::WatchNotificationsResponse>,
    token: String,
}

impl Stream {
    fn try_open(client: &Client, request: WatchNotificationsRequest) -> Result<Self> {
        let mut raw = NotificationServiceClient::new(client.transport());
        let reply =
            block_on(raw.watch_notifications(proto::WatchNotificationsRequest::from(request)))?;
        let token = reply.metadata().get("creditd-resume-token").unwrap();
        Ok(Self {
            token: token.to_str().unwrap().into(),
            messages: reply.into_inner(),
        })
    }

    fn open(shop: &Shop, request: WatchNotificationsRequest) -> Self {
        Self::try_open(&shop.client, request).unwrap()
    }

    fn refusal(shop: &Shop, request: WatchNotificationsRequest) -> Error {
        Self::try_open(&shop.client, request)
            .err()
            .expect("a refusal")
    }

    fn next(&mut self) -> Result<Notification> {
        let message = block_on(async { timeout(PATIENCE, self.messages.message()).await });
        let message = message.expect("a notification")?.expect("an open stream");
        let message = WatchNotificationsResponse::try_from(message)?;
        self.token = message.resume_token;
        Ok(message.notification)
    }

    fn take(&mut self, count: usize) -> Vec<Notification> {
        (0..count).map(|_| self.next().unwrap()).collect()
    }

    fn ids(&mut self, count: usize) -> Vec<String> {
        self.take(count).into_iter().map(|next| next.id).collect()
    }

    #[track_caller]
    fn expect(&mut self, types: &str) -> Vec<Notification> {
        let next = self.take(types.split(' ').count());
        let short = next
            .iter()
            .map(|next| next.r#type.strip_prefix("credit.").unwrap());
        assert_eq!(Vec::from_iter(short).join(" "), types);
        next
    }
}

/// Writes this many entries in one commit.
fn ingest(shop: &Shop, count: usize) {
    shop.ok(IngestEventsRequest::new().events((0..count).map(|_| event(1))));
}

#[test]
fn entries_and_alerts_arrive_in_order_with_their_metadata() {
    let shop = Shop::with(Policy::new().low_balance(LowBalancePolicy::new().amounts([5])));
    let mut stream = Stream::open(&shop, everything());
    shop.ok(grant_until(10, "2026-04-10"));
    let spent = shop.ok(debit(6).metadata([("job", "7")]));
    shop.ok(refund(&spent.debit_id));
    let held = shop.ok(hold(1)).hold.unwrap();
    shop.ok(capture(&held));
    shop.ok(clock("2026-04-20"));
    let all = stream
        .expect("added deducted balance_low refunded held captured expired balance_low depleted");
    let carried = Vec::from_iter(all.iter().filter_map(|next| next.entry.clone()));
    assert_eq!(carried, shop.ledger());
    assert_eq!(
        [&all[1].metadata["job"], &all[2].metadata["job"]],
        ["7", "7"]
    );
    assert_eq!(all[6].time, at("2026-04-10"));
}

#[test]
fn a_stream_starts_exactly_at_its_call() {
    let shop = Shop::open();
    for _ in 0..10 {
        shop.ok(grant(2));
        let mut stream = Stream::open(&shop, everything());
        shop.ok(debit(1));
        stream.expect("deducted");
    }
}

#[test]
fn what_wrote_nothing_notifies_nothing() {
    let shop = Shop::open();
    let mut stream = Stream::open(&shop, everything());
    shop.ok(grant(5).request_id("once"));
    shop.idle(grant(5).request_id("once"));
    shop.idle(debit(1).validate_only(true));
    shop.refuses(debit(6), ErrorReason::InsufficientCredits);
    shop.ok(hold(1));
    stream.expect("added held");
}

#[test]
fn a_stream_has_only_its_tenant_customer_and_types() {
    let (shop, neighbour) = (Shop::open(), Shop::open());
    let mut own = Stream::open(&shop, everything().customer_id("bob"));
    let mut debits = Stream::open(&shop, everything().types(["credit.deducted"]));
    let mut alerts = Stream::open(&shop, everything().types(["credit.depleted"]));
    neighbour.ok(grant(1).customer_id("bob"));
    neighbour.ok(debit(1).customer_id("bob"));
    shop.ok(grant(9));
    shop.ok(grant(3).customer_id("bob"));
    shop.ok(debit(2));
    shop.ok(debit(3).customer_id("bob"));
    let bobs = own.expect("added deducted depleted");
    assert_eq!(bobs[0].entry.as_ref().unwrap().amount, dec("3"));
    assert_eq!(debits.expect("deducted deducted")[1], bobs[1]);
    assert_eq!(alerts.expect("depleted")[0], bobs[2]);
}

#[test]
fn bad_filters_and_foreign_tokens_are_refused() {
    let (shop, neighbour) = (Shop::open(), Shop::open());
    let resume = everything().resume_token(Stream::open(&shop, everything()).token);
    for (shop, request, field) in [
        (
            &shop,
            everything().types(["credit.added", "added"]),
            "types[1]",
        ),
        (&shop, everything().customer_id("a\nb"), "customer_id"),
        (&shop, everything().resume_token("nonsense"), "resume_token"),
        (&shop, resume.clone().customer_id("bob"), "resume_token"),
        (
            &shop,
            resume.clone().types(["credit.added"]),
            "resume_token",
        ),
        (&neighbour, resume, "resume_token"),
    ] {
        let error = Stream::refusal(shop, request);
        assert_eq!(error.reason(), ErrorReason::InvalidArgument);
        assert_eq!(error.metadata()["field"], field);
    }
    let nobody = Stream::try_open(&shop.client.for_tenant("nobody").unwrap(), everything());
    assert_eq!(nobody.err().unwrap().reason(), ErrorReason::TenantNotFound);
}

#[test]
fn a_token_resumes_from_any_message_after_a_kill() {
    let shop = shop_with_flags("");
    shop.ok(sum_meter(price(1)));
    let mut stream = Stream::open(&shop, everything());
    let mut tokens = vec![(0, stream.token.clone())];
    shop.ok(grant(5_000));
    ingest(&shop, 700);
    for seen in 1..=600 {
        stream.take(1);
        if [1, 2, 255, 256, 257, 258, 600].contains(&seen) {
            tokens.push((seen, stream.token.clone()));
        }
    }
    shop.ok(debit(1));
    let shop = shop.restart();
    shop.ok(debit(1));
    let ids = entry_ids(&shop);
    for (seen, token) in tokens {
        let mut stream = Stream::open(&shop, everything().resume_token(token));
        assert_eq!(stream.ids(703 - seen), ids[seen..], "after {seen}");
    }
}

#[test]
fn two_replicas_writing_keep_each_customer_in_order() {
    let shop = shop_with_flags("");
    let (replica, customers) = (replica_of(&shop), ["a", "b", "c"]);
    let mut streams = [&shop, &replica].map(|shop| Stream::open(shop, everything()));
    let grants = || (0..30).map(|index| grant(1).customer_id(customers[index % 3]));
    for _ in 0..5 {
        let both = async { tokio::join!(shop.racing(grants()), replica.racing(grants())) };
        let (first, second) = block_on(both);
        assert!(first.iter().chain(&second).all(Result::is_ok));
    }
    let mut all = streams[0].take(120);
    let resumed = everything().resume_token(&streams[0].token);
    all.extend(Stream::open(&replica, resumed).take(180));
    assert_eq!(streams[1].take(300), all);
    for customer in customers {
        let own = all.iter().filter(|next| next.customer_id == customer);
        let sequences = own.map(|next| next.entry.as_ref().unwrap().sequence);
        assert_eq!(Vec::from_iter(sequences), Vec::from_iter(1..=100));
    }
}

#[test]
fn slow_readers_hold_up_nobody_and_miss_nothing() {
    let shop = Shop::open();
    let apart = || Shop::enter(shop.server.clone(), shop.tenant.clone());
    // More of them than the server has connections for reading, each on a connection of its own.
    let readers = Vec::from_iter((0..5).map(|_| apart()));
    let mut stalled = Vec::from_iter(readers.iter().map(|own| Stream::open(own, everything())));
    let mut lively = Stream::open(&shop, everything());
    // About 10 MB for each stream, which is more than the transport buffers.
    let bulk = ["a", "b", "c"].map(|key| (key, "x".repeat(4_000)));
    shop.ok(grant(1_000));
    let debits = shop.race((0..400).map(|_| debit(1).metadata(bulk.clone())));
    assert!(debits.iter().all(Result::is_ok));
    let ids = entry_ids(&shop);
    assert_eq!(lively.ids(401), ids);
    assert_eq!(stalled[0].ids(401), ids);
}

#[test]
fn a_token_expires_only_when_something_after_it_is_pruned() {
    let shop = shop_with_flags("--notification-retention 2s");
    let mut stream = Stream::open(&shop, everything());
    let before = everything().resume_token(&stream.token);
    shop.ok(grant(5));
    stream.expect("added");
    await_empty(&shop, "feed");
    let error = Stream::refusal(&shop, before.clone());
    assert_eq!(error.reason(), ErrorReason::ResumeTokenExpired);
    assert_eq!(error.code(), Code::OutOfRange);

    let mut resumed = Stream::open(&shop, everything().resume_token(&stream.token));
    shop.ok(debit(1));
    resumed.expect("deducted");
    assert_eq!(
        Stream::refusal(&shop, before).reason(),
        ErrorReason::ResumeTokenExpired
    );
}

#[test]
fn open_streams_are_limited() {
    let shop = shop_with_flags("--max-streams 2");
    let [first, _second] = [(); 2].map(|()| Stream::open(&shop, everything()));
    assert_eq!(
        Stream::refusal(&shop, everything()).reason(),
        ErrorReason::Overloaded
    );
    drop(first);
    block_on(eventually("room for a stream", async || {
        shop.client
            .watch_notifications(everything())
            .await
            .ok()
            .map(drop)
    }));
}

#[test]
fn a_stopping_server_ends_its_streams() {
    let mut server = block_on(Server::builder().args(["--shutdown-timeout", "1h"]).start());
    let client = block_on(server.client_builder().connect()).unwrap();
    let mut stream = Stream::try_open(&client, everything()).unwrap();
    block_on(server.terminate()).success();
    assert_eq!(
        stream.next().unwrap_err().reason(),
        ErrorReason::Unavailable
    );
}
