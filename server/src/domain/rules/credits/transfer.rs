//! Moving a slot's credits to its holder.

use super::{invoice, slot};
use crate::domain::{
    state::{
        grant::{Grant, Phase},
        journal::Journal,
        ledger::{Account, Allocation, EntryType},
        slot::{SlotId, Tie},
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, time::Time},
};

/// Moves a grant to the slot's next holder. Its held credits stay behind.
pub fn hand_over(
    txn: &mut Txn<'_>,
    from: &mut Wallet,
    index: usize,
    slot: SlotId,
    to: &mut Wallet,
) -> Step<()> {
    let grant = &mut from.grants[index];
    if grant.tie.is_none() {
        grant.tie_to(Some(slot));
    }
    let (has_ended, is_heir) = (
        grant.has_ended(txn.now()),
        grant.tie.as_ref().is_some_and(|tie| tie.differs),
    );
    if has_ended && !is_heir {
        return Ok(());
    }
    let mut copy = send(&mut txn.journal, from, index);
    let grant = &mut from.grants[index];
    copy.repaid = grant.repaid.as_mut().map(std::mem::take);
    grant.tie.iter_mut().for_each(|tie| tie.differs = false);
    if !has_ended {
        grant.phase = Phase::Transferred;
    }
    receive(txn, to, copy).map(drop)
}

/// Takes what remains of a grant out of its wallet, as a new grant on the same terms.
fn send(journal: &mut Journal, wallet: &mut Wallet, index: usize) -> Grant {
    let grant = &mut wallet.grants[index];
    let (account, credits) = (grant.account(), grant.take(grant.remaining));
    let mut copy = Grant {
        id: journal.head.next_id(),
        held: Amount::ZERO,
        created: journal.now(),
        repaid: Some(Vec::new()),
        withheld: None,
        ..grant.clone()
    };
    copy.fill(Allocation {
        grant: copy.id,
        ..credits
    });
    if grant.phase != Phase::Transferred {
        copy.phase = grant.phase;
    }
    copy.tie = grant.slot().map(|slot| {
        let tie = grant.tie.as_ref();
        Box::new(Tie {
            slot,
            origin: grant.origin(),
            copies_end: tie
                .and_then(|tie| tie.copies_end)
                .max(grant.expire.or(Some(Time::MAX))),
            differs: tie.is_some_and(|tie| tie.differs),
        })
    });
    copy.allowance
        .iter_mut()
        .for_each(|allowance| (allowance.owed, allowance.slot) = (Amount::ZERO, None));
    journal.post_grants(
        wallet,
        (EntryType::SeatTransfer, account, Account::Outside),
        vec![credits],
        &copy.cause(),
    );
    copy
}

/// Returns the grant's index.
fn receive(txn: &mut Txn<'_>, wallet: &mut Wallet, mut grant: Grant) -> Step<usize> {
    grant.wallet = wallet.key.clone();
    if grant.awaits_payment || grant.source == Source::AutoTopUp {
        invoice::link_grant(txn, &grant, false)?;
    }
    txn.journal.post_grants(
        wallet,
        (EntryType::SeatTransfer, Account::Outside, grant.account()),
        vec![grant.rest()],
        &grant.cause(),
    );
    Ok(wallet.add(grant))
}

/// Whether a refund to the grant at `index` would last, by its newest copy.
pub fn takes_refunds(txn: &Txn<'_>, wallet: &Wallet, index: usize) -> Step<bool> {
    let grant = &wallet.grants[index];
    let key = slot::holder(txn, wallet, grant.slot())?;
    let holder = match key == wallet.key {
        true => Some(wallet),
        false => txn.peek::<Wallet>(key)?,
    };
    let heir = holder.and_then(|holder| Some(&holder.grants[holder.heir(grant.origin())?]));
    Ok(heir.unwrap_or(grant).takes_refunds(txn.now()))
}

/// Sends credits that have come back to a grant after its slot. `then` gets them where they end up.
pub fn follow_slot(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    index: usize,
    then: impl FnOnce(&mut Txn<'_>, &mut Wallet, usize) -> Step<()>,
) -> Step<()> {
    let grant = &wallet.grants[index];
    let key = slot::holder(txn, wallet, grant.slot())?;
    if key == wallet.key && grant.phase != Phase::Transferred {
        return then(txn, wallet, index);
    }
    let copy = send(&mut txn.journal, wallet, index);
    let grant = &mut wallet.grants[index];
    if grant.phase == Phase::Live {
        grant.phase = Phase::Transferred;
    }
    slot::visit(txn, wallet, &key, |txn, holder| {
        let Some(index) = holder.heir(copy.origin()) else {
            let index = receive(txn, holder, copy)?;
            return then(txn, holder, index);
        };
        let credits = holder.grants[index].grow(copy.rest());
        txn.journal.post_grants(
            holder,
            (
                EntryType::SeatTransfer,
                Account::Outside,
                Account::Available,
            ),
            vec![credits],
            &copy.cause(),
        );
        then(txn, holder, index)
    })
}
