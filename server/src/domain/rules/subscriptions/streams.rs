//! Taking each of a subscription's benefits, in all its wallets, through a change.

use super::{
    allowance::{self, Supply},
    proration::{self, Excess, Move},
    switch::{Switch, Treatment},
};
use crate::domain::{
    catalog::{
        plan::{Benefit, BenefitKey},
        versions::Terms,
    },
    rules::credits::{lookup, settlement},
    state::{
        feed::{Feed, FeedState, StreamId},
        lot::Closing,
        missed::{Debtor, Offset},
        shift::{Counted, Line, Rate, ShiftId},
        stop::Step,
        subscription::{Stream, Subscription},
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::{Amount, Precision},
        ids::{InvoiceId, WalletKey},
    },
};

/// Where the account is going to note the change.
#[derive(Default)]
pub struct Places {
    pub account: Option<InvoiceId>,
    pub shift: Option<ShiftId>,
    /// The end of the old cycle, if a new one is prorated.
    pub closing_shift: Option<ShiftId>,
    /// The price that has been in force.
    pub price: Amount,
    /// The invoice waits for money already.
    pub is_unpaid: bool,
}

/// What a change did to one benefit, over all its wallets.
pub struct Tally {
    pub line: Line,
    pub closing_excess: Amount,
    /// How much of the old quota a benefit that stays as it is has beyond the new one.
    pub kept: Amount,
    /// Its credits for the time left that do not wait for the invoice, before the change and after it.
    pub firm: (Amount, Amount),
    /// The first shift of the account that a release can still alter.
    pub oldest_open: Option<u32>,
    bequest: Bequest,
}

/// Debt that an heir answers for.
#[derive(Default)]
struct Bequest {
    amount: Amount,
    /// The wallets whose open holds may be part of it.
    debtors: Vec<WalletKey>,
}

pub fn switch_all(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    switch: &Switch<'_>,
    places: &Places,
) -> Step<Vec<Tally>> {
    let benefits = Vec::from_iter(switch.new.plan.keyed_benefits());
    let old = std::mem::take(&mut subscription.streams);
    let find = |key: &BenefitKey| old.iter().find(|stream| stream.key == *key);
    // As the allowances lapse, an heir answers a last time.
    let last_heir = |key: &BenefitKey| find(key)?.heir.as_ref().filter(|_| switch.replaces_all());
    let run = Run {
        subscription,
        switch,
        places,
    };
    let (mut streams, mut tallies) = (Vec::new(), Vec::<Tally>::new());
    // What goes comes first: its debt offsets what comes in the same currency for the other recipient.
    for stream in old
        .iter()
        .filter(|stream| benefits.iter().all(|(key, _)| *key != stream.key))
    {
        let inherits =
            |(key, benefit): &&(BenefitKey, &Benefit)| match switch.treatment(key, benefit) {
                Treatment::Replace => false,
                _ if stream.heir.as_ref() == Some(key) => true,
                Treatment::Prorate => {
                    key.currency == stream.key.currency && key.recipient != stream.key.recipient
                }
                Treatment::Keep | Treatment::AddWhole => false,
            };
        let heir = benefits.iter().find(inherits).map(|(key, _)| key);
        let mut tally = Tally::new(&stream.key, heir.or(last_heir(&stream.key)));
        let goes_on = run.switch_wallets(txn, &mut tally, None, &Bequest::default())?;
        streams.push(Stream {
            next: stream.next.filter(|_| goes_on),
            heir: heir.cloned(),
            ..stream.clone()
        });
        tallies.push(tally);
    }
    for (key, benefit) in &benefits {
        let mut inherited = Bequest::default();
        for tally in tallies
            .iter()
            .filter(|tally| tally.line.heir.as_ref() == Some(key))
        {
            inherited.amount += tally.bequest.amount;
            inherited.debtors.extend_from_slice(&tally.bequest.debtors);
        }
        let mut tally = Tally::new(key, last_heir(key));
        run.switch_wallets(txn, &mut tally, Some(benefit), &inherited)?;
        tallies.push(tally);
        let step = run.subscription.step_of(benefit);
        streams.extend(match switch.treatment(key, benefit) {
            Treatment::Keep => find(key).cloned(),
            _ => Some(run.subscription.open_stream(key.clone(), step, txn.now())),
        });
    }
    subscription.streams = streams;
    Ok(tallies)
}

