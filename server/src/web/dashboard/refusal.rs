//! Why a customer is refused. A refusal leaves no trace, so this reads the wallet as it is now.

use creditd_client::{
    CheckDebitRequest, Currency, Decimal, Error, ErrorReason, GetWalletRequest, LimitStatus,
    Result, Wallet,
};

use crate::web::{
    gateway::optional,
    view::{
        figures::{amount, period, time},
        form::{Control, Filters, Input},
        page::{Block, Section},
        sentences,
        text::{Tone, strong},
        words::{choices, sentence},
    },
    visit::Visit,
};

/// Where credits are that cannot be spent, and why overage does not help.
fn causes(wallet: &Wallet) -> Vec<String> {
    let balance = &wallet.balance;
    let when = |figure: Decimal, what: &str| {
        (!figure.is_zero()).then(|| format!("{} {what}.", amount(figure)))
    };
    let overage = match wallet
        .effective_policy
        .overage
        .as_ref()
        .is_some_and(|overage| overage.enabled)
    {
        true => Some(format!(
            "Overage has a limit, and {} of it is taken.",
            amount(balance.overage + balance.overage_reserved)
        )),
        false => Some("Overage is not allowed.".into()),
    };
    let causes = [
        when(balance.reserved, "are held for work in progress"),
        when(
            balance.pending,
            "wait for a payment, a start or the end of a pause",
        ),
        overage,
    ];
    causes.into_iter().flatten().collect()
}

/// If the wallet can pay for nothing: why, in brief and in full.
pub fn trouble(wallet: &Wallet) -> Option<(&'static str, String)> {
    if !wallet.active {
        return Some((
            "Blocked",
            "The wallet is blocked, and refuses all spending.".into(),
        ));
    }
    // An empty balance of real money is no trouble.
    if wallet.spendable != Some(Decimal::ZERO)
        || iso_currency::Currency::from_code(&wallet.currency.to_uppercase()).is_some()
    {
        return None;
    }
    let is_shared = |status: &&LimitStatus| status.limit.seat_id.is_empty();
    if let Some(reached) = wallet
        .limits
        .iter()
        .filter(is_shared)
        .find(|status| status.remaining.is_zero())
    {
        let reset = reached
            .reset_time
            .map(|reset| format!(" It resets on {}.", time(reset)));
        let limit = sentences::limit(&reached.limit);
        return Some((
            "Limit reached",
            format!(
                "The spending limit of {limit} is used up.{}",
                reset.unwrap_or_default()
            ),
        ));
    }
    let why = || format!("No credits are available. {}", causes(wallet).join(" "));
    let brief = if wallet.balance.pending.is_zero() {
        "Out of credits"
    } else {
        "Credits pending"
    };
    wallet.balance.available.is_zero().then(|| (brief, why()))
}

async fn explain(visit: &Visit, which: &GetWalletRequest, error: Error) -> Result<String> {
    Ok(match &error {
        Error::InsufficientCredits {
            available,
            required,
            ..
        } => {
            let mut lines = vec![format!(
                "It needs {}, and only {} can be spent.",
                amount(*required),
                amount(*available)
            )];
            let wallet = match optional(visit.api.call(which.clone()).await)? {
                None => optional(visit.api.call(which.clone().seat_id("")).await)?,
                own => own,
            };
            match wallet.map(|reply| reply.wallet) {
                Some(wallet) if wallet.balance.available > *available => {
                    lines.push("The other credits are only for certain meters.".into())
                }
                Some(wallet) => lines.extend(causes(&wallet)),
                None => lines.push("The customer has no wallet in this currency.".into()),
            }
            lines.join(" ")
        }
        Error::SpendLimitReached {
            limit,
            remaining,
            window,
            reset_time,
            ..
        } => {
            let length = error
                .metadata()
                .get("count")
                .and_then(|count| count.parse().ok());
            let (limit, window) = (amount(*limit), period(length.unwrap_or(1), *window));
            format!(
                "The spending limit of {limit} per {window} leaves {}. It resets on {}.",
                amount(*remaining),
                time(*reset_time)
            )
        }
        _ if error.reason() == ErrorReason::WalletInactive => "The wallet is blocked.".into(),
        Error::NotFound { .. } | Error::FailedPrecondition { .. } => sentence(error.message()),
        _ => return Err(error),
    })
}

/// Asks for a debit, and answers it without making it.
pub async fn section(
    visit: &Visit,
    customer: &str,
    currencies: &[Currency],
    usual: &str,
) -> Result<Section> {
    let currency = Some(visit.param("currency"))
        .filter(|key| !key.is_empty())
        .unwrap_or(usual);
    let mut inputs = [
        Input::new("amount", "Amount", visit.param("amount"), Control::Decimal),
        Input::select("currency", "Currency", currency, choices(currencies)),
        visit.typed_filter("seat", "Seat, if any"),
    ];
    let mut answer = None;
    if !visit.param("amount").is_empty() {
        let which = GetWalletRequest::new()
            .customer_id(customer)
            .currency(currency)
            .seat_id(visit.param("seat"));
        let check = CheckDebitRequest::new()
            .customer_id(customer)
            .currency(currency)
            .seat_id(&which.seat_id);
        let outcome = match Decimal::from_str_exact(visit.param("amount").trim()) {
            Ok(wanted) => visit.api.call(check.amount(wanted)).await,
            Err(_) => {
                Err(tonic::Status::invalid_argument("amount must be a number, such as 12.5").into())
            }
        };
        match outcome {
            Ok(reply) => {
                let left = reply
                    .wallet
                    .spendable
                    .map(|left| format!(" After it, {} could still be spent.", amount(left)));
                answer = Some(Block::Notice(
                    Tone::Good,
                    strong("It would go through now.") + left,
                ));
            }
            Err(error @ Error::InvalidArgument { .. }) => {
                inputs[if error.message().starts_with("seat") {
                    2
                } else {
                    0
                }]
                .error = sentence(error.message());
            }
            Err(error) => {
                answer = Some(Block::Notice(
                    Tone::Bad,
                    strong("It is refused. ") + explain(visit, &which, error).await?,
                ))
            }
        }
    }
    let form = Filters::new(&visit.here, inputs).asking("Check");
    Ok(Section::whole("Why was a debit refused?")
        .with(form)
        .with_all(answer))
}
