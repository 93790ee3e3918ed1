//! One customer with every feature in use, whose history is the same in each format.

use std::{cell::Cell, time::Duration};

use creditd_tests::{Database, Server, eventually};

use super::fixture::{FORMATS, Fixture, format_of, serve};
use crate::{
    notifications::receiver::{OK, Receiver},
    reading::{history, rows},
    shop::{ErrorReason::*, *},
};

const TENANT: &str = "shop";

fn write_catalogue(shop: &Shop) {
    let worth = expiring(Interval::years(1)).unit_value(usd("0.01"));
    let alerts = LowBalancePolicy::new()
        .amounts([dec("75")])
        .percents([dec("10")]);
    shop.ok(currency(CREDITS)
        .name("Crédits")
        .unit_name("credit")
        .policy(worth.low_balance(alerts)));
    shop.ok(
        currency("extra").policy(allowing(billed_at("0.5").limit(100)).burn_order(BurnOrder::Fifo))
    );
    for key in ["team", "seat", "trial", "pool", "gauge", "flat", "old"] {
        shop.ok(currency(key));
    }
    shop.ok(DeleteCurrencyRequest::new().key("old"));

    let filter = Filter::new()
        .property("units")
        .operator(FilterOperator::GreaterThan)
        .value("0");
    shop.ok(sum_meter(price(1).per_units(3).free_units(3)).filters([filter]));
    let gauge = |key, aggregation, price: Price| {
        meter(aggregation, price.currency("gauge"))
            .key(key)
            .event_name("read")
    };
    let tiers = [Tier::new().up_to(10).credits(2), Tier::new().credits(1)];
    shop.ok(gauge("peak", Aggregation::Max, Price::new().tiers(tiers)));
    shop.ok(gauge("level", Aggregation::Last, price(1)));
    let dear = PriceOverride::new().r#match([("units", "12")]).credits(5);
    shop.ok(gauge(
        "calls",
        Aggregation::Count,
        price(1).overrides([dear]),
    ));

    let per_seat = benefit(100).currency("seat").recipient(Recipient::Seat);
    for (key, credits, dollars) in [("large", 1_000, 100), ("small", 400, 40)] {
        let shared = rolling(credits, rollover().max_amount(300)).currency("team");
        shop.ok(monthly(key, shared.clone())
            .benefits([shared, per_seat.clone()])
            .price(usd(dollars)));
    }
    let spread = benefit(1_200)
        .currency("trial")
        .allocate_every(Interval::months(1))
        .on_payment(true);
    shop.ok(
        yearly("taste", spread.trial_amount(10).expire_trial_credits(true))
            .trial(Interval::days(45)),
    );
    shop.ok(monthly(
        "flat",
        Benefit::new().currency("flat").unlimited(true),
    ));
    shop.ok(pack("pack", benefit(50).currency("gauge").cost(usd(5))));
}

/// Makes every kind of write, each with a request id. On the fixture these are all repeats.
struct History<'a> {
    shop: &'a Shop,
    is_repeat: bool,
    calls: Cell<u32>,
}

/// What the history leaves open.
struct Loose {
    debit: String,
    hold: Hold,
    team: String,
    taste: String,
}