struct Run<'a> {
    subscription: &'a Subscription,
    switch: &'a Switch<'a>,
    places: &'a Places,
}

impl Run<'_> {
    /// Moves the wallets of the tally's benefit to `benefit`, or off it. They share the `inherited`
    /// debt evenly. Returns whether any goes on as it was.
    fn switch_wallets(
        &self,
        txn: &mut Txn<'_>,
        tally: &mut Tally,
        benefit: Option<&Benefit>,
        inherited: &Bequest,
    ) -> Step<bool> {
        let (subscription, key) = (self.subscription, tally.line.benefit.clone());
        let benefit = benefit.map(|benefit| subscription.terms_of(benefit));
        let benefit = benefit.as_deref();
        let quota = benefit.map_or(Ok(Amount::ZERO), |benefit| {
            allowance::quota(txn.terms, subscription, benefit)
        })?;
        let (stream, precision) = (
            subscription.stream_id(&key),
            txn.terms.currency(&key.currency)?.precision,
        );
        let mut targets = allowance::targets(txn, subscription.id, &key)?;
        targets.sort_by_key(|target| target.slot);
        let (mut sharers, mut goes_on) = (
            targets.iter().filter(|target| target.is_paid_for).count() as u32,
            false,
        );
        // What moves to the other recipient arrives there now, so keeping it here would give it twice.
        let moves = benefit.is_none() && tally.line.heir.is_some() && self.switch.heirs.is_none();
        let (mut slice, mut debt) = (None, inherited.amount);
        for target in &targets {
            let feed = txn
                .peek::<Wallet>(target.key.clone())?
                .and_then(|wallet| wallet.feed(stream));
            tally.line.quota += feed.map_or(Amount::ZERO, |feed| feed.quota);
        }
        let rate = Rate {
            price: self.places.price,
            quota: tally.line.quota,
        };
        for target in targets {
            let mut wallet = lookup::planned_wallet(txn, &target.key)?;
            tally.line.repaid += rate_repayments(&mut wallet, stream, rate);
            let old = wallet
                .feed_mut(stream)
                .map(|feed| self.take_stock(feed, precision, &mut tally.line));
            let is_fed = benefit.is_some() && target.is_paid_for;
            // A benefit that goes leaves no terms of its own on what changes have added.
            let bare = old
                .as_ref()
                .filter(|_| benefit.is_none())
                .map(|old| Benefit {
                    policy: None,
                    ..old.benefit.clone()
                });
            let Some(terms) = benefit.or(bare.as_ref()) else {
                continue;
            };
            let treatment = match (self.switch.treatment(&key, terms), &old) {
                (Treatment::Keep, None) => continue,
                (_, None) if !is_fed => continue,
                (Treatment::Keep, Some(old))
                    if moves || old.state != FeedState::Live && !is_fed =>
                {
                    Treatment::Prorate
                }
                (treatment, _) => treatment,
            };
            let supply = Supply {
                subscription,
                stream,
                benefit: terms,
                plan: subscription.in_force().0,
                slice: *slice.get_or_insert_with(|| {
                    subscription.slice(subscription.step_of(terms), txn.now())
                }),
                is_asked: self.switch.heirs.is_none(),
                since: txn.now(),
            };
            let last = old.as_ref().filter(|_| treatment != Treatment::Replace);
            let mut new = match old.as_ref().filter(|_| !is_fed) {
                Some(old) => self.dropped(old, last.is_none()),
                None => allowance::new_feed(txn.terms, &supply, quota, target.slot, last)?,
            };
            let mut offset = None;
            if is_fed {
                offset = debt.is_positive().then_some(Offset {
                    debt,
                    sharers,
                    cost: terms.cost.map(|cost| (cost, terms.amount)),
                });
                new.borrowed = offset.map_or(Amount::ZERO, |offset| offset.share(precision));
                (debt, sharers) = (debt - new.borrowed, sharers - 1);
                for debtor in &inherited.debtors {
                    wallet.missed.get_or_insert_default().add_debtor(Debtor {
                        wallet: debtor.clone(),
                        number: txn.journal.head.number,
                    });
                }
            }
            goes_on |= treatment == Treatment::Keep
                && last.is_some_and(|old| old.state == FeedState::Live);
            self.switch_wallet(
                txn,
                &mut wallet,
                &supply,
                (treatment, offset),
                (old.clone(), new),
                tally,
            )?;
            txn.put(wallet);
        }
        Ok(goes_on)
    }

    fn switch_wallet(
        &self,
        txn: &mut Txn<'_>,
        wallet: &mut Wallet,
        supply: &Supply<'_>,
        (treatment, offset): (Treatment, Option<Offset>),
        feeds: (Option<Feed>, Feed),
        tally: &mut Tally,
    ) -> Step<()> {
        if self.switch.restarts && wallet.period.subscription == Some(self.subscription.id) {
            settlement::close(txn, wallet, Closing::NewCycle)?;
        }
        let step = Move {
            switch: self.switch,
            supply,
            heir: tally.line.heir.as_ref(),
            offset,
            shift: self.places.shift.as_ref(),
            closing_shift: self.places.closing_shift.as_ref(),
            is_unpaid: self.places.is_unpaid,
        };
        tally.firm.0 += self.firm_credits(txn.terms, feeds.0.as_ref())?;
        let excess = match (treatment, feeds) {
            (Treatment::Keep, (Some(old), new)) => {
                tally.kept += old.quota.less(new.quota);
                self.keep(txn, wallet, old)?
            }
            (Treatment::Replace, feeds) => proration::replace(txn, wallet, &step, feeds)?,
            (_, feeds) => {
                proration::prorate(txn, wallet, &step, feeds, treatment == Treatment::AddWhole)?
            }
        };
        tally.firm.1 += self.firm_credits(txn.terms, wallet.feed(supply.stream))?;
        tally.add(&excess, wallet, self.places);
        Ok(())
    }

    fn firm_credits(&self, terms: Terms<'_>, feed: Option<&Feed>) -> Step<Amount> {
        let Some(feed) = feed else {
            return Ok(Amount::ZERO);
        };
        let this_part = feed.full.share_left(feed.sure_rate(), terms.now);
        if feed.benefit.on_payment || feed.benefit.allocate_every.is_none() {
            return Ok(this_part);
        }
        let slice = self
            .subscription
            .slice(self.subscription.step_of(&feed.benefit), terms.now);
        Ok(this_part
            + slice.rest_of(
                feed.quota,
                terms.currency(&feed.benefit.currency)?.precision,
            ))
    }

    /// Moves what a feed has spent to the account's line, and returns it as the change finds it.
    fn take_stock(&self, feed: &mut Feed, precision: Precision, line: &mut Line) -> Feed {
        line.spent += std::mem::take(&mut feed.spent);
        if self.switch.was_cancelled && feed.benefit.on_payment {
            // What has arrived beyond the plan that was paid for offsets what is paid for from now on.
            let arrived = (feed.entitled.floor(precision) + feed.debt).less(feed.lost);
            (feed.rate, feed.entitled) = (feed.firm_rate, arrived.min(feed.firm_rate));
            (feed.quota, feed.debt, feed.lost) =
                (Amount::ZERO, arrived - feed.entitled, Amount::ZERO);
        }
        feed.clone()
    }

    fn dropped(&self, old: &Feed, is_afresh: bool) -> Feed {
        let end = self.subscription.period.end;
        let mut feed = Feed {
            state: FeedState::Dropped,
            span: old.span.until(Some(end)),
            kept_until: Some(end),
            ..old.clone()
        };
        (
            feed.quota,
            feed.rate,
            feed.entitled,
            feed.given,
            feed.borrowed,
            feed.firm_rate,
        ) = Default::default();
        if is_afresh {
            (feed.chapter, feed.debt, feed.lost) =
                (self.subscription.chapter, Amount::ZERO, Amount::ZERO);
        }
        feed
    }

    /// Only the meter prices change.
    fn keep(&self, txn: &Txn<'_>, wallet: &mut Wallet, mut feed: Feed) -> Step<Excess> {
        let precision = txn.terms.currency(&wallet.key.currency)?.precision;
        let (stream, step) = (feed.stream, self.subscription.step_of(&feed.benefit));
        let later = self
            .subscription
            .slice(step, txn.now())
            .rest_of(feed.quota, precision);
        let (after, slack) = (
            feed.debt.less(later + feed.lost),
            (later + feed.lost).less(feed.debt),
        );
        feed.plan = self.subscription.in_force().0.clone();
        wallet.set_feed(feed);
        allowance::note_turn(&txn.journal, wallet, stream, None, |turn| {
            (turn.excess, turn.slack, turn.shift) = (after, slack, self.places.shift.clone());
        });
        Ok(Excess {
            after,
            ..Excess::default()
        })
    }
}

