//! The end of a grant: what rolls over, and what lapses.

use minicbor::{Decode, Encode};

use super::{
    allowance::{Allowance, StreamId},
    amount::Amount,
    book::Step,
    grant::{Grant, GrantState, Phase, Source},
    ledger::{Account, Allocation, EntryType},
    policy::RolloverPolicy,
    time::Time,
    txn::Txn,
    wallet::Wallet,
};

/// How much of one boundary's cap is used, for held credits that are released after it.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct RolledAt {
    #[n(0)]
    stream: StreamId,
    #[n(1)]
    boundary: Time,
    #[n(2)]
    amount: Amount,
}

impl Allowance {
    fn is_rolled_out(&self) -> bool {
        self.rollover.is_some_and(|terms| {
            !terms.unlimited_count && self.rolled >= terms.max_count.unwrap_or(1)
        })
    }

    fn next_roll(&self) -> Option<RolloverPolicy> {
        self.rollover
            .filter(|_| !self.is_final && !self.is_rolled_out())
    }

    /// Whether two grants roll into one. Where the count does not matter, all rolled credits do,
    /// or an idle wallet would gain a grant with every period.
    fn rolls_with(&self, other: &Self) -> bool {
        let uncounted = self.rollover.is_some_and(|terms| terms.unlimited_count)
            && self.rolled > 0
            && other.rolled > 0;
        self.stream == other.stream
            && self.next_roll() == other.next_roll()
            && (self.rolled == other.rolled || uncounted)
    }
}

impl Wallet {
    pub(super) fn forget_old_rollovers(&mut self) {
        let oldest_held = self
            .grants
            .iter()
            .filter(|grant| grant.phase == Phase::Expired)
            .filter_map(|grant| grant.expire)
            .min();
        self.rolled
            .retain(|rolled| oldest_held.is_some_and(|oldest| rolled.boundary >= oldest));
    }

    fn rolled_at(&mut self, stream: StreamId, boundary: Time) -> &mut Amount {
        let index = self
            .rolled
            .iter()
            .position(|rolled| rolled.stream == stream && rolled.boundary == boundary)
            .unwrap_or_else(|| {
                self.rolled.push(RolledAt {
                    stream,
                    boundary,
                    amount: Amount::ZERO,
                });
                self.rolled.len() - 1
            });
        &mut self.rolled[index].amount
    }

    fn rolled_balance(&self, stream: StreamId) -> Amount {
        let is_rolled = |grant: &&Grant| {
            grant
                .allowance
                .as_ref()
                .is_some_and(|allowance| allowance.stream == stream && allowance.rolled > 0)
        };
        self.grants
            .iter()
            .filter(|grant| grant.phase == Phase::Live)
            .filter(is_rolled)
            .map(|grant| grant.remaining + grant.held)
            .sum()
    }
}

impl Txn<'_> {
    /// Ends the grants whose time is up. Credits released late can pass several boundaries here.
    pub(super) fn end_grants(&mut self, wallet: &mut Wallet) -> Step<()> {
        let end = |grant: &Grant| grant.expire.filter(|_| grant.state() == GrantState::Active);
        while let Some(boundary) = wallet
            .grants
            .iter()
            .filter_map(end)
            .min()
            .filter(|&boundary| boundary <= self.now)
        {
            let ending = wallet.grants_where(|grant| end(grant) == Some(boundary));
            for &index in &ending {
                let grant = &mut wallet.grants[index];
                grant.phase = Phase::Expired;
                if let Some(allowance) = &mut grant.allowance {
                    allowance.is_final |= !self.head.is_live(allowance.stream.subscription);
                }
            }
            self.roll_and_lapse(wallet, ending)?;
        }
        Ok(())
    }

    /// Ends the credits that a hold has returned to an expired grant.
    pub(super) fn end_released(&mut self, wallet: &mut Wallet, index: usize) -> Step<()> {
        self.roll_and_lapse(wallet, vec![index])?;
        self.end_grants(wallet)
    }

    fn roll_and_lapse(&mut self, wallet: &mut Wallet, mut ending: Vec<usize>) -> Step<()> {
        // Fresh leftovers have first call on the cap.
        ending.sort_by_key(|&index| wallet.grants[index].rollover_count());
        let mut waiting = ending.clone();
        while let Some(&first) = waiting.first() {
            let Some(terms) = wallet.grants[first].allowance.clone() else {
                waiting.remove(0);
                continue;
            };
            let group: Vec<_>;
            (group, waiting) = waiting.into_iter().partition(|&index| {
                wallet.grants[index]
                    .allowance
                    .as_ref()
                    .is_some_and(|other| terms.rolls_with(other))
            });
            self.roll(wallet, &group, &terms)?;
        }
        ending
            .into_iter()
            .for_each(|index| self.lapse(wallet, index));
        Ok(())
    }

    fn roll(&mut self, wallet: &mut Wallet, group: &[usize], from: &Allowance) -> Step<()> {
        let (Some(terms), Some(boundary)) = (from.next_roll(), wallet.grants[group[0]].expire)
        else {
            return Ok(());
        };
        let unused: Amount = group
            .iter()
            .map(|&index| wallet.grants[index].remaining)
            .sum();
        let share = unused
            .percent(terms.percent.unwrap_or(Amount::HUNDRED))
            .floor(self.currency(&wallet.key.currency)?.precision);
        let pool_room = terms
            .max_balance
            .map(|cap| cap.less(wallet.rolled_balance(from.stream)));
        let rolled_here = wallet.rolled_at(from.stream, boundary);
        let amount = terms
            .max_amount
            .map(|cap| cap.less(*rolled_here))
            .into_iter()
            .chain(pool_room)
            .fold(share, Amount::min);
        if amount.is_zero() {
            return Ok(());
        }
        *rolled_here += amount;

        let mut grant = self.draft(wallet, Source::Rollover, amount);
        let mut credits = Allocation {
            grant: grant.id,
            amount: Amount::ZERO,
            value: None,
        };
        let (mut allocations, mut rolled) = (Vec::new(), 0);
        for &index in group {
            let taken = wallet.grants[index].take(amount - credits.amount);
            if taken.amount.is_positive() {
                credits.merge(taken);
                allocations.push(taken.negated());
                rolled = rolled.max(wallet.grants[index].rollover_count() + 1);
            }
        }
        allocations.push(credits);
        let end = from.end.plus(terms.valid_for.unwrap_or(from.step));
        grant.fill(credits);
        (grant.start, grant.expire) = (boundary, Some(end.time()));
        grant.note = wallet.grants[group[0]].note.clone();
        grant.allowance = Some(Box::new(Allowance {
            until: boundary,
            end,
            rolled,
            owed: Amount::ZERO,
            slot: None,
            ..from.clone()
        }));
        self.post(
            wallet,
            (EntryType::Rollover, Account::Available, Account::Available),
            amount,
            allocations,
            &grant.cause(),
        );
        wallet.add(grant);
        Ok(())
    }

    /// Lets what remains of a grant lapse.
    pub(super) fn lapse(&mut self, wallet: &mut Wallet, index: usize) {
        let grant = &mut wallet.grants[index];
        let forfeited = grant
            .allowance
            .as_ref()
            .is_some_and(|allowance| allowance.rolled > 0 && allowance.is_rolled_out());
        let (rest, cause) = (grant.take(grant.remaining), grant.cause());
        let kind = if forfeited {
            EntryType::Forfeit
        } else {
            EntryType::Expiry
        };
        self.post_grants(
            wallet,
            (kind, Account::Available, Account::Expired),
            vec![rest],
            &cause,
        );
    }
}
