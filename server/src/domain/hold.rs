//! Holds: credits reserved until they are captured, released or time out.

use chrono::TimeDelta;
use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::{
    amount::Amount,
    book::Step,
    debit::{Cover, Spend},
    grant::Phase,
    ids::{DebitId, HoldId, InvoiceId, SeatId, WalletKey},
    ledger::{Account, Allocation, Cause, EntryType, total},
    note::Note,
    record::Key,
    refusal::{Reason, Refusal},
    time::Time,
    txn::Txn,
    wallet::Wallet,
};

pub const MAX_OPEN_HOLDS: usize = 10_000;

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
    seat_counted: bool,
    #[n(10)]
    pub expire: Option<Time>,
    #[n(11)]
    pub debit: Option<DebitId>,
    #[n(12)]
    pub spender: Option<SeatId>,
    #[n(13)]
    pub invoice: Option<InvoiceId>,
}

#[derive(Clone, Debug, Encode)]
pub struct NewHold {
    #[n(0)]
    pub wallet: WalletKey,
    #[n(1)]
    pub amount: Amount,
    /// In microseconds. Absent if the hold never times out.
    #[n(2)]
    pub ttl: Option<i64>,
    #[n(3)]
    pub allow_partial: bool,
    #[n(4)]
    pub invoice: Option<InvoiceId>,
    #[n(5)]
    pub note: Note,
}

impl Hold {
    fn cause(&self) -> Cause {
        Cause {
            note: self.note.clone(),
            hold: Some(self.id),
            invoice: self.invoice.clone(),
            spender: self.spender.clone(),
            ..Cause::default()
        }
    }

    /// The seat's spending record, if ending the hold changes it.
    pub(super) fn seat_key(&self) -> Option<Key> {
        let seat = self.spender.clone().filter(|_| self.seat_counted)?;
        Some(Key::SeatSpending(WalletKey {
            seat: Some(seat),
            ..self.wallet.clone()
        }))
    }

    /// What counts toward spending limits.
    fn reserved(&self) -> Amount {
        total(&self.grants) + self.overage
    }
}

impl Wallet {
    pub(super) fn holds_due(&self, now: Time) -> impl Iterator<Item = HoldId> {
        self.holds
            .iter()
            .filter(move |(_, end)| end.is_some_and(|end| end <= now))
            .map(|&(id, _)| id)
    }
}

