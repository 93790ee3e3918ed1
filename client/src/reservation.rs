//! Reserve, run, capture: a hold that is released unless it is captured.

use std::{collections::HashMap, panic};

use rust_decimal::Decimal;
use tokio::runtime::Handle;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::{
    CaptureHoldRequest, CaptureHoldResponse, Client, CreateHoldRequest, Error, ErrorReason, Hold,
    ReleaseHoldRequest, ReleaseHoldResponse, Result, Wallet,
};

impl Client {
    /// Creates a hold, and returns a guard that releases it unless it is captured.
    ///
    /// A partial hold that finds no wallet fails with [`Error::InsufficientCredits`].
    pub async fn reserve(&self, request: impl Into<CreateHoldRequest>) -> Result<Reservation> {
        // In a task of its own, the guard is made and dropped even if the caller stops waiting.
        let task = tokio::spawn(Reservation::create(self.clone(), request.into()));
        task.await.unwrap_or_else(|stopped| {
            Err(match stopped.try_into_panic() {
                Ok(payload) => panic::resume_unwind(payload),
                Err(cancelled) => Error::unreachable(&cancelled),
            })
        })
    }

    /// Reserves credits, runs `job`, and charges the cost that it returns with its output.
    ///
    /// If the job fails or panics, or this future is dropped, the hold is released. If the job cost
    /// more than was held and the wallet cannot pay the difference, what was held is charged and
    /// the rest is reported as [`Paid::uncovered`].
    ///
    /// ```
    /// use creditd_client::{Client, CreateHoldRequest, Decimal};
    ///
    /// # async fn generate(_: &str) -> std::io::Result<(String, u32)> { Ok((String::new(), 0)) }
    /// # async fn example(client: Client) -> Result<(), Box<dyn std::error::Error>> {
    /// let most = CreateHoldRequest::new().customer_id("acme").currency("tokens").amount(4000);
    /// let paid = client
    ///     .with_hold(most, |_hold| async {
    ///         let (text, tokens) = generate("a haiku").await?;
    ///         Ok::<_, Box<dyn std::error::Error>>((text, Decimal::from(tokens)))
    ///     })
    ///     .await?;
    /// println!("{} ({} left)", paid.output, paid.wallet.balance.available);
    /// # Ok(()) }
    /// ```
    pub async fn with_hold<T, E, F>(
        &self,
        request: impl Into<CreateHoldRequest>,
        job: impl FnOnce(Hold) -> F,
    ) -> Result<Paid<T>, E>
    where
        F: Future<Output = Result<(T, Decimal), E>>,
        E: From<Error>,
    {
        let mut reservation = self.reserve(request).await?;
        let error = match job(reservation.hold.clone()).await {
            Ok((output, cost)) => match reservation.capture_up_to(cost).await {
                Ok(reply) => {
                    return Ok(Paid {
                        output,
                        debit_id: reply.debit_id,
                        charged: reply.hold.captured,
                        uncovered: cost - reply.hold.captured,
                        wallet: reply.wallet,
                    });
                }
                Err(error) => error.into(),
            },
            Err(error) => error,
        };
        // The first error is the one to report. A hold that cannot be released now times out.
        let _ = reservation.release().await;
        Err(error)
    }
}

/// A job's output and what it was charged, from [`Client::with_hold`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Paid<T> {
    /// What the job returned.
    pub output: T,
    /// Names the charge in [`Client::refund`]. Empty if nothing was charged.
    pub debit_id: String,
    /// The credits taken.
    pub charged: Decimal,
    /// The part of the job's cost that could not be taken.
    pub uncovered: Decimal,
    /// The wallet after the charge.
    pub wallet: Wallet,
}

/// An open hold, from [`Client::reserve`]. Dropping it releases the hold in the background.
///
/// If the process ends first, the hold's `ttl` returns the credits.
///
/// ```
/// # use creditd_client::{Client, CreateHoldRequest};
/// # async fn render() -> creditd_client::Result<u32> { Ok(0) }
/// # async fn example(client: Client) -> creditd_client::Result<()> {
/// let most = CreateHoldRequest::new().customer_id("acme").currency("gpu").amount(600);
/// let mut reservation = client.reserve(most).await?;
/// let seconds = render().await?; // An early return releases the hold.
/// reservation.capture(seconds).await?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
#[must_use = "dropping a reservation releases its hold"]
pub struct Reservation {
    client: Client,
    hold: Hold,
    uncovered: Decimal,
    /// Where to release the hold. `None` once it no longer needs releasing.
    runtime: Option<Handle>,
}

impl Reservation {
    async fn create(client: Client, request: CreateHoldRequest) -> Result<Self> {
        let currency = request.currency.clone();
        let reply = client.create_hold(request).await?;
        Ok(Self {
            client,
            hold: reply
                .hold
                .ok_or_else(|| no_wallet(currency, reply.uncovered))?,
            uncovered: reply.uncovered,
            runtime: Some(Handle::current()),
        })
    }

    /// The hold, as it was made or as its capture left it.
    pub fn hold(&self) -> &Hold {
        &self.hold
    }

    /// The credits that a partial hold could not reserve.
    pub fn uncovered(&self) -> Decimal {
        self.uncovered
    }

    /// Charges `amount`, which may be less or more than was held. After an error the guard still
    /// has the hold, and capturing again never charges twice.
    pub async fn capture(&mut self, amount: impl Into<Decimal>) -> Result<CaptureHoldResponse> {
        let request = CaptureHoldRequest::new()
            .customer_id(&self.hold.customer_id)
            .hold_id(&self.hold.id)
            .amount(amount)
            .request_id(format!("capture-{}", self.hold.id));
        let reply = self.client.capture_hold(request).await?;
        self.runtime = None;
        self.hold = reply.hold.clone();
        Ok(reply)
    }

    /// Charges `cost` or, if the part beyond the hold is refused, what was held.
    async fn capture_up_to(&mut self, cost: Decimal) -> Result<CaptureHoldResponse> {
        let held = self.hold.amount;
        match self.capture(cost).await {
            Err(
                Error::InsufficientCredits { .. }
                | Error::SpendLimitReached { .. }
                | Error::FailedPrecondition {
                    reason: ErrorReason::WalletInactive,
                    ..
                },
            ) if cost > held => self.capture(held).await,
            outcome => outcome,
        }
    }

    /// Returns the credits now, and tells whether that worked.
    pub async fn release(mut self) -> Result<ReleaseHoldResponse> {
        let outcome = self.client.release_hold(self.release_request()).await;
        self.runtime = None;
        outcome
    }

    /// Leaves the hold open, for another process to capture or release.
    pub fn keep(mut self) -> Hold {
        self.runtime = None;
        self.hold.clone()
    }

    fn release_request(&self) -> ReleaseHoldRequest {
        ReleaseHoldRequest::new()
            .customer_id(&self.hold.customer_id)
            .hold_id(&self.hold.id)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            let (client, request) = (self.client.clone(), self.release_request());
            runtime.spawn(async move { client.release_hold(request).await });
        }
    }
}

/// The refusal that the same hold would get if it were not partial.
fn no_wallet(currency: String, required: Decimal) -> Error {
    let message = format!("the customer has no wallet in {currency:?}");
    let figures = HashMap::from([
        ("currency".to_owned(), currency),
        ("required".to_owned(), required.to_string()),
        ("available".to_owned(), "0".to_owned()),
    ]);
    let reason = ErrorReason::InsufficientCredits.name();
    let details = ErrorDetails::with_error_info(reason, "creditd", figures);
    Status::with_error_details(Code::FailedPrecondition, message, details).into()
}
