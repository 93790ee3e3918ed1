//! What the shared wallet can add when a seat's own grants run out.

use super::{limit, limit::Room, lookup};
use crate::domain::{
    state::{stop::Step, txn::Txn, wallet::Wallet},
    values::{
        amount::Amount,
        ids::{MeterKey, WalletKey},
    },
};

/// The shared wallet's grants, within its limits on the seat. Its overage is not for seats that have a
/// wallet.
#[derive(Default)]
pub struct Reserve {
    pub granted: Amount,
    pub rooms: Vec<Room>,
}

impl Reserve {
    pub fn amount(&self) -> Amount {
        self.rooms
            .iter()
            .map(Room::amount)
            .fold(self.granted, Amount::min)
    }
}

pub fn shared_key(wallet: &Wallet) -> WalletKey {
    WalletKey::shared(wallet.key.currency.clone())
}

pub fn reserve(txn: &Txn<'_>, wallet: &Wallet, meter: Option<&MeterKey>) -> Step<Reserve> {
    if !wallet.overflows(txn.terms.currency(&wallet.key.currency)?) {
        return Ok(Reserve::default());
    }
    Ok(
        match lookup::find_wallet(txn, &shared_key(wallet))?.filter(|shared| shared.active) {
            None => Reserve::default(),
            Some(shared) if shared.is_unlimited() => Reserve {
                granted: Amount::TOTAL_LIMIT,
                rooms: Vec::new(),
            },
            Some(shared) => Reserve {
                granted: shared.granted_for(meter),
                rooms: limit::rooms(txn, txn.terms, &shared, wallet.key.seat.as_ref())?,
            },
        },
    )
}
