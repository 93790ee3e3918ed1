//! Moving the end of a trial or of a subscription, and the credits that end with it.

use minicbor::Encode;

use super::{
    instant,
    retiming::{self, Retiming},
    schedule,
};
use crate::domain::{
    catalog::{
        plan::{BenefitKey, Recipient},
        versions::Catalog,
    },
    rules::{
        command::Command,
        credits::{extension, lookup},
    },
    state::{
        feed::Feed, grant::Grant, receipt::Kind, record::Key, source::Source, stop::Step,
        subscription::Subscription, txn::Txn, wallet::Wallet,
    },
    values::{
        ids::{SubscriptionId, WalletKey},
        note::{Metadata, Note},
        refusal::{Refusal, ensure},
        time::{Moment, Time},
    },
};

/// A field's new value, which may be none.
#[derive(Clone, Copy, Debug, Encode)]
pub struct NewTime(#[n(0)] pub Option<Time>);

/// What is absent stays as it is.
#[derive(Clone, Debug, Encode)]
pub struct UpdateSubscription {
    #[n(0)]
    pub id: SubscriptionId,
    #[n(1)]
    pub trial_end: Option<NewTime>,
    #[n(2)]
    pub end_time: Option<NewTime>,
    #[n(3)]
    pub metadata: Option<Metadata>,
}

impl Command for UpdateSubscription {
    type Reply = Subscription;
    const KIND: Kind = Kind::UpdateSubscription;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.extend([Key::Subscription(self.id), Key::Roster(self.id)]);
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Subscription> {
        update(txn, self)
    }
}

fn update(txn: &mut Txn<'_>, update: &UpdateSubscription) -> Step<Subscription> {
    let (mut subscription, now) = (schedule::live(txn, update.id)?, txn.now());
    schedule::mention_shared(txn, &subscription);
    if let Some(metadata) = &update.metadata {
        subscription.metadata.clone_from(metadata);
    }
    let old_end = subscription.end_time;
    let trial_end = update
        .trial_end
        .filter(|new| new.0 != subscription.trial_end);
    let end_time = update.end_time.map_or(old_end, |new| new.0);
    if trial_end.is_none() && end_time == old_end {
        return Ok(schedule::save(txn, subscription));
    }
    subscription.check_running("move its dates")?;
    subscription.end_time = end_time;
    schedule::check_end(&subscription, now)
        .and_then(|()| {
            trial_end.map_or(Ok(()), |new| move_trial_end(&mut subscription, new.0, now))
        })
        .map_err(|refusal| refusal.within("subscription"))?;
    if subscription.is_scheduled() {
        let plan = txn.terms.catalog.plan_version(&subscription.plan)?;
        schedule::lay_out(&txn.journal.head, &mut subscription, plan)?;
        return Ok(schedule::save(txn, subscription));
    }
    subscription.open_period(subscription.period.start);
    move_credits(txn, &subscription, old_end)?;
    if schedule::save(txn, subscription).period.end <= now {
        instant::apply(txn, &[], &[update.id])?;
    }
    lookup::subscription(txn, update.id)
}

fn move_trial_end(
    subscription: &mut Subscription,
    new: Option<Time>,
    now: Time,
) -> Result<(), Refusal> {
    const FIELD: &str = "trial_end_time";
    let start = subscription.start();
    ensure(
        new.is_none_or(|end| end >= start),
        FIELD,
        format_args!("must not be before the start, {start}"),
    )?;
    schedule::check_near(FIELD, new, now)?;
    if subscription.is_scheduled() {
        (subscription.trial_end, subscription.has_own_trial) =
            (new.filter(|&end| end > start), true);
        return Ok(());
    }
    let old = subscription.trial().ok_or_else(|| {
        Refusal::invalid(FIELD, "cannot be moved: the subscription is not in a trial")
    })?;
    let new = new.unwrap_or(now).max(now);
    (subscription.trial_end, subscription.is_trial_cut) = (Some(new), new < old);
    subscription.restart_cycle(subscription.cycle.interval, new);
    subscription
        .streams
        .iter_mut()
        .for_each(|stream| stream.next = stream.next.and(Some(new)));
    Ok(())
}

fn move_credits(txn: &mut Txn<'_>, subscription: &Subscription, old_end: Option<Time>) -> Step<()> {
    let wallets = retiming::wallets(txn, subscription)?;
    let how = NewEnds::of(subscription, &wallets, old_end, txn.now());
    for mut wallet in wallets {
        let before = Vec::from_iter(wallet.grants.iter().map(|grant| grant.expire));
        retiming::apply(txn, subscription, &mut wallet, &how)?;
        for (index, previous) in before.into_iter().enumerate() {
            let grant = &mut wallet.grants[index];
            if grant.expire != previous {
                grant.part_from_copies();
                // What ends now gets the entry of its end.
                if grant.expire > Some(how.now) && grant.remaining.is_positive() {
                    extension::enter(
                        &mut txn.journal,
                        &mut wallet,
                        index,
                        previous,
                        &Note::default(),
                    );
                }
            }
        }
        txn.put(wallet);
    }
    Ok(())
}

struct NewEnds<'a> {
    subscription: &'a Subscription,
    /// Where each benefit's allocation period ended, and where it ends now.
    periods: Vec<(BenefitKey, Time, Time)>,
    old_end: Option<Time>,
    now: Time,
}