/// Notes the `rate` on what a benefit's increases have repaid since the last change. Returns how much.
fn rate_repayments(wallet: &mut Wallet, stream: StreamId, rate: Rate) -> Amount {
    let chapter = wallet.feed(stream).map(|feed| feed.chapter);
    let increases = wallet.grants.iter_mut().filter(|grant| {
        grant.allowance.as_ref().is_some_and(|terms| {
            terms.stream == stream
                && Some(terms.chapter) == chapter
                && terms.is_added
                && terms.rolled == 0
        })
    });
    let mut sum = Amount::ZERO;
    for repaid in increases.flat_map(|grant| grant.repaid.iter_mut().flatten()) {
        if repaid.rate.is_none() {
            repaid.rate = Some(rate);
            sum += repaid.lot.outstanding;
        }
    }
    sum
}

impl Tally {
    fn new(benefit: &BenefitKey, heir: Option<&BenefitKey>) -> Self {
        Self {
            line: Line {
                benefit: benefit.clone(),
                spent: Amount::ZERO,
                quota: Amount::ZERO,
                excess: Amount::ZERO,
                heir: heir.cloned(),
                repaid: Amount::ZERO,
                undone: Counted::default(),
            },
            closing_excess: Amount::ZERO,
            kept: Amount::ZERO,
            firm: Default::default(),
            oldest_open: None,
            bequest: Bequest::default(),
        }
    }

    fn add(&mut self, excess: &Excess, wallet: &Wallet, places: &Places) {
        self.line.excess += excess.after;
        self.line.undone += excess.undone;
        self.closing_excess += excess.closing;
        if excess.bequest.is_positive() {
            self.bequest.amount += excess.bequest;
            let own = (!wallet.holds.is_empty()).then_some(&wallet.key);
            let formers = wallet.formers.iter().map(|former| &former.wallet);
            self.bequest.debtors.extend(formers.chain(own).cloned());
        }

        let shifts = wallet
            .missed
            .iter()
            .flat_map(|missed| &missed.turns)
            .filter_map(|turn| turn.shift.as_ref());
        let open = shifts
            .filter(|shift| Some(&shift.account) == places.account.as_ref())
            .map(|shift| shift.number);
        self.oldest_open = open.chain(self.oldest_open).min();
    }
}
