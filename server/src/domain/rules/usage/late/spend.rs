//! A spend as of an earlier time. It takes its credits in the wallet as it was then. Where others have
//! spent them since, those would have gone on to the next grants, so that is where it pays.

use std::collections::BTreeSet;

use super::{
    change,
    claim::{Claim, Claims, Debt, Place},
    correction, timeline,
    timeline::{Stretch, Timeline},
};
use crate::domain::{
    catalog::versions::Terms,
    rules::credits::{
        cover, cover::Spend, debit, limit, lookup, overage, overflow, slot, spending,
    },
    state::{
        debit::{Debit, Part},
        grant::Phase,
        ledger::Cause,
        past::Change,
        spending::Counted,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{GrantId, WalletKey},
        time::Time,
    },
};

struct Walk<'a> {
    payer: &'a WalletKey,
    spend: Spend<'a>,
    cause: &'a Cause,
    claims: Claims,
    /// What the shared wallet has paid.
    overflow: Vec<Part>,
    /// By how much the period's `used` is higher.
    used: Amount,
    /// A grant of the payer's, for the claims that a slot's later holder meets.
    own_grant: Option<GrantId>,
}

/// Covers a spend of `time`, and posts it now as the debit that `cause` names.
pub fn charge(
    txn: &mut Txn<'_>,
    key: &WalletKey,
    time: Time,
    spend: Spend<'_>,
    cause: &Cause,
) -> Step<Debit> {
    let (mut timeline, then) = (Timeline::open(txn, key, time)?, txn.terms.back_at(time));
    let (id, first) = (
        txn.journal.next_debit(),
        timeline.stretches[0].wallet.clone(),
    );
    let mut debit = Debit::new(id, key.clone());
    if !first.active {
        return Ok(debit);
    }
    if first.is_unlimited() {
        let mut wallet = lookup::wallet(txn, key)?;
        let used = wallet.period.used;
        debit.parts.extend(debit::use_unlimited(
            &mut txn.journal,
            &mut wallet,
            spend.amount,
            cause,
        )?);
        if !wallet.period.is(&first.period) {
            (wallet.period.used, debit.early) = (used, spend.amount);
        }
        txn.put(wallet);
        return Ok(debit);
    }
    let rooms = limit::rooms_by(txn, then, &first, timeline.last(), spend.spender)?;
    let tightest = limit::tightest(&rooms);
    let allowed = tightest.map_or(spend.amount, |room| room.amount().min(spend.amount));
    let mut walk = Walk {
        payer: key,
        spend,
        cause,
        claims: Claims::default(),
        overflow: Vec::new(),
        used: Amount::ZERO,
        own_grant: None,
    };
    let amount = allowed - walk.run(txn, &mut timeline, time, allowed)?;
    if amount < spend.amount && !spend.partial {
        return Err(match tightest.filter(|_| amount == allowed) {
            Some(room) => room.refusal(txn.terms.currency(&key.currency)?, spend.amount),
            None => cover::insufficient(txn.terms, key, amount, spend.amount)?,
        }
        .into());
    }
    let windows = spending::odd_windows(then, &first)?;
    let holder = timeline.last().key.clone();
    timeline.save(txn);

    let mut wallet = lookup::wallet(txn, key)?;
    let (used, is_of_period) = (wallet.period.used, wallet.period.is(&first.period));
    let (grants, overage) = correction::post(txn, &mut wallet, walk.claims, cause)?;
    debit.parts = [grants, walk.overflow, overage].concat();
    if holder == *key || !is_of_period {
        wallet.period.used = (used
            + if holder == *key {
                walk.used
            } else {
                Amount::ZERO
            })
        .max(Amount::ZERO);
    }
    debit.early = if is_of_period { Amount::ZERO } else { amount };
    debit.counted = Counted::at(time, spend.spender.cloned(), amount);
    slot::visit(txn, &mut wallet, &holder, |txn, wallet| {
        limit::announce(txn, wallet, &rooms, amount)?;
        let is_counted = spending::counts_seats(then, &first)?;
        spending::count_in(
            txn,
            wallet,
            spend.spender.filter(|_| is_counted),
            amount,
            (time, &windows),
        )
    })?;
    txn.put(wallet);
    Ok(debit)
}