impl Txn<'_> {
    /// Asks at once for all that ending these holds needs.
    pub(super) fn require_holds(&self, ids: &[HoldId]) -> Step<()> {
        self.require(ids.iter().copied().map(Key::Hold))?;
        self.require(
            ids.iter()
                .filter_map(|&id| self.peek::<Hold>(id).ok()??.seat_key()),
        )
    }

    pub(super) fn hold(&self, id: HoldId) -> Step<Hold> {
        self.find(id, Reason::HoldNotFound, "hold")
    }

    pub(super) fn create_hold(&mut self, new: &NewHold) -> Step<Option<Hold>> {
        let Some(mut wallet) = self.wallet_to_spend(&new.wallet, new.amount, new.allow_partial)?
        else {
            return Ok(None);
        };
        if wallet.holds.len() >= MAX_OPEN_HOLDS {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!(
                    "the {} has {MAX_OPEN_HOLDS} open holds, the most it may",
                    wallet.key
                ),
            )
            .into());
        }
        let spender = wallet.spender(new.wallet.seat.as_ref());
        let cover = self.cover(
            &mut wallet,
            Spend {
                amount: new.amount,
                partial: new.allow_partial,
                spender,
                ..Spend::default()
            },
        )?;
        let amount = cover.total();
        let Cover {
            grants, overage, ..
        } = cover;
        let hold = Hold {
            id: self.head.next_id(),
            wallet: wallet.key.clone(),
            state: HoldState::Open,
            amount,
            grants,
            overage,
            captured: Amount::ZERO,
            created: self.now,
            note: new.note.clone(),
            seat_counted: spender.is_some() && self.counts_seats(&wallet)?,
            expire: new
                .ttl
                .map(|ttl| self.now.plus(TimeDelta::microseconds(ttl))),
            debit: None,
            spender: spender.cloned(),
            invoice: new.invoice.clone(),
        };
        if let Some(invoice) = &hold.invoice {
            self.link_hold(invoice, &hold)?;
        }
        self.count_hold(&mut wallet, &hold, true)?;
        wallet.holds.push((hold.id, hold.expire));
        let cause = hold.cause();
        self.post_grants(
            &mut wallet,
            (EntryType::Hold, Account::Available, Account::Reserved),
            hold.grants.clone(),
            &cause,
        );
        self.post(
            &mut wallet,
            (EntryType::Hold, Account::Outside, Account::OverageReserved),
            overage,
            Vec::new(),
            &cause,
        );
        self.put(wallet);
        self.put(hold.clone());
        Ok(Some(hold))
    }

    /// Adds a hold to its grants' and its seat's counts, or takes it off them.
    fn count_hold(&mut self, wallet: &mut Wallet, hold: &Hold, opening: bool) -> Step<()> {
        let signed = |amount: Amount| if opening { amount } else { -amount };
        for part in &hold.grants {
            let index = self.recall(wallet, part.grant)?;
            wallet.grants[index].held += signed(part.amount);
        }
        match &hold.spender {
            Some(spender) if hold.seat_counted => {
                self.count_seat_hold(wallet, spender, signed(hold.reserved()))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn capture_hold(
        &mut self,
        id: HoldId,
        amount: Option<Amount>,
        note: &Note,
    ) -> Step<Hold> {
        let hold = self.hold(id)?;
        let amount = amount.unwrap_or(hold.amount);
        self.currency(&hold.wallet.currency)?
            .check("amount", amount)?;
        self.check_open(&hold)?;
        let mut wallet = self.wallet(&hold.wallet)?;
        let hold = self.end_hold(&mut wallet, hold, HoldState::Captured, amount, note)?;
        self.put(wallet);
        Ok(hold)
    }

    pub(super) fn release_hold(&mut self, id: HoldId) -> Step<Hold> {
        let hold = self.hold(id)?;
        if matches!(hold.state, HoldState::Released | HoldState::TimedOut) {
            self.mention(&hold.wallet);
            return Ok(hold);
        }
        self.check_open(&hold)?;
        let mut wallet = self.wallet(&hold.wallet)?;
        let hold = self.end_hold(
            &mut wallet,
            hold,
            HoldState::Released,
            Amount::ZERO,
            &Note::default(),
        )?;
        self.put(wallet);
        Ok(hold)
    }

    pub(super) fn time_out_holds(&mut self, wallet: &mut Wallet) -> Step<()> {
        let due: Vec<_> = wallet.holds_due(self.now).collect();
        self.require_holds(&due)?;
        for id in due {
            self.end_hold(
                wallet,
                self.hold(id)?,
                HoldState::TimedOut,
                Amount::ZERO,
                &Note::default(),
            )?;
        }
        Ok(())
    }

    fn check_open(&self, hold: &Hold) -> Result<(), Refusal> {
        let (reason, what) = match hold.state {
            HoldState::Open => return Ok(()),
            HoldState::Captured => (Reason::HoldCaptured, "was captured"),
            HoldState::Released => (Reason::HoldReleased, "was released"),
            HoldState::TimedOut => (Reason::HoldTimedOut, "timed out"),
        };
        Err(Refusal::new(
            reason,
            format!("hold {} {what}", self.print(hold.id)),
        ))
    }

    /// Charges `captured` credits and returns the rest.
    fn end_hold(
        &mut self,
        wallet: &mut Wallet,
        mut hold: Hold,
        state: HoldState,
        captured: Amount,
        note: &Note,
    ) -> Step<Hold> {
        wallet.holds.retain(|&(id, _)| id != hold.id);
        self.count_hold(wallet, &hold, false)?;
        let (mut left, mut returned) = (captured, hold.grants.clone());
        let mut spent = Vec::new();
        for part in &mut returned {
            spent.push(part.split_off(left));
            left = left.less(spent.last().map_or(Amount::ZERO, |part| part.amount));
        }
        spent.retain(|part| part.amount.is_positive());
        returned.retain(|part| part.amount.is_positive());
        returned.reverse();
        let overage = left.min(hold.overage);
        let unlimited = (left - overage).min(hold.amount - hold.reserved());

        hold.debit = captured.is_positive().then(|| self.next_debit());
        let cause = Cause {
            note: note.or(&hold.note),
            debit: hold.debit,
            ..hold.cause()
        };
        self.count_spending(wallet, hold.spender.as_ref(), total(&spent) + overage)?;
        self.post_grants(
            wallet,
            (EntryType::Capture, Account::Reserved, Account::Used),
            spent,
            &cause,
        );
        self.incur_overage(wallet, Account::OverageReserved, overage, &cause)?;
        self.use_unlimited(wallet, unlimited, &cause);
        if captured > hold.amount {
            self.charge(
                wallet,
                Spend {
                    amount: captured - hold.amount,
                    spender: hold.spender.as_ref(),
                    ..Spend::default()
                },
                &cause,
            )?;
        }

        let cause = Cause {
            debit: None,
            ..cause
        };
        self.post(
            wallet,
            (
                EntryType::Release,
                Account::OverageReserved,
                Account::Outside,
            ),
            hold.overage - overage,
            Vec::new(),
            &cause,
        );
        self.post_grants(
            wallet,
            (EntryType::Release, Account::Reserved, Account::Available),
            returned.clone(),
            &cause,
        );
        for part in returned {
            self.return_held(wallet, part)?;
        }
        wallet.limit_owed();
        (hold.state, hold.captured) = (state, captured);
        self.put(hold.clone());
        Ok(hold)
    }

    /// Gives released credits back to their grant, where they undergo what they missed.
    fn return_held(&mut self, wallet: &mut Wallet, part: Allocation) -> Step<()> {
        let index = self.recall(wallet, part.grant)?;
        wallet.grants[index].give(part);
        self.collect_owed(wallet, index, part.amount);
        match wallet.grants[index].phase {
            Phase::Pending | Phase::Live => Ok(()),
            Phase::Voided => {
                self.void(wallet, index, &Note::default());
                Ok(())
            }
            Phase::Expired => self.end_released(wallet, index),
            Phase::Transferred => self.follow_seat(wallet, index),
        }
    }
}
