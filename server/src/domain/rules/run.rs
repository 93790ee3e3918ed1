//! Running a command on a book that has caught up. It succeeds whole, or changes nothing.

use std::sync::Arc;

use super::{command::Command, credits::view, finish};
use crate::domain::{
    catalog::versions::{AsOf, Catalog},
    state::{
        bill::Bill,
        book::Book,
        charge::OverageCharge,
        effects::Effects,
        receipt::{Fingerprint, Outcome, Receipt, RequestKey},
        record::Key,
        stop::Step,
        txn::Txn,
        view::WalletView,
        wallet::Wallet,
    },
    values::{
        ids::ApiKeyId,
        refusal::{Reason, Refusal},
        time::Time,
    },
};

const MAX_WALLETS_IN_REPLY: usize = 1_000;

/// How a command is run.
#[derive(Clone, Default)]
pub struct Manner {
    /// The key whose call it is.
    pub actor: Option<ApiKeyId>,
    /// Why it is made, for a command that has no note of its own.
    pub description: Option<Arc<str>>,
    /// Makes it safe to repeat.
    pub request: Option<(RequestKey, Fingerprint)>,
    /// The book is going to be thrown away.
    pub rehearsal: bool,
}

/// Runs a command unless its request id has been answered, and keeps the answer with its effect.
pub fn run<C: Command>(
    book: &mut Book,
    command: &C,
    catalog: &Catalog,
    clock: Time,
    manner: &Manner,
) -> Step<Outcome<C::Reply>> {
    if let Some((key, fingerprint)) = manner.request
        && let Some(receipt) = book.get::<Receipt>(key)?
    {
        return Ok(repeat::<C>(receipt, fingerprint)?);
    }
    let now = book.now(clock);
    let mut txn = Txn::new(book, catalog.terms(AsOf::Latest, now), now);
    txn.rehearsal = manner.rehearsal;
    txn.journal.actor.clone_from(&manner.actor);
    txn.journal.description.clone_from(&manner.description);
    let reply = command.decide(&mut txn)?;
    finish::finish(&mut txn)?;
    let wallets = if C::SHOWS_WALLETS {
        wallets_of_reply(&txn)?
    } else {
        Vec::new()
    };
    let effects = manner.rehearsal.then(|| effects_of(&txn, book).into());
    let (changes, outcome) = (
        txn.into_changes(),
        Outcome {
            reply,
            wallets,
            effects,
        },
    );
    book.apply(changes);
    if let Some((key, fingerprint)) = manner.request {
        book.put(Receipt::new(key, fingerprint, C::KIND, &outcome));
    }
    Ok(outcome)
}

fn repeat<C: Command>(
    receipt: &Receipt,
    fingerprint: Fingerprint,
) -> Result<Outcome<C::Reply>, Refusal> {
    if receipt.fingerprint != fingerprint {
        return Err(Refusal::new(
            Reason::RequestIdReused,
            "request_id belongs to an earlier call with other content",
        ));
    }
    receipt.outcome(C::KIND).map_err(|error| {
        let message = format!("the stored answer to this request_id is corrupt: {error}");
        Refusal::new(Reason::Internal, message)
    })
}

fn effects_of(txn: &Txn<'_>, book: &Book) -> Effects {
    let mut effects = Effects::default();
    for entry in txn.journal.entries() {
        let wallet = effects.balances.entry(entry.wallet.clone());
        wallet.or_insert((entry.before(), entry.after)).1 = entry.after;
    }
    // A bill that the book has was loaded to be changed.
    let is_new = |bill: &Bill| !matches!(book.get::<Bill>(bill.id), Ok(Some(_)));
    (effects.new_bills, effects.resolved_bills) = txn.changed::<Bill>().cloned().partition(is_new);
    effects.charges = txn.changed::<OverageCharge>().cloned().collect();
    effects
}

fn wallets_of_reply(txn: &Txn<'_>) -> Step<Vec<WalletView>> {
    let keys: Vec<_> = txn
        .wallets_of_reply()
        .into_iter()
        .filter(|key| !key.is_vacant())
        .take(MAX_WALLETS_IN_REPLY)
        .collect();
    txn.require(keys.iter().map(|&key| Key::Wallet(key.clone())))?;
    let mut views = Vec::with_capacity(keys.len());
    for key in keys {
        if let Some(wallet) = txn.peek::<Wallet>(key.clone())? {
            views.push(view::view(txn, wallet)?);
        }
    }
    Ok(views)
}
