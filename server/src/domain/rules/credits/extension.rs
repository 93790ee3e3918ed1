//! Moving a grant's expiry.

use minicbor::Encode;

use super::{adjustment, lookup};
use crate::domain::{
    catalog::versions::Catalog,
    rules::command::Command,
    state::{
        grant::Grant,
        journal::Journal,
        ledger::{Cause, EntryType},
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        ids::GrantId,
        note::Note,
        refusal::ensure,
        time::{Moment, Time},
    },
};

#[derive(Clone, Debug, Encode)]
pub struct ExtendGrant {
    #[n(0)]
    pub id: GrantId,
    /// Absent for never.
    #[n(1)]
    pub expire: Option<Time>,
    #[n(2)]
    pub note: Note,
}

impl Command for ExtendGrant {
    type Reply = Grant;
    const KIND: Kind = Kind::ExtendGrant;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Grant(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Grant> {
        extend(txn, self)
    }
}

fn extend(txn: &mut Txn<'_>, new: &ExtendGrant) -> Step<Grant> {
    let (mut wallet, index) = adjustment::locate_live(txn, new.id, "extended")?;
    let grant = &wallet.grants[index];
    if let Some(id) = grant.subscription().filter(|_| grant.is_paused()) {
        lookup::subscription(txn, id)?.check_running("extend its grants")?;
    }
    let earliest = grant.start.max(txn.now());
    ensure(
        new.expire.is_none_or(|expire| expire > earliest),
        "expire_time",
        format_args!("must be after the current time and the grant's start, {earliest}"),
    )?;
    if (grant.expire, grant.lifetime) != (new.expire, None) {
        move_expiry(&mut txn.journal, &mut wallet, index, new.expire, &new.note);
    }
    let grant = wallet.grants[index].clone();
    txn.put(wallet);
    Ok(grant)
}

/// An allowance rolls over at its new end, and no change of plan gives it other terms.
fn move_expiry(
    journal: &mut Journal,
    wallet: &mut Wallet,
    index: usize,
    expire: Option<Time>,
    note: &Note,
) {
    let grant = &mut wallet.grants[index];
    let previous = grant.expire;
    (grant.expire, grant.lifetime) = (expire, None);
    if let Some(allowance) = &mut grant.allowance {
        (allowance.is_added, allowance.has_own_expiry) = (false, true);
        allowance.end = expire.map_or(allowance.end, |end| Moment::at(end, allowance.end.zone()));
    }
    enter(journal, wallet, index, previous, note);
}

/// Enters that a grant's expiry has moved.
pub fn enter(
    journal: &mut Journal,
    wallet: &mut Wallet,
    index: usize,
    previous: Option<Time>,
    note: &Note,
) {
    let grant = &mut wallet.grants[index];
    let mut cause = Cause {
        note: note.or(&grant.note),
        ..grant.cause()
    };
    for (name, time) in [
        ("creditd.previous_expire_time", previous),
        ("creditd.expire_time", grant.expire),
    ] {
        let text = time.map_or("never".into(), |time| time.to_string());
        cause.note.metadata.insert(name.into(), text);
    }
    grant.part_from_copies();
    let (account, credits) = (grant.account(), grant.rest());
    journal.post_grants(
        wallet,
        (EntryType::Extension, account, account),
        vec![credits],
        &cause,
    );
}
