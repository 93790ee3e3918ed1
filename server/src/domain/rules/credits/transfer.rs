//! Moving a seat's credits to its next holder.

use super::{invoice, lookup, rollover};
use crate::domain::{
    state::{
        grant::{Grant, Phase},
        journal::Journal,
        ledger::{Account, Allocation, EntryType},
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::WalletKey},
};

pub fn transfer(txn: &mut Txn<'_>, from: &mut Wallet, index: usize, to: &mut Wallet) -> Step<()> {
    let twin = send(&mut txn.journal, from, index);
    receive(txn, to, twin)
}

/// Takes what remains of a grant out of its wallet, as a new grant on the same terms.
fn send(journal: &mut Journal, wallet: &mut Wallet, index: usize) -> Grant {
    let grant = &mut wallet.grants[index];
    let (account, credits) = (grant.account(), grant.take(grant.remaining));
    let mut twin = Grant {
        id: journal.head.next_id(),
        held: Amount::ZERO,
        created: journal.now(),
        ..grant.clone()
    };
    twin.fill(Allocation {
        grant: twin.id,
        ..credits
    });
    if account == Account::Pending {
        twin.phase = Phase::Pending;
    }
    twin.allowance
        .iter_mut()
        .for_each(|allowance| (allowance.owed, allowance.slot) = (Amount::ZERO, None));
    journal.post_grants(
        wallet,
        (EntryType::SeatTransfer, account, Account::Outside),
        vec![credits],
        &twin.cause(),
    );
    twin
}

fn receive(txn: &mut Txn<'_>, wallet: &mut Wallet, mut grant: Grant) -> Step<()> {
    if grant.remaining.is_zero() {
        return Ok(());
    }
    if let Some(invoice) = grant.invoice.as_ref().filter(|_| grant.awaits_payment) {
        invoice::link_wallet(txn, invoice, &wallet.key, false)?;
    }
    grant.wallet = wallet.key.clone();
    txn.journal.post_grants(
        wallet,
        (EntryType::SeatTransfer, Account::Outside, grant.account()),
        vec![grant.rest()],
        &grant.cause(),
    );
    wallet.add(grant);
    rollover::end_grants(txn, wallet)
}

/// Sends credits that a release or a refund has returned to a transferred grant after their seat.
pub fn follow_seat(txn: &mut Txn<'_>, wallet: &mut Wallet, index: usize) -> Step<()> {
    let Some((id, slot)) = wallet.grants[index]
        .allowance
        .as_ref()
        .and_then(|allowance| Some((allowance.stream.subscription, allowance.slot?)))
    else {
        return Ok(());
    };
    let key = WalletKey {
        currency: wallet.key.currency.clone(),
        seat: Some(lookup::roster(txn, id)?.owner(slot)),
    };
    let twin = send(&mut txn.journal, wallet, index);
    if key == wallet.key {
        return receive(txn, wallet, twin);
    }
    let mut holder = lookup::wallet_or_new(txn, &key)?;
    receive(txn, &mut holder, twin)?;
    txn.put(holder);
    Ok(())
}
