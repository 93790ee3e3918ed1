//! Spending: what a wallet can cover, and in which order its grants pay.

use minicbor::Encode;

use super::{
    alert::Alert,
    amount::Amount,
    book::Step,
    command::Reply,
    grant::{Grant, Phase},
    ids::{DebitId, MeterKey, SeatId, WalletKey},
    ledger::{Account, Allocation, Cause, EntryType},
    note::Note,
    policy::BurnOrder,
    refund::Part,
    refusal::{Reason, Refusal},
    time::Time,
    txn::Txn,
    wallet::Wallet,
};

#[derive(Clone, Debug, Encode)]
pub struct NewDebit {
    #[n(0)]
    pub wallet: WalletKey,
    #[n(1)]
    pub amount: Amount,
    #[n(2)]
    pub allow_partial: bool,
    #[n(3)]
    pub manual: bool,
    #[n(4)]
    pub note: Note,
}

/// A wish to take credits.
#[derive(Clone, Copy, Default)]
pub(super) struct Spend<'a> {
    pub amount: Amount,
    pub partial: bool,
    /// Grants only, and outside the spending limits.
    pub manual: bool,
    /// The seat, if it spends from the shared wallet.
    pub spender: Option<&'a SeatId>,
    pub meter: Option<&'a MeterKey>,
}

/// Where the credits of a [`Spend`] come from.
#[derive(Default)]
pub(super) struct Cover {
    pub grants: Vec<Allocation>,
    pub overage: Amount,
    pub unlimited: Amount,
}

impl Cover {
    pub fn total(&self) -> Amount {
        super::ledger::total(&self.grants) + self.overage + self.unlimited
    }
}

impl Grant {
    fn pays_for(&self, meter: Option<&MeterKey>) -> bool {
        self.phase == Phase::Live
            && self.remaining.is_positive()
            && (self.meters.is_empty() || meter.is_some_and(|meter| self.meters.contains(meter)))
    }

    fn age(&self) -> impl Ord + use<> {
        // A rolled grant is older than the allowance that starts with it.
        (self.start, self.rollover_count() == 0, self.id)
    }
}

impl Wallet {
    pub(super) fn granted_for(&self, meter: Option<&MeterKey>) -> Amount {
        self.grants
            .iter()
            .filter(|grant| grant.pays_for(meter))
            .map(|grant| grant.remaining)
            .sum()
    }

    /// The seat that a call names, if it spends from a wallet that is not its own.
    pub(super) fn spender<'a>(&self, seat: Option<&'a SeatId>) -> Option<&'a SeatId> {
        seat.filter(|_| self.key.seat.is_none())
    }

    fn take_in_order(
        &mut self,
        order: BurnOrder,
        meter: Option<&MeterKey>,
        mut amount: Amount,
    ) -> Vec<Allocation> {
        let mut usable: Vec<_> = self
            .grants
            .iter_mut()
            .filter(|grant| grant.pays_for(meter))
            .collect();
        match order {
            BurnOrder::Priority => usable.sort_unstable_by_key(|grant| {
                (
                    grant.priority,
                    grant.expire.unwrap_or(Time::MAX),
                    grant.age(),
                )
            }),
            BurnOrder::Fifo => usable.sort_unstable_by_key(|grant| grant.age()),
        }
        let take = |grant: &mut Grant| {
            let taken = amount.is_positive().then(|| grant.take(amount))?;
            amount -= taken.amount;
            Some(taken)
        };
        usable.into_iter().map_while(take).collect()
    }
}

