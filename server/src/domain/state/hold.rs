//! A hold: credits reserved until they are captured, released or time out.

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::{
    grant::Grant,
    ledger::{Allocation, Cause, total},
    lot::OverageTerms,
    slot::SlotId,
};
use crate::domain::values::{
    amount::Amount,
    ids::{DebitId, GrantId, HoldId, InvoiceId, SeatId, WalletKey},
    note::Note,
    omitted,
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
    /// The grants' part, the overflow, the overage part and, under an unlimited benefit, the rest.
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
    /// Absent in format 1.
    #[n(14)]
    pub made: Option<Box<Made>>,
    /// The hold on the shared wallet that has a part of `amount`, and that part.
    #[n(15)]
    pub overflow: Option<(HoldId, Amount)>,
    /// For such a hold, the one that callers know.
    #[n(16)]
    pub part_of: Option<HoldId>,
    /// It is the fiat wallet's part of a bill, and ends only with its invoice.
    #[cbor(n(17), with = "omitted", has_nil)]
    pub pays_bill: bool,
}

/// How things stood when a hold was made.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Made {
    /// The id that a debit would have had.
    #[n(0)]
    pub place: DebitId,
    /// Its grants that a change of plan could take from, each with until when.
    #[n(1)]
    pub current: Vec<(GrantId, Time)>,
    #[n(2)]
    pub overage: Option<OverageTerms>,
    /// The slot that set the wallet's terms.
    #[n(3)]
    pub slot: Option<SlotId>,
}

impl Hold {
    /// The status of those that lists leave out.
    pub const OVERFLOW: &str = "overflow";

    pub fn status(&self) -> &'static str {
        self.part_of.map_or(self.state.into(), |_| Self::OVERFLOW)
    }

    pub fn overflowed(&self) -> Amount {
        self.overflow.map_or(Amount::ZERO, |(_, amount)| amount)
    }

    pub fn cause(&self) -> Cause {
        Cause {
            note: self.note.clone(),
            hold: Some(self.part_of.unwrap_or(self.id)),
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

    /// Until when a decrease could take from its grant `id`, as things stood when it was made. `copy`
    /// is that grant now.
    pub fn current_until(&self, id: GrantId, copy: &Grant) -> Time {
        let Some(made) = &self.made else {
            return copy.current_until();
        };
        let found = made.current.iter().find(|&&(grant, _)| grant == id);
        found.map_or(Time::MIN, |&(_, until)| until)
    }

    /// What counts toward spending limits.
    pub fn reserved(&self) -> Amount {
        total(&self.grants) + self.overage
    }
}
