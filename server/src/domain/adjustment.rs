//! Resizing and voiding grants.

use super::{
    amount::Amount,
    book::Step,
    grant::{Grant, Phase, Source},
    ids::GrantId,
    ledger::{Account, Allocation, Cause, EntryType},
    note::Note,
    refusal::{Reason, Refusal},
    txn::Txn,
    wallet::Wallet,
};

impl Txn<'_> {
    fn locate(&self, id: GrantId) -> Step<(Wallet, usize)> {
        let mut wallet = self.wallet(
            &self
                .find::<Grant>(id, Reason::GrantNotFound, "grant")?
                .wallet,
        )?;
        let index = self.recall(&mut wallet, id)?;
        Ok((wallet, index))
    }

    pub(super) fn adjust_grant(&mut self, id: GrantId, amount: Amount, note: &Note) -> Step<Grant> {
        let (mut wallet, index) = self.locate(id)?;
        let currency = self.currency(&wallet.key.currency)?;
        currency.check("amount", amount)?;
        let grant = &wallet.grants[index];
        if grant.has_ended(self.now) {
            return Err(Refusal::new(
                Reason::GrantEnded,
                format!("grant {} has ended and cannot be resized", self.print(id)),
            )
            .into());
        }
        let (old, minimum) = (grant.amount, grant.amount - grant.remaining);
        if amount < minimum {
            let minimum = minimum.format(currency.precision);
            let message = format!(
                "amount is below the {minimum} credits of the grant that were spent or are held"
            );
            return Err(Refusal::new(Reason::GrantInUse, message)
                .with("minimum", minimum)
                .into());
        }
        let cause = Cause {
            note: note.or(&grant.note),
            ..grant.cause()
        };
        if amount > old {
            currency.check_issuable()?;
            wallet.check_capacity(amount - old)?;
            let more = Allocation {
                grant: id,
                amount: amount - old,
                value: None,
            };
            let grant = &mut wallet.grants[index];
            grant.amount = amount;
            grant.give(more);
            let account = grant.account();
            self.post_grants(
                &mut wallet,
                (EntryType::Adjustment, Account::Outside, account),
                vec![more],
                &cause,
            );
            if account == Account::Available {
                self.repay(&mut wallet, index, more.amount, true)?;
                wallet.last_level = wallet.balance.available;
            }
        } else {
            self.shrink(&mut wallet, index, old - amount, &cause);
        }
        let grant = wallet.grants[index].clone();
        self.put(wallet);
        Ok(grant)
    }

    /// Makes a grant smaller by up to `amount` of its unspent credits, and returns by how much.
    pub(super) fn shrink(
        &mut self,
        wallet: &mut Wallet,
        index: usize,
        amount: Amount,
        cause: &Cause,
    ) -> Amount {
        let grant = &mut wallet.grants[index];
        let (taken, account) = (grant.take(amount), grant.account());
        grant.amount -= taken.amount;
        if grant.phase == Phase::Pending && grant.amount.is_zero() {
            grant.phase = Phase::Voided;
        }
        self.post_grants(
            wallet,
            (EntryType::Adjustment, account, Account::Outside),
            vec![taken],
            cause,
        );
        taken.amount
    }

    pub(super) fn void_grant(&mut self, id: GrantId, note: &Note) -> Step<Grant> {
        let (mut wallet, index) = self.locate(id)?;
        if wallet.grants[index].has_ended(self.now) {
            self.mention(&wallet.key);
            return Ok(wallet.grants.swap_remove(index));
        }
        self.void(&mut wallet, index, note);
        let grant = wallet.grants[index].clone();
        self.put(wallet);
        Ok(grant)
    }

    pub(super) fn void(&mut self, wallet: &mut Wallet, index: usize, note: &Note) {
        let grant = &mut wallet.grants[index];
        let (account, rest) = (grant.account(), grant.take(grant.remaining));
        grant.phase = Phase::Voided;
        let cause = Cause {
            note: note.or(&grant.note),
            ..grant.cause()
        };
        if grant.source == Source::AutoTopUp {
            wallet.top_ups.get_or_insert_default().cancelled = Some(self.now);
        }
        self.post_grants(
            wallet,
            (EntryType::Void, account, Account::Outside),
            vec![rest],
            &cause,
        );
    }
}
