//! A paused subscription's credits stay in their grants, and count as pending.
//!
//! Rules go on posting to and from `available`. The journal brings withheld credits back before they
//! leave, and what has come is withheld as the transaction ends.

use crate::domain::state::{
    grant::{Grant, Phase},
    journal::Journal,
    ledger::{Account, EntryType},
    wallet::Wallet,
};

pub fn withhold(journal: &mut Journal, wallet: &mut Wallet) {
    let has_more = |grant: &Grant| {
        grant.is_paused() && grant.phase == Phase::Live && grant.remaining > grant.withheld()
    };
    for index in wallet.grants_where(has_more) {
        let grant = &mut wallet.grants[index];
        let credits = grant.rest().split_off(grant.remaining - grant.withheld());
        match &mut grant.withheld {
            Some(all) => all.merge(credits),
            none => *none = Some(Box::new(credits)),
        }
        let (route, cause) = (
            (EntryType::Pause, Account::Available, Account::Pending),
            grant.cause(),
        );
        journal.post_grants(wallet, route, vec![credits], &cause);
    }
}