impl History<'_> {
    fn call<C: Call>(&self, request: impl FnOnce(String) -> C) -> C::Reply {
        let request = request(format!(
            "request-{}",
            self.calls.replace(self.calls.get() + 1)
        ));
        if self.is_repeat {
            self.shop.idle(request)
        } else {
            self.shop.ok(request)
        }
    }

    fn advance(&self, time: &str) {
        if !self.is_repeat {
            self.shop.ok(clock(time));
        }
    }

    fn event(&self, name: &str, units: u32) {
        let status = self.call(|id| event(units).name(name).id(id)).status;
        assert_eq!(
            status,
            if self.is_repeat {
                EventStatus::Duplicate
            } else {
                EventStatus::Charged
            }
        );
    }

    fn run(shop: &Shop, is_repeat: bool) -> Loose {
        let history = History {
            shop,
            is_repeat,
            calls: Cell::new(0),
        };
        macro_rules! once {
            ($request:expr) => {
                history.call(|id| $request.request_id(id))
            };
        }

        once!(create_wallet().initial_amount(100).record_payment(true));
        let first = once!(
            debit(30)
                .description("naïve =1+1")
                .reference("job-1")
                .metadata([("by", "zoë")])
        );
        assert_eq!(first.wallet.unwrap().balance.available, dec("70"));
        once!(refund(&first.debit_id).amount(10));
        once!(
            grant_until(10, "2026-04-10")
                .priority(90)
                .source(GrantSource::Promotion)
                .meters(["meter"])
        );
        let resized = once!(grant(50).cost(usd(1))).grant.id;
        once!(adjust(&resized, 40));
        once!(void(&resized));
        let held = once!(hold(5).ttl(Duration::from_secs(300))).hold.unwrap();
        once!(capture(&held).amount(3));
        let held = once!(keep(5)).hold.unwrap();
        once!(release(&held));
        once!(hold(1));
        for (amount, invoice) in [(25, "paid"), (7, "dropped"), (60, "open")] {
            once!(grant_on(amount, invoice));
        }
        once!(confirm("paid"));
        once!(cancel_payment("dropped"));
        let open = once!(keep(9)).hold.unwrap();

        once!(grant(10).currency("extra").start_time(at(OPENING)));
        once!(debit(30).currency("extra"));
        let charge = once!(settle(OverageBehavior::Bill).currency("extra"))
            .charges
            .remove(0);
        once!(
            MarkOverageChargeInvoicedRequest::new()
                .customer_id(CUSTOMER)
                .charge_id(&charge.id)
                .invoice_id("april")
        );
        once!(debit(4).currency("extra").allow_partial(true));
        once!(deactivate().currency("extra"));

        let team = once!(
            subscribe("large")
                .seats(3)
                .seat_ids(["ann", "bob"])
                .metadata([("crm", "7")])
        )
        .subscription
        .id;
        let taste = once!(
            subscribe("taste")
                .time_zone("Europe/Berlin")
                .end_time(at("2028-01-01"))
        )
        .subscription
        .id;
        let flat = once!(subscribe("flat").calendar_aligned(true))
            .subscription
            .id;
        once!(debit(200).currency("team"));
        once!(debit(30).currency("seat").seat_id("bob"));
        once!(debit(1_000_000).currency("flat"));
        once!(cancel(&flat).at_period_end(true));
        history.advance("2026-04-16");
        once!(change(&team).plan("small"));
        once!(assign(&team, "cat").replaces_seat_id("bob"));
        once!(unassign(&team, "ann"));
        history.advance("2026-05-01");
        once!(change(&team).plan("large").seats(2).at_period_end(true));

        let capped = limited([limit(10, IntervalUnit::Month).per_seat(true)])
            .auto_top_up(top_up_at(10).amount(50));
        once!(
            BatchCreateWalletsRequest::new()
                .requests([create_wallet().currency("pool").initial_amount(15)])
        );
        once!(
            UpdateWalletRequest::new().wallet(
                Wallet::new()
                    .customer_id(CUSTOMER)
                    .currency("pool")
                    .policy(capped)
            )
        );
        once!(debit(6).currency("pool").seat_id("ann"));

        once!(purchase("pack").quantity(2));
        history.event("use", 7);
        history.event("read", 12);
        history.event("read", 8);
        history.event("read", 20);
        let last = format!("request-{}", history.calls.get() - 1);
        once!(refund_event(&last));
        Loose {
            debit: first.debit_id,
            hold: open,
            team,
            taste,
        }
    }
}

fn expect_contents(shop: &Shop) {
    shop.expect(
        "available 91.67, reserved 9, pending 60, used 24.33, expired 10;
         extra: available 0, used 10, overage 4;
         team: available 700, used 200, expired 200;
         usd: available 30;
         seat: @cat available 100; seat: @bob available 0, used 30;
         trial: available 10;
         pool: available 9, pending 50;
         gauge: available 64, used 36",
    );
    let charge = shop.charges().remove(0);
    assert_eq!((charge.total, charge.invoice_id), (usd(10), "april".into()));
    let entry = shop.ledger().remove(1);
    assert_eq!(
        [&entry.description, &entry.reference, &entry.metadata["by"]],
        ["naïve =1+1", "job-1", "zoë"]
    );
    assert_eq!(shop.ok(events()).events.len(), 4);
    shop.refuses(grant(1).currency("old"), CurrencyDeleted);
    shop.refuses(debit(1).currency("extra"), WalletInactive);
    shop.refuses(confirm("dropped"), InvoiceCancelled);
    shop.refuses(debit(5).currency("pool").seat_id("ann"), SpendLimitReached);
}

#[test]
#[ignore = "writes the fixture, which is done once"]
fn write_fixture() {
    let server = block_on(serve(&block_on(Database::create())));
    let shop = Shop::enter(server, TENANT.into());
    shop.ok(Tenant::new().id(TENANT).test_time(at(OPENING)));
    let watch = block_on(
        shop.client
            .watch_notifications(WatchNotificationsRequest::new()),
    )
    .unwrap();
    let database = shop.server.database();
    let keepsakes = [
        block_on(database.create_key(TENANT, "read")),
        watch.resume_token().into(),
    ];
    let hook = shop
        .ok(Receiver::start(OK)
            .webhook()
            .types(["credit.overage_billed"]))
        .webhook
        .id;
    shop.ok(RotateWebhookSecretRequest::new().id(&hook));
    write_catalogue(&shop);
    History::run(&shop, false);
    expect_contents(&shop);

    let delivered = ListDeliveriesRequest::new()
        .webhook_id(&hook)
        .state(DeliveryState::Succeeded);
    block_on(eventually("a delivery", async || {
        shop.client
            .list_deliveries(delivered.clone())
            .await
            .unwrap()
            .deliveries
            .pop()
    }));
    // Whoever opens the fixture must not post to a port that is somebody else's by then.
    shop.ok(UpdateWebhookRequest::new().webhook(Webhook::new().id(&hook).disabled(true)));
    let fixture = Fixture::history(block_on(format_of(database)));
    block_on(fixture.save(database, &keepsakes));
}

