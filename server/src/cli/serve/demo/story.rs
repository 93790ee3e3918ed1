//! The demo's customers, and what they do day by day.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, TimeDelta, Timelike};
use creditd_client::{
    AdvanceClockRequest, ApiKey, ApplyCatalogRequest, BillState, CancelSubscriptionRequest,
    ChangeSubscriptionRequest, ConfirmPaymentRequest, CreateApiKeyRequest, CreateHoldRequest,
    CreateSubscriptionRequest, CreateWebhookRequest, Customer, DateTime, DebitRequest, Event,
    GrantCreditsRequest, GrantSource, IngestEventsRequest, ListBillsRequest,
    PauseSubscriptionRequest, PurchasePlanRequest, RefundRequest, Result, Scope,
    UpdateCustomerRequest, Utc, Webhook,
};
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::catalog::{CREDITS, MODELS, catalog};
use crate::web::Gateway;

pub const DAYS: u64 = 92;
/// Bills of these last days are still unpaid.
const DAYS_TO_PAY: u64 = 4;
const SEATS: [&str; 4] = ["design", "research", "sales", "support-bot"];

/// An id, a name, a plan or none, the day of joining, and about how many credits a day it uses.
type Cast = (&'static str, &'static str, &'static str, u64, u32);

#[rustfmt::skip]
const CUSTOMERS: [Cast; 14] = [
    ("harborlight", "Harborlight Analytics", "scale", 0, 1_050),
    ("papercrane", "Papercrane Studio", "pro", 4, 540),
    ("tidewell", "Tidewell Health", "team", 2, 290),
    ("quillstone", "Quillstone Legal", "pro", 5, 300),
    ("mossgrove", "Mossgrove Games", "starter", 9, 55),
    ("copperkite", "Copperkite Travel", "", 12, 45),
    ("fernhollow", "Fernhollow Learning", "pro", 19, 260),
    ("brightloom", "Brightloom Retail", "pro", 27, 620),
    ("saltmarsh", "Saltmarsh Media", "starter", 33, 50),
    ("lanternfield", "Lanternfield Labs", "scale", 44, 980),
    ("owlpine", "Owlpine Recruiting", "starter", 52, 60),
    ("driftmark", "Driftmark Logistics", "pro", 60, 330),
    ("emberlane", "Emberlane Finance", "scale", 73, 900),
    ("pebblewick", "Pebblewick Apps", "starter", 85, 35),
];

struct Story<'a> {
    api: &'a Gateway,
    dice: StdRng,
    /// By customer.
    subscriptions: BTreeMap<&'static str, String>,
    day: u64,
    now: DateTime<Utc>,
}

