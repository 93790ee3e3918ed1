//! A hold: credits reserved until they are captured, released or time out.

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::ledger::{Allocation, Cause, total};
use crate::domain::values::{
    amount::Amount,
    ids::{DebitId, HoldId, InvoiceId, SeatId, WalletKey},
    note::Note,
    time::Time,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum HoldState {
    #[n(0)]
    Open,
    #[n(1)]
    Captured,
    #[n(2)]
    Released,
    #[n(3)]
    TimedOut,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Hold {
    #[n(0)]
    pub id: HoldId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub state: HoldState,
    /// The grants' part, the overage part and, under an unlimited benefit, the rest.
    #[n(3)]
    pub amount: Amount,
    #[n(4)]
    pub grants: Vec<Allocation>,
    #[n(5)]
    pub overage: Amount,
    #[n(6)]
    pub captured: Amount,
    #[n(7)]
    pub created: Time,
    #[n(8)]
    pub note: Note,
    /// Whether the hold is in its seat's own spending count.
    #[n(9)]
    pub seat_counted: bool,
    #[n(10)]
    pub expire: Option<Time>,
    #[n(11)]
    pub debit: Option<DebitId>,
    #[n(12)]
    pub spender: Option<SeatId>,
    #[n(13)]
    pub invoice: Option<InvoiceId>,
}

impl Hold {
    pub fn cause(&self) -> Cause {
        Cause {
            note: self.note.clone(),
            hold: Some(self.id),
            invoice: self.invoice.clone(),
            spender: self.spender.clone(),
            ..Cause::default()
        }
    }

    /// The key of the seat's spending record, if ending the hold changes it.
    pub fn counted_seat(&self) -> Option<WalletKey> {
        let seat = self.spender.clone().filter(|_| self.seat_counted)?;
        Some(WalletKey {
            seat: Some(seat),
            ..self.wallet.clone()
        })
    }

    /// What counts toward spending limits.
    pub fn reserved(&self) -> Amount {
        total(&self.grants) + self.overage
    }
}
