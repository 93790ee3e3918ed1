//! What must hold of every ledger, whatever happened, and whether a step left a mark.

use std::collections::BTreeMap;

use super::world::World;
use crate::domain::{
    rules::credits::view::GetWallet,
    state::{
        ledger::{Account, Balance, EntryType, Movement},
        wallet::Wallet,
    },
    values::amount::Amount,
};

/// Checks that the ledger has no gap, keeps time, and replays to the wallets.
pub fn ledger(world: &World) -> Result<(), String> {
    let mut balances = BTreeMap::<_, Balance>::new();
    for (sequence, entry) in (1..).zip(&world.ledger) {
        let balance = balances.entry(&entry.wallet).or_default();
        let before = *balance;
        replay(balance, entry.movement);
        for (holds, fault) in [
            (entry.sequence.0 == sequence, "a gap before"),
            (entry.before() == before, "a jump before"),
            (entry.after == *balance, "a wrong sum in"),
            (
                entry.movement.amount >= Amount::ZERO,
                "a negative amount in",
            ),
            (balance.is_sound(), "a negative balance after"),
        ] {
            if !holds {
                return Err(format!("{fault} {entry:#?}"));
            }
        }
    }
    if !world.ledger.is_sorted_by_key(|entry| entry.effective) {
        return Err(format!("time runs backwards in {:#?}", world.ledger));
    }
    for wallet in visible(world) {
        let replayed = balances.remove(&wallet.key).unwrap_or_default();
        if wallet.balance != replayed {
            return Err(format!("the ledger gives {replayed:?} for {wallet:#?}"));
        }
    }
    if !balances.is_empty() {
        return Err(format!("entries with no wallet: {balances:#?}"));
    }
    Ok(())
}

/// Whether callers would see the same wallets, entries and alerts in both.
pub fn look_alike(one: World, other: World) -> bool {
    let look = |mut world: World| {
        let keys = Vec::from_iter(visible(&world).map(|wallet| wallet.key.clone()));
        let views = Vec::from_iter(keys.into_iter().map(|key| world.run(&GetWallet::of(key))));
        (views, world.ledger, world.notices)
    };
    look(one) == look(other)
}

/// A vacant slot's wallet is off the ledger.
fn visible(world: &World) -> impl Iterator<Item = &Wallet> {
    world
        .all::<Wallet>()
        .filter(|wallet| !wallet.key.is_vacant())
}

/// Does its own sums, as the rules post with [`Balance::after`].
fn replay(balance: &mut Balance, movement: Movement) {
    let amount = movement.amount;
    for (account, change) in [(movement.from, -amount), (movement.to, amount)] {
        *match account {
            Account::Outside => continue,
            Account::Pending => &mut balance.pending,
            Account::Available => &mut balance.available,
            Account::Reserved => &mut balance.reserved,
            Account::Used => &mut balance.used,
            Account::Expired => &mut balance.expired,
            Account::Overage => &mut balance.overage,
            Account::OverageReserved => &mut balance.overage_reserved,
        } += change;
    }
    if movement.kind == EntryType::OverageRepaid {
        balance.overage -= amount;
    }
}

#[test]
fn a_damaged_ledger_fails() {
    type Damage = fn(&mut World);
    let damages: [(Damage, &str); 4] = [
        (|world| drop(world.ledger.remove(0)), "a gap"),
        (|world| world.ledger[1].after.used += Amount::ONE, "a jump"),
        (|world| world.ledger[0].effective = world.clock, "time runs"),
        (|world| world.ledger.truncate(1), "the ledger gives"),
    ];
    for (damage, fault) in damages {
        let mut world = super::scenario("grant 10\ndebit 1\nclock +1h").world;
        damage(&mut world);
        assert!(ledger(&world).unwrap_err().starts_with(fault), "{fault}");
    }
}