impl Story<'_> {
    async fn join(&mut self, id: &'static str, name: &str, plan: &str) -> Result<()> {
        let customer = Customer::new().id(id).name(name);
        self.api
            .call(UpdateCustomerRequest::new().customer(customer))
            .await?;
        let subscribe = CreateSubscriptionRequest::new().customer_id(id).plan(plan);
        let subscribe = match plan {
            "" => return self.buy_pack(id).await,
            "team" => subscribe.seats(5).seat_ids(SEATS),
            _ => subscribe,
        };
        self.subscriptions
            .insert(id, self.api.call(subscribe).await?.subscription.id);
        Ok(())
    }

    async fn buy_pack(&self, id: &str) -> Result<()> {
        self.api
            .call(PurchasePlanRequest::new().customer_id(id).plan("pack"))
            .await
            .map(drop)
    }

    /// Events that cost about `credits` on a working day.
    fn events(&mut self, id: &str, plan: &str, credits: u32) -> Vec<Event> {
        let is_weekend = self.now.weekday().number_from_monday() > 5;
        let credits =
            credits * self.dice.random_range(85..150) / if is_weekend { 260 } else { 100 };
        let event = |name: &str, dice: &mut StdRng| {
            let seat = if plan == "team" {
                SEATS[dice.random_range(0..SEATS.len())]
            } else {
                ""
            };
            let event = Event::new()
                .id(format!("evt-{:012x}", dice.random::<u64>() >> 16))
                .name(name);
            event
                .customer_id(id)
                .seat_id(seat)
                .time(self.now - TimeDelta::seconds(dice.random_range(0..400)))
        };
        let (dice, mut events) = (&mut self.dice, Vec::new());
        for model in MODELS {
            let tokens = credits * dice.random_range(200..420);
            let completion = event("completion", dice).property("model", model);
            events.push(
                completion
                    .property("input_tokens", tokens)
                    .property("output_tokens", tokens * dice.random_range(20..45) / 100),
            );
        }
        if dice.random_ratio(1, 3) {
            events.push(event("image", dice).property("count", 1 + credits / 25));
        }
        if matches!(plan, "pro" | "scale") && dice.random_ratio(1, 3) {
            events
                .push(event("speech", dice).property("seconds", credits * dice.random_range(2..5)));
        }
        if id == "lanternfield" && self.day + 6 > DAYS {
            events.push(event("rerank", dice).property("documents", dice.random_range(20..200)));
        }
        events
    }

    /// What support and the customers do besides using credits.
    async fn incidents(&self) -> Result<()> {
        let (api, subscription) = (self.api, |id| {
            self.subscriptions.get(id).cloned().unwrap_or_default()
        });
        let change = |id, plan, why| {
            ChangeSubscriptionRequest::new()
                .customer_id(id)
                .subscription_id(subscription(id))
                .plan(plan)
                .description(why)
        };
        let gift = |id, amount: i64, why| {
            let grant = GrantCreditsRequest::new()
                .customer_id(id)
                .currency(CREDITS)
                .amount(amount)
                .description(why);
            grant
                .source(GrantSource::Promotion)
                .expire_time(self.now + Days::new(45))
        };
        let debit = |id, amount: i64, what| {
            DebitRequest::new()
                .customer_id(id)
                .currency(CREDITS)
                .amount(amount)
                .description(what)
        };
        match self.day {
            38 => {
                _ = api
                    .call(gift("harborlight", 2_000, "Sorry for the outage"))
                    .await?
            }
            47 => self.buy_pack("papercrane").await?,
            66 => {
                _ = api
                    .call(change("brightloom", "scale", "Outgrew Pro"))
                    .await?
            }
            70 => {
                let cancel = CancelSubscriptionRequest::new()
                    .customer_id("saltmarsh")
                    .subscription_id(subscription("saltmarsh"));
                api.call(cancel.at_period_end(true).description("Project finished"))
                    .await?;
            }
            78 => {
                _ = api
                    .call(gift("harborlight", 15_000, "Credits for the annual review"))
                    .await?
            }
            81 => {
                _ = api
                    .call(change("quillstone", "starter", "Quiet season").at_period_end(true))
                    .await?
            }
            86 => {
                let pause = PauseSubscriptionRequest::new()
                    .customer_id("fernhollow")
                    .subscription_id(subscription("fernhollow"));
                api.call(
                    pause
                        .resume_time(self.now + Days::new(21))
                        .description("School holidays"),
                )
                .await?;
            }
            90 => {
                let job = api
                    .call(debit("harborlight", 850, "Fine-tuning job"))
                    .await?
                    .debit_id;
                api.call(
                    RefundRequest::new()
                        .customer_id("harborlight")
                        .debit_id(job)
                        .description("The job failed"),
                )
                .await?;
                api.call(debit("copperkite", 5_000, "Bulk translation").allow_partial(true))
                    .await?;
            }
            DAYS => {
                let hold = CreateHoldRequest::new()
                    .customer_id("harborlight")
                    .currency(CREDITS)
                    .amount(400);
                api.call(hold.description("Batch summaries").reference("job-4821"))
                    .await?;
                api.call(debit("mossgrove", 250, "Level generation").allow_partial(true))
                    .await?;
            }
            _ => {}
        }
        Ok(())
    }

    async fn collect_bills(&self) -> Result<()> {
        for bill in self
            .api
            .call(ListBillsRequest::new().state(BillState::Open))
            .await?
            .bills
        {
            self.api
                .call(
                    ConfirmPaymentRequest::new()
                        .customer_id(bill.customer_id)
                        .invoice_id(bill.invoice_id),
                )
                .await?;
        }
        Ok(())
    }

    /// Moves the clock to `self.now`, and sends these customers' events.
    async fn live(&mut self, customers: &[Cast]) -> Result<()> {
        self.api
            .call(AdvanceClockRequest::new().time(self.now))
            .await?;
        let mut events = Vec::new();
        for &(id, name, plan, joins, credits) in customers {
            let has_left = matches!((id, self.day), ("saltmarsh", 76..) | ("fernhollow", 86..));
            if self.day == joins {
                self.join(id, name, plan).await?;
            } else if self.day > joins && !has_left {
                events.extend(self.events(id, plan, credits));
            }
        }
        self.api
            .call(IngestEventsRequest::new().events(events))
            .await
            .map(drop)
    }

    async fn live_a_day(&mut self) -> Result<()> {
        // The last days are those that lists show, so there customers take turns.
        let (end, at_once) = (
            self.now,
            if self.day + 2 > DAYS {
                1
            } else {
                CUSTOMERS.len()
            },
        );
        for (turns_left, customers) in CUSTOMERS.chunks(at_once).enumerate().rev() {
            self.now = end - TimeDelta::minutes(7 * turns_left as i64);
            self.live(customers).await?;
        }
        self.incidents().await?;
        if self.day + DAYS_TO_PAY <= DAYS && self.day.is_multiple_of(2) {
            self.collect_bills().await?;
        }
        Ok(())
    }
}

/// Ends with the tenant's clock at `end`.
pub async fn tell(api: &Gateway, end: DateTime<Utc>) -> Result<()> {
    api.call(ApplyCatalogRequest::new().catalog(catalog()))
        .await?;
    let mut story = Story {
        api,
        dice: StdRng::seed_from_u64(1),
        subscriptions: BTreeMap::new(),
        day: 0,
        now: end,
    };
    for day in 0..=DAYS {
        // Never across midnight, so that each day has its usage.
        let earlier = end.num_seconds_from_midnight() * (DAYS - day).min(1) as u32
            / story.dice.random_range(2..9);
        (story.day, story.now) = (
            day,
            end - Days::new(DAYS - day) - TimeDelta::seconds(earlier.into()),
        );
        story.live_a_day().await?;
    }
    // No one learns these secrets, and the webhook is off, so nothing leaves this machine.
    for (name, scope) in [("Gateway", Scope::Usage), ("Support team", Scope::Write)] {
        api.call(CreateApiKeyRequest::from(
            ApiKey::new().name(name).scope(scope),
        ))
        .await?;
    }
    let webhook = Webhook::new()
        .url("https://example.com/hooks/credits")
        .description("Low-balance emails");
    api.call(CreateWebhookRequest::from(
        webhook.types(["credit.balance_low"]).disabled(true),
    ))
    .await
    .map(drop)
}