impl Walk<'_> {
    /// Returns how much of `amount` nothing covers.
    fn run(
        &mut self,
        txn: &mut Txn<'_>,
        timeline: &mut Timeline,
        mut time: Time,
        amount: Amount,
    ) -> Step<Amount> {
        let holder = timeline.last().key.clone();
        let mut missed = timeline
            .last()
            .missed
            .as_deref()
            .cloned()
            .unwrap_or_default();
        let (mut wanted, mut uncovered, mut left) = (amount, Amount::ZERO, Claims::default());
        for place in 0..timeline.stretches.len() {
            let (done, later) = timeline.stretches.split_at_mut(place + 1);
            let Stretch { wallet, end } = &mut done[place];
            let displaced = self.claims.press(wallet, |_| true);
            if end.is_none() {
                wanted += self.meet_left(txn, std::mem::take(&mut left))?;
            }
            self.used -= displaced;
            let rest = self.cover(
                txn,
                wallet,
                later,
                time,
                std::mem::take(&mut wanted) + displaced,
            )?;
            if end
                .as_ref()
                .is_some_and(|(_, change)| is_lasting_top_up(change, later))
            {
                wanted = rest;
            } else {
                uncovered += rest;
            }
            wallet.period.used += self.used;
            wallet.balance.overage += self.claims.overage();
            let (Some(end), Some(next)) = (end, later.first()) else {
                break;
            };
            time = end.0.time;
            if !next.wallet.period.is(&wallet.period) {
                self.used = Amount::ZERO;
            }
            let repaid = self.claims.total(|claim| claim.repays.is_some());
            change::undergo(txn, &mut self.claims, wallet, end, &mut missed)?;
            self.used += self.claims.total(|claim| claim.repays.is_some()) - repaid;
            self.follow(wallet, &next.wallet, &mut left);
        }
        if timeline
            .last()
            .missed
            .as_deref()
            .is_some_and(|old| *old != missed)
        {
            let mut wallet = lookup::wallet(txn, &holder)?;
            wallet.missed = Some(Box::new(missed));
            txn.put(wallet);
        }
        Ok(uncovered)
    }

    /// Goes on from one stretch to the next. A former holder's own grants stay with it, and their claims
    /// go to `left`.
    fn follow(&mut self, old: &Wallet, new: &Wallet, left: &mut Claims) {
        // A pause has moved the period's end.
        if new.period.is(&old.period) && (new.period.is_paused || old.period.is_paused) {
            for debt in self
                .claims
                .debts
                .iter_mut()
                .filter(|debt| debt.terms.end == Some(old.period.span.end))
            {
                (debt.terms.end, debt.terms.is_paused) =
                    (Some(new.period.span.end), new.period.is_paused);
            }
        }
        if old.period.subscription.is_none() && new.period.subscription.is_some() {
            self.claims
                .debts
                .iter_mut()
                .for_each(|debt| debt.terms.bill_by(old.period.span.end));
        }
        for claim in self
            .claims
            .credits
            .iter_mut()
            .filter(|claim| claim.repays.is_some() && claim.home != *self.payer)
        {
            if let Some(own) = self
                .own_grant
                .filter(|_| claim.paid_as == claim.credits.grant)
            {
                (claim.paid_as, claim.grows, claim.repays) = (own, true, None);
            }
        }
        let stays = |claim: &mut Claim| {
            let grant = old.heir(claim.origin).map(|index| &old.grants[index]);
            old.key != new.key
                && claim.place == Place::Live
                && grant.is_some_and(|grant| grant.slot() != old.leading_slot())
        };
        left.credits
            .extend(self.claims.credits.extract_if(.., stays));
    }

    /// Takes the claims on former holders' own grants. Returns how much of them is spent.
    fn meet_left(&mut self, txn: &Txn<'_>, mut left: Claims) -> Step<Amount> {
        let mut short = Amount::ZERO;
        for home in BTreeSet::from_iter(left.credits.iter().map(|claim| claim.home.clone())) {
            short += left.press(&mut lookup::wallet(txn, &home)?, |claim| claim.home == home);
        }
        self.claims.credits.append(&mut left.credits);
        Ok(short)
    }

    /// Covers `amount` in a stretch that began by `time`, and returns what is left of it.
    fn cover(
        &mut self,
        txn: &mut Txn<'_>,
        wallet: &mut Wallet,
        later: &[Stretch],
        time: Time,
        mut amount: Amount,
    ) -> Step<Amount> {
        let terms = txn.terms.back_at(time);
        let currency = terms.currency(&wallet.key.currency)?;
        for credits in cover::take_in_order(wallet, currency, self.spend.meter, amount) {
            let Ok(index) = wallet.index_of(credits.grant) else {
                continue;
            };
            let mut claim = Claim::on(&wallet.grants[index], credits);
            match self.own_grant {
                Some(own) if wallet.key != *self.payer => {
                    (claim.paid_as, claim.grows) = (own, true)
                }
                _ => self.own_grant = Some(credits.grant),
            }
            (amount, self.used) = (amount - credits.amount, self.used + credits.amount);
            self.claims.credits.push(claim);
        }
        if amount.is_zero() || self.spend.grants_only {
            return Ok(amount);
        }
        let shared = overflow::shared_key(wallet);
        if wallet.overflows(currency) && timeline::find(txn, &shared, time)?.is_some() {
            let spender = self.payer.seat.clone();
            let spend = Spend {
                amount,
                partial: true,
                grants_only: true,
                spender: spender.as_ref(),
                ..self.spend
            };
            let debit = charge(
                txn,
                &shared,
                time,
                spend,
                &Cause {
                    spender: spender.clone(),
                    ..self.cause.clone()
                },
            )?;
            amount -= debit.refundable();
            self.overflow.extend(
                debit
                    .refundable()
                    .is_positive()
                    .then(|| Part::Overflow(Box::new(debit))),
            );
        }
        let overage =
            amount.min(overage_room(txn, terms, wallet, later)?.less(self.claims.overage()));
        if overage.is_positive() {
            let terms = overage::terms(terms, wallet)?;
            self.claims.debts.push(Debt {
                terms,
                amount: overage,
                closed: None,
            });
        }
        Ok(amount - overage)
    }
}