impl Txn<'_> {
    /// The largest debit that would succeed, or `None` if there is no limit.
    pub(super) fn spendable(&self, wallet: &Wallet) -> Step<Option<Amount>> {
        if !wallet.active {
            return Ok(Some(Amount::ZERO));
        }
        if wallet.is_unlimited() {
            return Ok(None);
        }
        let room = wallet.overage_room(self.currency(&wallet.key.currency)?);
        let funds = (room.limit.is_some() || room.amount.is_zero())
            .then(|| wallet.granted_for(None) + room.amount);
        Ok(self
            .spending_rooms(wallet, None)?
            .iter()
            .map(|room| room.amount)
            .chain(funds)
            .min())
    }

    /// Takes the credits out of the wallet's grants. The caller posts them.
    pub(super) fn cover(&mut self, wallet: &mut Wallet, spend: Spend<'_>) -> Step<Cover> {
        wallet.check_active()?;
        if wallet.is_unlimited() && !spend.manual {
            return Ok(Cover {
                unlimited: spend.amount,
                ..Cover::default()
            });
        }
        let currency = self.currency(&wallet.key.currency)?;
        let granted = wallet.granted_for(spend.meter);
        let overage_room =
            (granted < spend.amount && !spend.manual).then(|| wallet.overage_room(currency));
        let funds = granted + overage_room.map_or(Amount::ZERO, |room| room.amount);
        let rooms = if spend.manual {
            Vec::new()
        } else {
            self.spending_rooms(wallet, spend.spender)?
        };
        let tightest = rooms.iter().min_by_key(|room| room.amount);
        let amount = spend
            .amount
            .min(funds)
            .min(tightest.map_or(funds, |room| room.amount));
        if amount < spend.amount && !spend.partial {
            return Err(match tightest {
                Some(room) if funds >= spend.amount => {
                    room.refusal(currency, spend.amount, self.now)
                }
                _ => self.insufficient(&wallet.key, funds, spend.amount)?,
            }
            .into());
        }
        let overage = amount.less(granted);
        for room in rooms
            .iter()
            .filter(|room| amount.is_positive() && room.amount == amount)
        {
            self.alert(wallet, room.alert(spend.spender));
        }
        if let Some(limit) = overage_room
            .filter(|room| overage.is_positive() && room.amount == overage)
            .and_then(|room| room.limit)
        {
            self.alert(
                wallet,
                Alert::LimitReached {
                    limit,
                    window: None,
                    spender: None,
                },
            );
        }
        let order = wallet
            .term(currency, |policy| policy.burn_order)
            .unwrap_or(BurnOrder::Priority);
        Ok(Cover {
            grants: wallet.take_in_order(order, spend.meter, amount - overage),
            overage,
            unlimited: Amount::ZERO,
        })
    }

    pub(super) fn insufficient(
        &self,
        wallet: &WalletKey,
        available: Amount,
        required: Amount,
    ) -> Step<Refusal> {
        let precision = self.currency(&wallet.currency)?.precision;
        let (available, required) = (available.format(precision), required.format(precision));
        let message = format!(
            "insufficient credits: {required} are required, and the {wallet} can cover {available}"
        );
        Ok(Refusal::new(Reason::InsufficientCredits, message)
            .with("currency", &wallet.currency)
            .with("available", available)
            .with("required", required))
    }

    /// The id of a debit whose first entry is posted next.
    pub(super) fn next_debit(&self) -> DebitId {
        DebitId(self.head.sequence.0 + 1)
    }

    /// Covers a spend and posts it.
    pub(super) fn charge(
        &mut self,
        wallet: &mut Wallet,
        spend: Spend<'_>,
        cause: &Cause,
    ) -> Step<Vec<Part>> {
        let Cover {
            grants,
            overage,
            unlimited,
        } = self.cover(wallet, spend)?;
        let mut parts: Vec<_> = grants.iter().copied().map(Part::Grant).collect();
        if !spend.manual {
            self.count_spending(
                wallet,
                spend.spender,
                super::ledger::total(&grants) + overage,
            )?;
        }
        let kind = if spend.manual {
            EntryType::ManualAdjustment
        } else {
            EntryType::Debit
        };
        self.post_grants(
            wallet,
            (kind, Account::Available, Account::Used),
            grants,
            cause,
        );
        parts.extend(self.incur_overage(wallet, Account::Outside, overage, cause)?);
        parts.extend(self.use_unlimited(wallet, unlimited, cause));
        Ok(parts)
    }

    pub(super) fn use_unlimited(
        &mut self,
        wallet: &mut Wallet,
        amount: Amount,
        cause: &Cause,
    ) -> Option<Part> {
        self.post(
            wallet,
            (
                EntryType::UnlimitedUsage,
                Account::Outside,
                Account::Outside,
            ),
            amount,
            Vec::new(),
            cause,
        );
        amount.is_positive().then_some(Part::Unlimited(amount))
    }

    /// The wallet for a debit or a hold. With none, there is nothing to take.
    pub(super) fn wallet_to_spend(
        &self,
        named: &WalletKey,
        amount: Amount,
        partial: bool,
    ) -> Step<Option<Wallet>> {
        self.currency(&named.currency)?.check("amount", amount)?;
        let wallet = self.spending_wallet(&named.currency, named.seat.as_ref())?;
        if wallet.is_none() && !partial {
            let mut refusal = self.insufficient(named, Amount::ZERO, amount)?;
            refusal
                .message
                .push_str(": the customer has no such wallet");
            return Err(refusal.into());
        }
        Ok(wallet)
    }

    pub(super) fn debit(&mut self, new: &NewDebit) -> Step<Reply> {
        let Some(mut wallet) = self.wallet_to_spend(&new.wallet, new.amount, new.allow_partial)?
        else {
            return Ok(Reply::Debit {
                id: None,
                charged: Amount::ZERO,
            });
        };
        let (id, spender) = (self.next_debit(), wallet.spender(new.wallet.seat.as_ref()));
        let cause = Cause {
            note: new.note.clone(),
            debit: Some(id),
            spender: spender.cloned(),
            ..Cause::default()
        };
        let spend = Spend {
            amount: new.amount,
            partial: new.allow_partial,
            manual: new.manual,
            spender,
            meter: None,
        };
        let charged: Amount = self
            .charge(&mut wallet, spend, &cause)?
            .iter()
            .map(Part::amount)
            .sum();
        self.put(wallet);
        Ok(Reply::Debit {
            id: charged.is_positive().then_some(id),
            charged,
        })
    }
}
