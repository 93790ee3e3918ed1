//! Overage: use beyond the grants, kept in lots that carry their terms.

use super::slot;
use crate::domain::{
    catalog::{policy::OverageLimit, versions::Terms},
    state::{
        alert::Alert,
        debit::Part,
        journal::Journal,
        ledger::{Account, Cause, EntryType},
        lot::{Fate, Fates, Lot, LotPosition, OpenLot, OverageTerms, total_of},
        record::Key,
        slot::SlotId,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::{Amount, Precision},
        ids::LotId,
        money::Money,
    },
};

#[derive(Clone, Copy, Default)]
pub struct OverageRoom {
    /// How much more overage the wallet can take.
    pub amount: Amount,
    pub limit: Option<Amount>,
}

impl OverageRoom {
    /// Says so if `overage` takes all that the limit leaves.
    pub fn announce(self, journal: &mut Journal, wallet: &Wallet, overage: Amount) {
        if let Some(limit) = self
            .limit
            .filter(|_| overage.is_positive() && self.amount == overage)
        {
            journal.alert(
                wallet,
                Alert::LimitReached {
                    limit,
                    window: None,
                    count: None,
                    spender: None,
                },
            );
        }
    }
}

pub fn room(txn: &Txn<'_>, terms: Terms<'_>, wallet: &Wallet) -> Step<OverageRoom> {
    let currency = terms.currency(&wallet.key.currency)?;
    let Some(policy) = wallet
        .overage_policy(currency)
        .filter(|policy| policy.enabled)
    else {
        return Ok(OverageRoom::default());
    };
    let limit = policy.limit.map(|limit| match limit {
        OverageLimit::Amount(amount) => amount,
        OverageLimit::Percent(percent) => wallet
            .allowance()
            .percent(percent)
            .floor(currency.precision),
    });
    let ceiling = ceiling(policy.unit_price, currency.precision);
    let open = slot::open(txn, wallet)?;
    Ok(OverageRoom {
        amount: limit
            .map_or(ceiling, |limit| limit.min(ceiling))
            .less(open.overage + open.overage_reserved),
        limit,
    })
}

/// Neither overage nor its price may reach the limit on totals.
pub fn ceiling(price: Option<Money>, precision: Precision) -> Amount {
    Money::most_credits(price, Amount::TOTAL_LIMIT, precision)
}

/// The terms of overage that is used or held now.
pub fn terms(terms: Terms<'_>, wallet: &Wallet) -> Step<OverageTerms> {
    let policy = wallet.overage_policy(terms.currency(&wallet.key.currency)?);
    Ok(OverageTerms {
        is_paused: wallet.period.is_paused,
        ..OverageTerms::under(
            policy,
            wallet.period.subscription_end(),
            wallet.leading_slot(),
        )
    })
}

pub fn incur(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    from: Account,
    amount: Amount,
    terms: OverageTerms,
    cause: &Cause,
) -> Step<Option<Part>> {
    if amount.is_zero() {
        return Ok(None);
    }
    let (period, is_left) = (
        wallet.period.since,
        slot::note_open(txn, wallet, terms.slot)?,
    );
    let mut lot = wallet
        .lots
        .pop_if(|lot| lot.period == period && lot.terms == terms && !lot.repay)
        .unwrap_or_else(|| OpenLot::new(txn.journal.head.next_id(), period, terms));
    lot.is_left = is_left;
    let position = LotPosition {
        lot: lot.id,
        offset: lot.size,
    };
    lot.size += amount;
    lot.outstanding += amount;
    wallet.lots.push(lot);
    txn.journal.post(
        wallet,
        (EntryType::Overage, from, Account::Overage),
        amount,
        Vec::new(),
        &Cause {
            lot: Some(position),
            subscription: terms.subscription,
            ..cause.clone()
        },
    );
    Ok(Some(Part::Overage(position, amount)))
}

/// Changes a lot's record, which is made when something first becomes of it.
fn edit_lot(
    txn: &mut Txn<'_>,
    id: LotId,
    slot: Option<SlotId>,
    change: impl FnOnce(&mut Lot),
) -> Step<()> {
    txn.edit(
        id,
        || Lot::new(id),
        |lot| {
            lot.slot = lot.slot.or(slot);
            change(lot);
        },
    )
}

/// Gives `fate` to up to `budget` of the chosen lots' overage, oldest first, and returns how much.
pub fn close_lots(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    chosen: impl Fn(&OpenLot) -> bool,
    budget: Amount,
    fate: Fate,
) -> Step<Amount> {
    txn.require(
        wallet
            .lots
            .iter()
            .filter(|lot| chosen(lot))
            .map(|lot| Key::Lot(lot.id)),
    )?;
    let mut closed = Amount::ZERO;
    for lot in wallet.lots.iter_mut().filter(|lot| chosen(lot)) {
        let amount = lot.outstanding.min(budget - closed);
        if amount.is_positive() {
            edit_lot(txn, lot.id, lot.terms.slot, |record| {
                record.mark(Amount::ZERO, lot.size, amount, (Fate::Outstanding, fate));
            })?;
            lot.outstanding -= amount;
            closed += amount;
        }
    }
    wallet.lots.retain(|lot| lot.outstanding.is_positive());
    Ok(closed)
}

/// Cancels what is outstanding of one debit's overage. Returns all of it by its fate, and its slot.
pub fn cancel(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    at: LotPosition,
    amount: Amount,
) -> Step<(Fates, Option<SlotId>)> {
    let open = wallet.lots.iter_mut().find(|lot| lot.id == at.lot);
    let (mut found, mut slot) = (Vec::new(), open.as_ref().and_then(|lot| lot.terms.slot));
    edit_lot(txn, at.lot, slot, |lot| {
        let mut refund =
            |old| lot.mark(at.offset, at.offset + amount, amount, (old, Fate::Refunded));
        found = refund(Fate::Outstanding);
        refund(Fate::Repaid);
        slot = lot.slot;
    })?;
    if let Some(lot) = open {
        lot.outstanding -= total_of(&found, Fate::Outstanding);
    }
    wallet.lots.retain(|lot| lot.outstanding.is_positive());
    Ok((found, slot))
}
