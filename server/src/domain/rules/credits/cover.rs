//! What a wallet can cover, and in which order its grants pay.

use super::{lookup, overage, spending};
use crate::domain::{
    catalog::{policy::BurnOrder, versions::Terms},
    state::{
        alert::Alert,
        grant::Grant,
        ledger::{Allocation, total},
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{MeterKey, SeatId, WalletKey},
        refusal::{Reason, Refusal},
        time::Time,
    },
};

/// A wish to take credits.
#[derive(Clone, Copy, Default)]
pub struct Spend<'a> {
    pub amount: Amount,
    pub partial: bool,
    /// Grants only, and outside the spending limits.
    pub manual: bool,
    /// No overage.
    pub grants_only: bool,
    /// The seat, if it spends from the shared wallet.
    pub spender: Option<&'a SeatId>,
    pub meter: Option<&'a MeterKey>,
}

/// Where the credits of a [`Spend`] come from.
#[derive(Default)]
pub struct Cover {
    pub grants: Vec<Allocation>,
    pub overage: Amount,
    pub unlimited: Amount,
}

impl Cover {
    pub fn amount(&self) -> Amount {
        total(&self.grants) + self.overage + self.unlimited
    }
}

/// The largest debit that would succeed, or `None` if there is no limit.
pub fn spendable(txn: &Txn<'_>, wallet: &Wallet) -> Step<Option<Amount>> {
    if !wallet.active || wallet.is_abandoned() {
        return Ok(Some(Amount::ZERO));
    }
    if wallet.is_unlimited() {
        return Ok(None);
    }
    let room = overage::room(txn, wallet)?;
    let funds = (room.limit.is_some() || room.amount.is_zero())
        .then(|| wallet.granted_for(None) + room.amount);
    Ok(spending::rooms(txn, wallet, None)?
        .iter()
        .map(|room| room.amount)
        .chain(funds)
        .min())
}

/// Takes the credits out of the wallet's grants. The caller posts them.
pub fn cover(txn: &mut Txn<'_>, wallet: &mut Wallet, spend: Spend<'_>) -> Step<Cover> {
    wallet.check_active()?;
    if wallet.is_unlimited() && !spend.manual {
        return Ok(Cover {
            unlimited: spend.amount,
            ..Cover::default()
        });
    }
    let currency = txn.terms.currency(&wallet.key.currency)?;
    let granted = wallet.granted_for(spend.meter);
    let overage_room = (granted < spend.amount && !spend.manual && !spend.grants_only)
        .then(|| overage::room(txn, wallet))
        .transpose()?;
    let funds = granted + overage_room.map_or(Amount::ZERO, |room| room.amount);
    let rooms = if spend.manual {
        Vec::new()
    } else {
        spending::rooms(txn, wallet, spend.spender)?
    };
    let tightest = rooms.iter().min_by_key(|room| room.amount);
    let amount = spend
        .amount
        .min(funds)
        .min(tightest.map_or(funds, |room| room.amount));
    if amount < spend.amount && !spend.partial {
        return Err(match tightest {
            Some(room) if funds >= spend.amount => room.refusal(currency, spend.amount, txn.now()),
            _ => insufficient(txn.terms, &wallet.key, funds, spend.amount)?,
        }
        .into());
    }
    let overage = amount.less(granted);
    for room in rooms
        .iter()
        .filter(|room| amount.is_positive() && room.amount == amount)
    {
        txn.journal.alert(wallet, room.alert(spend.spender));
    }
    if let Some(limit) = overage_room
        .filter(|room| overage.is_positive() && room.amount == overage)
        .and_then(|room| room.limit)
    {
        txn.journal.alert(
            wallet,
            Alert::LimitReached {
                limit,
                window: None,
                spender: None,
            },
        );
    }
    let order = wallet
        .term(currency, |policy| policy.burn_order)
        .unwrap_or(BurnOrder::Priority);
    Ok(Cover {
        grants: take_in_order(wallet, order, spend.meter, amount - overage),
        overage,
        unlimited: Amount::ZERO,
    })
}

fn insufficient(
    terms: Terms<'_>,
    wallet: &WalletKey,
    available: Amount,
    required: Amount,
) -> Step<Refusal> {
    let precision = terms.currency(&wallet.currency)?.precision;
    let (available, required) = (available.format(precision), required.format(precision));
    let message = format!(
        "insufficient credits: {required} are required, and the {wallet} can cover {available}"
    );
    Ok(Refusal::new(Reason::InsufficientCredits, message)
        .with("currency", &wallet.currency)
        .with("available", available)
        .with("required", required))
}

/// The wallet for a debit or a hold. With none, there is nothing to take.
pub fn wallet_to_spend(
    txn: &Txn<'_>,
    named: &WalletKey,
    amount: Amount,
    partial: bool,
) -> Step<Option<Wallet>> {
    txn.terms
        .currency(&named.currency)?
        .check("amount", amount)?;
    let wallet = lookup::spending_wallet(txn, &named.currency, named.seat.as_ref())?;
    if wallet.is_none() && !partial {
        let mut refusal = insufficient(txn.terms, named, Amount::ZERO, amount)?;
        refusal
            .message
            .push_str(": the customer has no such wallet");
        return Err(refusal.into());
    }
    Ok(wallet)
}

fn take_in_order(
    wallet: &mut Wallet,
    order: BurnOrder,
    meter: Option<&MeterKey>,
    mut amount: Amount,
) -> Vec<Allocation> {
    let mut usable: Vec<_> = wallet
        .grants
        .iter_mut()
        .filter(|grant| grant.pays_for(meter))
        .collect();
    match order {
        BurnOrder::Priority => usable.sort_unstable_by_key(|grant| {
            (
                grant.priority,
                grant.expire.unwrap_or(Time::MAX),
                grant.age(),
            )
        }),
        BurnOrder::Fifo => usable.sort_unstable_by_key(|grant| grant.age()),
    }
    let take = |grant: &mut Grant| {
        let taken = amount.is_positive().then(|| grant.take(amount))?;
        amount -= taken.amount;
        Some(taken)
    };
    let taken = Vec::from_iter(usable.into_iter().map_while(take));
    for part in &taken {
        if let Ok(index) = wallet.index_of(part.grant) {
            wallet.note_spent(index, part.amount);
        }
    }
    taken
}