impl<'a> NewEnds<'a> {
    fn of(
        subscription: &'a Subscription,
        wallets: &[Wallet],
        old_end: Option<Time>,
        now: Time,
    ) -> Self {
        let mut ends = Self {
            subscription,
            periods: Vec::new(),
            old_end,
            now,
        };
        for wallet in wallets {
            for feed in wallet
                .feeds
                .iter()
                .filter(|feed| feed.stream.subscription == subscription.id && feed.span.end > now)
            {
                let period = (
                    feed.stream.benefit(&wallet.key),
                    feed.span.end,
                    ends.end_of(feed),
                );
                if !ends.periods.contains(&period) {
                    ends.periods.push(period);
                }
            }
        }
        ends
    }

    fn end_of(&self, feed: &Feed) -> Time {
        self.subscription
            .trial()
            .unwrap_or(feed.full.end)
            .min(self.subscription.period.end)
    }

    fn moved(&self, end: Time, is_of: impl Fn(&BenefitKey) -> bool) -> Time {
        let found = self
            .periods
            .iter()
            .find(|(key, old, _)| *old == end && is_of(key));
        found.map_or(end, |&(_, _, new)| new)
    }
}

impl Retiming for NewEnds<'_> {
    fn feed(&self, feed: &mut Feed) {
        if feed.span.end > self.now {
            feed.span.end = self.end_of(feed);
        }
        feed.full.end = self.subscription.trial().unwrap_or(feed.full.end);
        feed.kept_until = feed.kept_until.and(Some(self.subscription.period.end));
    }

    fn grant(&self, grant: &mut Grant) {
        let Some(allowance) = grant
            .allowance
            .as_mut()
            .filter(|allowance| allowance.rolled == 0)
        else {
            return;
        };
        let benefit = allowance.stream.benefit(&grant.wallet);
        allowance.until = self.moved(allowance.until, |key| *key == benefit);
        let cut = |end: Moment, by: Option<Time>| by.map_or(end.time(), |by| by.min(end.time()));
        if !allowance.has_own_expiry
            && grant.expire > Some(self.now)
            && grant.expire == Some(cut(allowance.end, self.old_end))
        {
            if let Some(end) = self
                .subscription
                .trial()
                .filter(|_| grant.source == Source::Trial)
            {
                allowance.end = Moment::at(end, allowance.end.zone());
            }
            grant.expire = Some(cut(allowance.end, self.subscription.end_time));
        }
    }

    fn end(&self, wallet: &WalletKey, end: Time) -> Time {
        self.moved(end, |key| {
            key.currency == wallet.currency
                && (key.recipient == Recipient::Seat) == wallet.seat.is_some()
        })
    }
}
