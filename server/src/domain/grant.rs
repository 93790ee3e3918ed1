//! Grants: how they are issued, start, are resized and are voided.

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::{
    alert::Alert,
    allowance::Allowance,
    amount::Amount,
    book::Step,
    ids::{GrantId, InvoiceId, MeterKey, WalletKey},
    ledger::{Account, Allocation, Cause, EntryType},
    money::Money,
    note::Note,
    policy::Expiry,
    refusal::{Reason, Refusal, ensure},
    time::{Moment, Time, Zone},
    txn::Txn,
    wallet::Wallet,
};

pub const MAX_LIVE_GRANTS: usize = 5_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum Source {
    #[n(0)]
    Manual,
    #[n(1)]
    Promotion,
    #[n(2)]
    Purchase,
    #[n(3)]
    Subscription,
    #[n(4)]
    Trial,
    #[n(5)]
    Rollover,
    #[n(6)]
    AutoTopUp,
    #[n(7)]
    Proration,
    #[n(8)]
    Refund,
}

impl Source {
    fn default_priority(self) -> i32 {
        if matches!(self, Self::Manual | Self::Promotion | Self::Trial) {
            25
        } else {
            50
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Phase {
    #[n(0)]
    Pending,
    #[n(1)]
    Live,
    #[n(2)]
    Expired,
    #[n(3)]
    Voided,
    #[n(4)]
    Transferred,
}

/// A [`Phase`] as callers see it, which tells a spent grant from one with credits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum GrantState {
    Pending,
    Active,
    Exhausted,
    Expired,
    Voided,
    Transferred,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Grant {
    #[n(0)]
    pub id: GrantId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub phase: Phase,
    #[n(3)]
    pub source: Source,
    #[n(4)]
    pub priority: i32,
    #[n(5)]
    pub amount: Amount,
    #[n(6)]
    pub remaining: Amount,
    #[n(7)]
    pub held: Amount,
    #[n(8)]
    pub start: Time,
    #[n(9)]
    pub created: Time,
    #[n(10)]
    pub awaits_payment: bool,
    #[n(11)]
    pub meters: Vec<MeterKey>,
    #[n(12)]
    pub note: Note,
    #[n(13)]
    pub expire: Option<Time>,
    #[n(14)]
    pub cost: Option<Money>,
    /// The part of the cost that `remaining` carries.
    #[n(15)]
    pub(super) value: Option<Money>,
    #[n(16)]
    pub invoice: Option<InvoiceId>,
    /// A policy's expiry, until the grant's activation turns it into `expire`.
    #[n(17)]
    pub(super) lifetime: Option<Expiry>,
    #[n(18)]
    pub allowance: Option<Box<Allowance>>,
}

#[derive(Clone, Debug, Encode)]
pub struct NewGrant {
    #[n(0)]
    pub wallet: WalletKey,
    #[n(1)]
    pub amount: Amount,
    #[n(2)]
    pub source: Source,
    #[n(3)]
    pub priority: Option<i32>,
    #[n(4)]
    pub start: Option<Time>,
    #[n(5)]
    pub expire: Option<Time>,
    #[n(6)]
    pub on_payment: bool,
    #[n(7)]
    pub invoice: Option<InvoiceId>,
    #[n(8)]
    pub cost: Option<Money>,
    #[n(9)]
    pub record_payment: bool,
    #[n(10)]
    pub meters: Vec<MeterKey>,
    #[n(11)]
    pub note: Note,
}

impl NewGrant {
    pub(super) fn plain(wallet: WalletKey, amount: Amount) -> Self {
        Self {
            wallet,
            amount,
            source: Source::Manual,
            priority: None,
            start: None,
            expire: None,
            on_payment: false,
            invoice: None,
            cost: None,
            record_payment: false,
            meters: Vec::new(),
            note: Note::default(),
        }
    }
}

impl Grant {
    pub fn state(&self) -> GrantState {
        match self.phase {
            Phase::Pending => GrantState::Pending,
            Phase::Live if (self.remaining + self.held).is_zero() => GrantState::Exhausted,
            Phase::Live => GrantState::Active,
            Phase::Expired => GrantState::Expired,
            Phase::Voided => GrantState::Voided,
            Phase::Transferred => GrantState::Transferred,
        }
    }

    pub fn rollover_count(&self) -> u32 {
        self.allowance
            .as_ref()
            .map_or(0, |allowance| allowance.rolled)
    }

    pub(super) fn due(&self) -> Option<Time> {
        match self.state() {
            GrantState::Pending if !self.awaits_payment => Some(self.start),
            GrantState::Active => self.expire,
            _ => None,
        }
    }

    pub(super) fn has_ended(&self, now: Time) -> bool {
        match self.phase {
            Phase::Pending => false,
            Phase::Live => self.expire.is_some_and(|expire| expire <= now),
            Phase::Expired | Phase::Voided | Phase::Transferred => true,
        }
    }

    /// A transferred grant does too, and passes them on to its seat's holder.
    pub(super) fn takes_refunds(&self, now: Time) -> bool {
        matches!(self.phase, Phase::Live | Phase::Transferred)
            && self.expire.is_none_or(|expire| expire > now)
    }

    /// Whether the wallet must keep the grant. A spent allowance stays for its period, because a
    /// change of plan or holder can still end it.
    fn is_live(&self, now: Time) -> bool {
        let current = self.phase == Phase::Live
            && self
                .allowance
                .as_ref()
                .is_some_and(|allowance| allowance.until > now);
        (self.remaining + self.held).is_positive() || current
    }

    /// The account that `remaining` is in.
    pub(super) fn account(&self) -> Account {
        if self.phase == Phase::Pending {
            Account::Pending
        } else {
            Account::Available
        }
    }

    pub(super) fn rest(&self) -> Allocation {
        Allocation {
            grant: self.id,
            amount: self.remaining,
            value: self.value,
        }
    }

    /// Takes up to `amount` from what remains.
    pub(super) fn take(&mut self, amount: Amount) -> Allocation {
        let mut rest = self.rest();
        let taken = rest.split_off(amount);
        (self.remaining, self.value) = (rest.amount, rest.value);
        taken
    }

    pub(super) fn give(&mut self, allocation: Allocation) {
        let mut rest = self.rest();
        rest.merge(allocation);
        (self.remaining, self.value) = (rest.amount, rest.value);
    }

    pub(super) fn set_cost(&mut self, cost: Option<Money>) {
        (self.cost, self.value) = (cost, cost);
    }

    /// Makes the grant of credits that come from other grants, with their share of the cost.
    pub(super) fn fill(&mut self, credits: Allocation) {
        (self.phase, self.amount, self.remaining, self.value) =
            (Phase::Live, credits.amount, credits.amount, credits.value);
        self.cost = credits.value.map(|value| value.for_credits(Amount::ONE));
    }

    pub(super) fn cause(&self) -> Cause {
        Cause {
            note: self.note.clone(),
            source: Some(self.source),
            invoice: self.invoice.clone(),
            ..Cause::default()
        }
    }

    /// Fixes the grant's end, now that it is known when it starts.
    pub(super) fn start_clock(&mut self, now: Time) {
        let start = self.start.max(now);
        let zone = self
            .allowance
            .as_ref()
            .map_or(Zone::UTC, |allowance| allowance.end.zone());
        let end = match (self.lifetime.take(), self.expire, &self.allowance) {
            (Some(lifetime), ..) => lifetime.end(Moment::at(start, zone)),
            // Its end passed while it waited for payment.
            (None, Some(expire), Some(allowance)) if expire <= now => {
                Some(Moment::at(now, zone).plus(allowance.step))
            }
            (None, Some(expire), None) if expire <= now => Some(Moment::at(
                now.plus(expire.since(self.start.max(self.created))),
                zone,
            )),
            _ => return,
        };
        self.expire = end.map(Moment::time);
        if let (Some(allowance), Some(end)) = (&mut self.allowance, end) {
            allowance.end = end;
        }
    }
}

impl Wallet {
    pub(super) fn index_of(&self, id: GrantId) -> Result<usize, usize> {
        self.grants.binary_search_by_key(&id, |grant| grant.id)
    }

    /// Adds a grant and returns its index.
    pub(super) fn add(&mut self, grant: Grant) -> usize {
        let (Ok(index) | Err(index)) = self.index_of(grant.id);
        self.grants.insert(index, grant);
        index
    }

    pub(super) fn grants_where(&self, wanted: impl Fn(&Grant) -> bool) -> Vec<usize> {
        (0..self.grants.len())
            .filter(|&index| wanted(&self.grants[index]))
            .collect()
    }

    /// How many more credits fit under the limit on totals.
    pub(super) fn capacity(&self) -> Amount {
        (Amount::TOTAL_LIMIT - Amount::ONE).less(self.balance.total() + self.balance.pending)
    }

    pub(super) fn check_capacity(&self, more: Amount) -> Result<(), Refusal> {
        if more > self.capacity() {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!("amount would take the total of the {} to 10^18", self.key),
            ));
        }
        Ok(())
    }

    pub(super) fn check_grant_count(&self) -> Result<(), Refusal> {
        if self.grants.len() >= MAX_LIVE_GRANTS {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!(
                    "the {} has {MAX_LIVE_GRANTS} live grants, the most it may",
                    self.key
                ),
            ));
        }
        Ok(())
    }
}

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

    /// Brings a grant back into its wallet if it has left, and returns its index.
    pub(super) fn recall(&self, wallet: &mut Wallet, id: GrantId) -> Step<usize> {
        Ok(match wallet.index_of(id) {
            Ok(index) => index,
            Err(_) => wallet.add(self.find(id, Reason::GrantNotFound, "grant")?),
        })
    }

    /// A grant as it is now. While it is live, its wallet has the current figures.
    pub(super) fn show_grant(&self, id: GrantId) -> Step<Grant> {
        let filed: Grant = self.find(id, Reason::GrantNotFound, "grant")?;
        let live = self
            .peek::<Wallet>(filed.wallet.clone())?
            .and_then(|wallet| wallet.grants.get(wallet.index_of(id).ok()?));
        Ok(live.cloned().unwrap_or(filed))
    }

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

    /// Writes a grant's own record when its state changes, and moves ended grants out of the wallet.
    pub(super) fn file_grants(&mut self, wallet: &mut Wallet, before: Option<&Wallet>) {
        let (now, on_ledger) = (self.now, !wallet.key.is_vacant());
        wallet.grants.retain(|grant| {
            let live = grant.is_live(now);
            let filed = before
                .and_then(|before| before.grants.get(before.index_of(grant.id).ok()?))
                .map(Grant::state);
            if on_ledger && (!live || filed != Some(grant.state())) {
                self.put(grant.clone());
            }
            live
        });
        wallet.forget_old_rollovers();
    }
}
