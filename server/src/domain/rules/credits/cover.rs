//! What a wallet can cover, and in which order its grants pay.

use super::{limit, limit::Room, lookup, overage, overflow};
use crate::domain::{
    catalog::{currency::Currency, policy::BurnOrder, versions::Terms},
    state::{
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
    /// Only the wallet's own grants.
    pub grants_only: bool,
    /// The seat, if it spends from the shared wallet.
    pub spender: Option<&'a SeatId>,
    pub meter: Option<&'a MeterKey>,
}

/// Where the credits of a [`Spend`] come from.
#[derive(Default)]
pub struct Cover {
    pub grants: Vec<Allocation>,
    /// For the caller to take from the shared wallet.
    pub overflow: Amount,
    pub overage: Amount,
    pub unlimited: Amount,
}

impl Cover {
    pub fn amount(&self) -> Amount {
        total(&self.grants) + self.overflow + self.overage + self.unlimited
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
    let (room, overflow) = (
        overage::room(txn, txn.terms, wallet)?,
        overflow::reserve(txn, wallet, None)?.amount(),
    );
    let is_bounded =
        (room.limit.is_some() || room.amount.is_zero()) && overflow < Amount::TOTAL_LIMIT;
    let funds = is_bounded.then(|| wallet.granted_for(None) + overflow + room.amount);
    Ok(limit::rooms(txn, txn.terms, wallet, None)?
        .iter()
        .map(Room::amount)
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
    let (reserve, overage_room) =
        match granted < spend.amount && !spend.manual && !spend.grants_only {
            true => (
                overflow::reserve(txn, wallet, spend.meter)?,
                overage::room(txn, txn.terms, wallet)?,
            ),
            false => Default::default(),
        };
    let funds = granted + reserve.amount() + overage_room.amount;
    let rooms = if spend.manual {
        Vec::new()
    } else {
        limit::rooms(txn, txn.terms, wallet, spend.spender)?
    };
    let amount = rooms
        .iter()
        .map(Room::amount)
        .fold(spend.amount.min(funds), Amount::min);
    if amount < spend.amount && !spend.partial {
        let beyond = spend.amount.less(granted + overage_room.amount);
        return Err(
            match (limit::tightest(&rooms), limit::tightest(&reserve.rooms)) {
                (Some(room), _) if funds >= spend.amount => room.refusal(currency, spend.amount),
                (_, Some(room)) if reserve.granted >= beyond => room.refusal(currency, beyond),
                _ => insufficient(txn.terms, &wallet.key, funds, spend.amount)?,
            }
            .into(),
        );
    }
    let overflow = amount.less(granted).min(reserve.amount());
    let overage = amount.less(granted + overflow);
    limit::announce(txn, wallet, &rooms, amount)?;
    overage_room.announce(&mut txn.journal, wallet, overage);
    Ok(Cover {
        grants: take_in_order(wallet, currency, spend.meter, amount - overflow - overage),
        overflow,
        overage,
        unlimited: Amount::ZERO,
    })
}

pub fn insufficient(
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
    let wallet = lookup::spending_wallet(
        |key| lookup::find_wallet(txn, key),
        &named.currency,
        named.seat.as_ref(),
    )?;
    if wallet.is_none() && !partial {
        let mut refusal = insufficient(txn.terms, named, Amount::ZERO, amount)?;
        refusal
            .message
            .push_str(": the customer has no such wallet");
        return Err(refusal.into());
    }
    Ok(wallet)
}

/// Takes up to `amount` out of the wallet's grants.
pub fn take_in_order(
    wallet: &mut Wallet,
    currency: &Currency,
    meter: Option<&MeterKey>,
    mut amount: Amount,
) -> Vec<Allocation> {
    let order = wallet
        .term(currency, |policy| policy.burn_order)
        .unwrap_or(BurnOrder::Priority);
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
