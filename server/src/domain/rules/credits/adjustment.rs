//! Resizing and voiding grants.

use minicbor::Encode;

use super::{lookup, repayment, slot};
use crate::domain::{
    catalog::versions::Catalog,
    rules::command::Command,
    state::{
        grant::{Grant, Phase},
        journal::Journal,
        ledger::{Account, Allocation, Cause, EntryType},
        receipt::Kind,
        record::Key,
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::GrantId,
        note::Note,
        refusal::{Reason, Refusal},
    },
};

#[derive(Clone, Debug, Encode)]
pub struct AdjustGrant {
    #[n(0)]
    pub id: GrantId,
    #[n(1)]
    pub amount: Amount,
    #[n(2)]
    pub note: Note,
}

impl Command for AdjustGrant {
    type Reply = Grant;
    const KIND: Kind = Kind::AdjustGrant;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Grant(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Grant> {
        adjust_grant(txn, self.id, self.amount, &self.note)
    }
}

#[derive(Clone, Debug, Encode)]
pub struct VoidGrant {
    #[n(0)]
    pub id: GrantId,
    #[n(1)]
    pub note: Note,
}

impl Command for VoidGrant {
    type Reply = Grant;
    const KIND: Kind = Kind::VoidGrant;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Grant(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Grant> {
        void_grant(txn, self.id, &self.note)
    }
}

fn locate(txn: &Txn<'_>, id: GrantId) -> Step<(Wallet, usize)> {
    let mut wallet = lookup::wallet(
        txn,
        &txn.find::<Grant>(id, Reason::GrantNotFound, "grant")?
            .wallet,
    )?;
    let index = lookup::recall(txn, &mut wallet, id)?;
    Ok((wallet, index))
}

/// A grant that can still be `changed`.
pub fn locate_live(txn: &Txn<'_>, id: GrantId, changed: &str) -> Step<(Wallet, usize)> {
    let (wallet, index) = locate(txn, id)?;
    let grant = &wallet.grants[index];
    // One that was spent before its seat changed hands was not transferred, but is no longer its wallet's.
    if grant.has_ended(txn.now()) || slot::holder(txn, &wallet, grant.slot())? != wallet.key {
        let message = format!("grant {} has ended and cannot be {changed}", txn.print(id));
        return Err(Refusal::new(Reason::GrantEnded, message).into());
    }
    Ok((wallet, index))
}

fn adjust_grant(txn: &mut Txn<'_>, id: GrantId, amount: Amount, note: &Note) -> Step<Grant> {
    let (mut wallet, index) = locate_live(txn, id, "resized")?;
    let currency = txn.terms.currency(&wallet.key.currency)?;
    currency.check("amount", amount)?;
    let grant = &wallet.grants[index];
    let (old, minimum) = (grant.amount, grant.amount - grant.remaining);
    if amount < minimum {
        let minimum = minimum.format(currency.precision);
        let message = format!(
            "amount is below the {minimum} credits of the grant that were spent or are held"
        );
        return Err(Refusal::new(Reason::GrantInUse, message)
            .with("minimum", minimum)
            .into());
    }
    let cause = Cause {
        note: note.or(&grant.note),
        ..grant.cause()
    };
    if amount > old {
        currency.check_issuable()?;
        wallet.check_capacity(amount - old)?;
        let more = Allocation {
            grant: id,
            amount: amount - old,
            value: None,
        };
        let grant = &mut wallet.grants[index];
        grant.amount = amount;
        grant.give(more);
        let account = grant.account();
        txn.journal.post_grants(
            &mut wallet,
            (EntryType::Adjustment, Account::Outside, account),
            vec![more],
            &cause,
        );
        if account == Account::Available {
            repayment::repay(txn, &mut wallet, id, more.amount, |_| true)?;
            wallet.last_level = wallet.balance.available;
        }
    } else {
        shrink(&mut txn.journal, &mut wallet, index, old - amount, &cause);
        wallet.note_lost(index, old - amount);
    }
    let grant = wallet.grants[index].clone();
    txn.put(wallet);
    Ok(grant)
}

/// Makes a grant smaller by up to `amount` of its unspent credits, and returns them.
pub fn shrink(
    journal: &mut Journal,
    wallet: &mut Wallet,
    index: usize,
    amount: Amount,
    cause: &Cause,
) -> Allocation {
    let grant = &mut wallet.grants[index];
    let (taken, account) = (grant.take(amount), grant.account());
    grant.amount = (grant.amount - taken.amount).max(grant.remaining + grant.held);
    if grant.phase == Phase::Pending && grant.amount.is_zero() {
        grant.phase = Phase::Voided;
    }
    journal.post_grants(
        wallet,
        (EntryType::Adjustment, account, Account::Outside),
        vec![taken],
        cause,
    );
    taken
}

fn void_grant(txn: &mut Txn<'_>, id: GrantId, note: &Note) -> Step<Grant> {
    let (mut wallet, index) = locate(txn, id)?;
    let grant = &wallet.grants[index];
    if grant.has_ended(txn.now()) && grant.repaid.as_ref().is_none_or(Vec::is_empty) {
        txn.mention(&wallet.key);
        return Ok(wallet.grants.swap_remove(index));
    }
    undo(txn, &mut wallet, index, note)?;
    let grant = wallet.grants[index].clone();
    txn.put(wallet);
    Ok(grant)
}

/// Voids a grant unless it has ended, and brings back the overage that it repaid.
pub fn undo(txn: &mut Txn<'_>, wallet: &mut Wallet, index: usize, note: &Note) -> Step<()> {
    let grant = &wallet.grants[index];
    let bought = (grant.source == Source::AutoTopUp).then_some(grant.start);
    if !grant.has_ended(txn.now()) {
        void(&mut txn.journal, wallet, index, note);
        if bought.is_some() {
            wallet.top_ups.get_or_insert_default().cancelled = Some(txn.now());
        }
    }
    let (undone, _) =
        repayment::bring_back(txn, wallet, index, Amount::TOTAL_LIMIT, EntryType::Void)?;
    wallet.note_spent(index, -undone);
    wallet.note_lost(index, undone);
    let Some(then) = bought else { return Ok(()) };
    let holder = slot::holder(txn, wallet, wallet.grants[index].slot())?;
    slot::visit(txn, wallet, &holder, |_, holder| {
        holder.top_ups.get_or_insert_default().count(-undone, then);
        Ok(())
    })
}

pub fn void(journal: &mut Journal, wallet: &mut Wallet, index: usize, note: &Note) {
    let has_holds = wallet.may_have_holds();
    let grant = &mut wallet.grants[index];
    let (account, rest) = (grant.account(), grant.take(grant.remaining));
    grant.phase = Phase::Voided;
    grant.part_from_copies();
    if let Some(allowance) = &mut grant.allowance {
        allowance.until = allowance.until.min(journal.now());
        if has_holds && allowance.voided.is_none() {
            allowance.voided = Some(journal.head.next_number());
        }
    }
    let cause = Cause {
        note: note.or(&grant.note),
        ..grant.cause()
    };

    if grant.source == Source::AutoTopUp {
        wallet
            .top_ups
            .get_or_insert_default()
            .count(-rest.amount, grant.start);
    }
    wallet.note_lost(index, rest.amount);
    journal.post_grants(
        wallet,
        (EntryType::Void, account, Account::Outside),
        vec![rest],
        &cause,
    );
}