#[test]
fn it_opens_with_its_contents_and_goes_on() {
    for fixture in FORMATS.map(Fixture::history) {
        let database = block_on(fixture.copy());
        let shop = Shop::enter(block_on(serve(&database)), TENANT.into());
        expect_contents(&shop);
        let loose = History::run(&shop, true);

        shop.step(capture(&loose.hold), "reserved 0, used 33.33");
        shop.step(confirm("open"), "available 151.67, pending 0");
        shop.refuses(
            refund(&loose.debit).amount(dec("20.01")),
            RefundExceedsCharge,
        );
        shop.step(refund(&loose.debit), "available 171.67");
        // With the 4 paid units before them, these make exactly 2 credits.
        shop.step(event(2), "available 171");
        shop.step(assign(&loose.team, "dan"), "seat: @dan available 100");
        shop.ok(settle(OverageBehavior::Bill).currency("extra"));
        assert_eq!(shop.charges()[1].total, usd(2));

        shop.step(
            clock("2026-06-01"),
            "team: available 1300, expired 600; trial: available 0, pending 100",
        );
        assert_eq!(shop.subscription(&loose.team).seats, 2);
        shop.step(
            confirm(&shop.subscription(&loose.taste).invoice_id),
            "trial: available 100",
        );
    }
}

#[test]
fn its_key_token_and_webhook_still_work() {
    for fixture in FORMATS.map(Fixture::history) {
        let database = block_on(fixture.copy());
        let [api_key, resume_token] = fixture.keepsakes();
        let shop = Shop::enter(block_on(serve(&database)), TENANT.into());
        let hook = shop.ok(ListWebhooksRequest::new()).webhooks.remove(0);
        let delivery = shop
            .ok(ListDeliveriesRequest::new().webhook_id(&hook.id))
            .deliveries
            .remove(0);
        assert_eq!(
            (delivery.state, delivery.last_status_code),
            (DeliveryState::Succeeded, 204)
        );

        let resume = WatchNotificationsRequest::new().resume_token(resume_token);
        let mut stream = block_on(shop.client.watch_notifications(resume)).unwrap();
        let (mut ledger, mut alerts) = (shop.ledger().into_iter().peekable(), Vec::new());
        while ledger.peek().is_some() {
            let notification = block_on(stream.next()).unwrap().unwrap();
            match notification.entry {
                Some(entry) => assert_eq!(Some(entry), ledger.next()),
                None => alerts.extend(notification.low_balance.map(|low| low.available)),
            }
        }
        assert_eq!(alerts.first(), Some(&dec("70")));

        let keyed = Server::builder().needs_keys().database(&database);
        let keyed = block_on(keyed.start());
        let client = block_on(keyed.client_builder().api_key(api_key).connect()).unwrap();
        assert_eq!(
            block_on(client.get_wallet(get_wallet())).unwrap().wallet,
            shop.wallet()
        );
    }
}

#[test]
fn its_rollups_are_built_from_its_ledger() {
    for fixture in FORMATS.map(Fixture::history) {
        let database = block_on(fixture.copy());
        let shop = Shop::enter(block_on(serve(&database)), TENANT.into());
        // Of the readings 12, 8 and 20 the last was refunded, and 12 has a dearer call.
        assert_eq!(
            rows(&shop, history()),
            [
                "05-01 00 calls: 3 3 6",
                "05-01 00 level: 3 40 8",
                "05-01 00 meter: 1 7 1.33",
                "05-01 00 peak: 3 40 22"
            ]
        );
        let report = shop
            .ok(GetReportRequest::new().currency("extra"))
            .rows
            .remove(0);
        let overage = report.overage;
        assert_eq!(
            list([overage.used, overage.billed, overage.outstanding]),
            "24, 20, 4"
        );
        assert_eq!(
            shop.ok(grants().invoice_id("paid")).grants[0].amount,
            dec("25")
        );
        let mut all = block_on(
            shop.client
                .stream_entries(ListEntriesRequest::new())
                .into_vec(),
        )
        .unwrap();
        all.reverse();
        assert_eq!(all, shop.ledger());
    }
}

#[test]
fn a_refund_that_names_no_meter_is_taken_off_its_debits() {
    let database = block_on(Fixture::history(1).copy());
    let shop = Shop::enter(block_on(serve(&database)), TENANT.into());
    let debit = shop
        .ok(events())
        .events
        .remove(0)
        .charges
        .remove(0)
        .debit_id;
    shop.ok(refund(&debit).amount(1));
    // As format 1 wrote it. The checksum then differs.
    database.skip_verify();
    let strip = "UPDATE entries SET meter = NULL, event_id = NULL WHERE type = 'refund' AND meter = 'meter' RETURNING sequence";
    assert_eq!(block_on(database.sql(strip)).len(), 1);
    drop(shop);
    block_on(database.run(&["migrate", "--rebuild-rollups"])).success();
    let shop = Shop::enter(block_on(serve(&database)), TENANT.into());
    assert_eq!(
        rows(&shop, history().meter("meter")),
        ["05-01 00 meter: 1 7 0.33"]
    );
}
