//! `creditd hold`

use std::time::Duration;

use creditd_client::{
    CaptureHoldRequest, CreateHoldRequest, Decimal, Hold, HoldState, ListHoldsRequest,
    ReleaseHoldRequest, Wallet,
};

use super::{
    arguments::{self, Correction, Once, WalletFilter},
    connection::Connection,
    failure::Result,
    output::{Output, PAGE_SIZE, time, unless_zero, word},
    table::{number, text},
};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Reserve credits, so that nothing else can spend them
    Create(Create),
    /// List a customer's holds, oldest first
    List(List),
    /// Charge for a hold, and return the rest of it
    Capture(Capture),
    /// Return all of a hold's credits
    Release(Closing),
}

#[derive(Debug, clap::Args)]
pub struct Create {
    #[command(flatten)]
    correction: Correction,

    /// How long until it is released by itself [default: an hour]
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
    ttl: Option<Duration>,

    /// Keep it until it is captured or released
    #[arg(long, conflicts_with = "ttl")]
    keep: bool,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Debug, clap::Args)]
pub struct List {
    /// The customer's id
    #[arg(value_parser = arguments::id)]
    customer: String,

    #[command(flatten)]
    wallets: WalletFilter,

    /// Only holds in this state
    #[arg(long, ignore_case = true, value_parser = arguments::one_of(HoldState::ALL))]
    state: Option<HoldState>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Debug, clap::Args)]
pub struct Closing {
    /// The customer's id
    #[arg(value_parser = arguments::id)]
    customer: String,

    /// The hold's id
    #[arg(value_parser = arguments::id)]
    hold: String,

    #[command(flatten)]
    once: Once,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Debug, clap::Args)]
pub struct Capture {
    #[command(flatten)]
    closing: Closing,

    /// The credits to charge [default: the amount held]
    #[arg(value_parser = arguments::amount, allow_negative_numbers = true)]
    amount: Option<Decimal>,

    /// Of an amount beyond the hold, take what there is, in place of all or nothing
    #[arg(long)]
    allow_partial: bool,
}

impl Command {
    pub async fn run(self) -> Result {
        match self {
            Self::Create(args) => args.run().await,
            Self::List(args) => args.run().await,
            Self::Capture(args) => args.run().await,
            Self::Release(args) => args.release().await,
        }
    }
}

fn leaving(wallet: &Wallet) -> String {
    format!(", leaving {} available", wallet.balance.available)
}

impl Create {
    async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let Correction {
            customer,
            currency,
            amount,
            seat,
            note,
            once,
        } = self.correction;
        let mut request = CreateHoldRequest::new()
            .customer_id(&customer)
            .currency(currency)
            .seat_id(seat)
            .amount(amount)
            .keep_until_resolved(self.keep)
            .description(note.reason)
            .reference(note.reference)
            .metadata(note.metadata)
            .request_id(&once.request_id);
        request.ttl = self.ttl;
        let reply = client.create_hold(request).await;
        let reply = reply.map_err(|error| once.failure(error))?;

        let hold = reply.hold.clone().unwrap_or_default();
        let mut sentence = format!(
            "held {} {} of {customer} as {}",
            hold.amount, hold.currency, hold.id
        );
        sentence.extend(hold.expire_time.map(|end| format!(" until {}", time(end))));
        sentence.extend(reply.wallet.as_ref().map(leaving));
        self.output.one(&reply, &sentence)
    }
}

impl List {
    async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let columns = [
            text("ID", |h: &Hold| h.id.clone()),
            text("CURRENCY", |h| h.currency.clone()),
            text("SEAT", |h| h.seat_id.clone()),
            text("STATE", |h| word(&h.state)),
            number("AMOUNT", |h| h.amount.to_string()),
            number("CAPTURED", |h| unless_zero(h.captured)),
            text("EXPIRES", |h| time(h.expire_time)),
            text("REFERENCE", |h| h.reference.clone()),
            text("DESCRIPTION", |h| h.description.clone()),
        ];
        let mut request = ListHoldsRequest::new()
            .customer_id(self.customer)
            .currency(self.wallets.currency)
            .state(self.state.unwrap_or_default())
            .page_size(PAGE_SIZE);
        request.seat_id = self.wallets.seat;
        self.output
            .list("holds", &columns, client.stream_holds(request))
            .await
    }
}

impl Capture {
    async fn run(self) -> Result {
        let Closing {
            customer,
            hold,
            once,
            output,
            connection,
        } = self.closing;
        let client = connection.open().await?;
        let mut request = CaptureHoldRequest::new()
            .customer_id(&customer)
            .hold_id(hold)
            .allow_partial(self.allow_partial)
            .request_id(&once.request_id);
        request.amount = self.amount;
        let reply = client.capture_hold(request).await;
        let reply = reply.map_err(|error| once.failure(error))?;

        let mut sentence = format!(
            "captured {} {} from {customer}",
            reply.hold.captured, reply.hold.currency
        );
        if !reply.debit_id.is_empty() {
            sentence += &format!(" as {}", reply.debit_id);
        }
        sentence += &leaving(&reply.wallet);
        if !reply.uncovered.is_zero() {
            sentence += &format!("; {} not covered", reply.uncovered);
        }
        output.one(&reply, &sentence)
    }
}

impl Closing {
    async fn release(self) -> Result {
        let client = self.connection.open().await?;
        let request = ReleaseHoldRequest::new()
            .customer_id(&self.customer)
            .hold_id(self.hold)
            .request_id(&self.once.request_id);
        let reply = client.release_hold(request).await;
        let reply = reply.map_err(|error| self.once.failure(error))?;

        let Hold {
            amount, currency, ..
        } = &reply.hold;
        let sentence = format!(
            "released {amount} {currency} to {}{}",
            self.customer,
            leaving(&reply.wallet)
        );
        self.output.one(&reply, &sentence)
    }
}
