//! How grants are made, and how pending ones start.

use super::{
    alert::Alert,
    amount::Amount,
    book::Step,
    grant::{Grant, NewGrant, Phase, Source},
    ledger::{Account, EntryType},
    note::Note,
    policy::Expiry,
    refusal::{Reason, Refusal, ensure},
    txn::Txn,
    wallet::Wallet,
};

impl Txn<'_> {
    /// A grant with the defaults, for the caller to complete and [`issue`](Self::issue).
    pub(super) fn draft(&mut self, wallet: &Wallet, source: Source, amount: Amount) -> Grant {
        Grant {
            id: self.head.next_id(),
            wallet: wallet.key.clone(),
            phase: Phase::Pending,
            source,
            priority: source.default_priority(),
            amount,
            remaining: amount,
            held: Amount::ZERO,
            start: self.now,
            created: self.now,
            awaits_payment: false,
            meters: Vec::new(),
            note: Note::default(),
            expire: None,
            cost: None,
            value: None,
            invoice: None,
            lifetime: None,
            allowance: None,
        }
    }

    /// The expiry of a grant that has none of its own and no benefit behind it.
    pub(super) fn policy_expiry(&self, wallet: &Wallet) -> Step<Option<Expiry>> {
        Ok(
            wallet.grant_term(None, self.currency(&wallet.key.currency)?, |policy| {
                policy.expiry
            }),
        )
    }

    /// Puts a drafted grant in the wallet and the ledger, and returns its index.
    pub(super) fn issue(
        &mut self,
        wallet: &mut Wallet,
        mut grant: Grant,
        is_top_up: bool,
    ) -> Step<usize> {
        wallet.check_capacity(grant.amount)?;
        if let Some(invoice) = &grant.invoice {
            self.link_wallet(invoice, &wallet.key, grant.awaits_payment)?;
        }
        if !grant.awaits_payment {
            grant.start_clock(self.now);
        }
        let waits = grant.awaits_payment || grant.start > self.now;
        grant.phase = if waits { Phase::Pending } else { Phase::Live };
        let kind = match (is_top_up, waits) {
            (true, _) => EntryType::AutoTopUp,
            (false, true) => EntryType::PendingGrant,
            (false, false) => EntryType::Grant,
        };
        self.post_grants(
            wallet,
            (kind, Account::Outside, grant.account()),
            vec![grant.rest()],
            &grant.cause(),
        );
        if let Some(invoice) = grant
            .invoice
            .clone()
            .filter(|_| grant.awaits_payment || is_top_up)
        {
            self.alert(
                wallet,
                Alert::PaymentAwaited {
                    invoice,
                    grant: grant.id,
                    amount: grant.amount,
                    cost: grant.cost,
                    source: grant.source,
                },
            );
        }
        let index = wallet.add(grant);
        if !waits {
            wallet.welcome(index, self.now);
        }
        Ok(index)
    }

    /// Starts the pending grants that no longer wait for anything.
    pub(super) fn activate_ready(&mut self, wallet: &mut Wallet) {
        for index in wallet.grants_where(|grant| {
            grant.phase == Phase::Pending && !grant.awaits_payment && grant.start <= self.now
        }) {
            let grant = &mut wallet.grants[index];
            grant.phase = Phase::Live;
            let (credits, cause) = (grant.rest(), grant.cause());
            self.post_grants(
                wallet,
                (EntryType::Activation, Account::Pending, Account::Available),
                vec![credits],
                &cause,
            );
            wallet.welcome(index, self.now);
        }
    }

    pub(super) fn grant_credits(&mut self, new: &NewGrant) -> Step<Grant> {
        self.currency(&new.wallet.currency)?;
        let mut wallet = self.wallet_or_new(&new.wallet)?;
        let grant = self.grant_into(&mut wallet, new)?;
        self.put(wallet);
        Ok(grant)
    }

    pub(super) fn grant_into(&mut self, wallet: &mut Wallet, new: &NewGrant) -> Step<Grant> {
        let currency = self.currency(&wallet.key.currency)?;
        currency.check("amount", new.amount)?;
        ensure(
            new.expire.is_none_or(|expire| expire > self.now),
            "expire_time",
            format_args!("must be after the current time, {}", self.now),
        )?;
        currency.check_issuable()?;
        for meter in &new.meters {
            self.catalog.meter(meter)?;
        }
        wallet.check_grant_count()?;
        let mut grant = self.draft(wallet, new.source, new.amount);
        grant.priority = new.priority.unwrap_or(grant.priority);
        grant.start = new.start.unwrap_or(self.now);
        grant.expire = new.expire;
        grant.lifetime = self.policy_expiry(wallet)?.filter(|_| new.expire.is_none());
        grant.awaits_payment = new.on_payment;
        grant.invoice.clone_from(&new.invoice);
        grant.meters.clone_from(&new.meters);
        grant.note = new.note.clone();
        grant.set_cost(new.cost);
        if new.record_payment {
            let missing = || {
                Refusal::new(
                    Reason::UnitValueMissing,
                    format!(
                        "record_payment needs a unit_value in the policy of the {}",
                        wallet.key
                    ),
                )
            };
            let cost = wallet
                .term(currency, |policy| policy.unit_value)
                .ok_or_else(missing)?
                .for_credits(new.amount);
            ensure(
                cost.amount < Amount::LIMIT,
                "amount",
                "times the policy's unit_value must be below 10^15",
            )?;
            grant.set_cost(Some(cost));
        }
        let index = self.issue(wallet, grant, false)?;
        self.repay_from_arrivals(wallet)?;
        Ok(wallet.grants[index].clone())
    }
}