/// Whether the change is a top-up that has not been voided since. It pays what nothing before it covers.
fn is_lasting_top_up(change: &Change, later: &[Stretch]) -> bool {
    let ends = later.iter().filter_map(|stretch| stretch.end.as_ref());
    let mut voided = ends
        .flat_map(|(_, change)| &change.ended)
        .filter(|grant| grant.phase == Phase::Voided);
    change.is_top_up
        && !voided.any(|grant| change.arrivals.iter().any(|own| own.id == grant.origin()))
}

/// What the limit leaves, also of the overage that came later in the period under the same limit.
fn overage_room(
    txn: &Txn<'_>,
    terms: Terms<'_>,
    wallet: &Wallet,
    later: &[Stretch],
) -> Step<Amount> {
    let currency = terms.currency(&wallet.key.currency)?;
    let open = |wallet: &Wallet| wallet.balance.overage + wallet.balance.overage_reserved;
    let is_alike = |other: &&Wallet| {
        other.period.is(&wallet.period)
            && other.allowance() == wallet.allowance()
            && other.overage_policy(currency) == wallet.overage_policy(currency)
    };
    let highest = later
        .iter()
        .map(|stretch| &stretch.wallet)
        .filter(is_alike)
        .map(open)
        .max();
    Ok(overage::room(txn, terms, wallet)?
        .amount
        .less(highest.unwrap_or_default().less(open(wallet))))
}
