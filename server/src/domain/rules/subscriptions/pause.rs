//! Stopping a subscription's clock, and starting it again.

use minicbor::Encode;

use super::{
    retiming::{self, Retiming},
    schedule,
};
use crate::domain::{
    catalog::versions::Catalog,
    rules::{
        command::Command,
        credits::{issuance, lookup},
    },
    state::{
        feed::Feed,
        grant::Grant,
        receipt::Kind,
        record::Key,
        stop::Step,
        subscription::{Pause, Subscription},
        txn::Txn,
    },
    values::{
        ids::{SubscriptionId, WalletKey},
        refusal::{Reason, Refusal, ensure},
        time::{Span, Time},
    },
};

/// A subscription keeps them all, for the grants that come back from before one.
pub const MAX_PAUSES: usize = 1_000;

#[derive(Clone, Debug, Encode)]
pub struct PauseSubscription {
    #[n(0)]
    pub id: SubscriptionId,
    #[n(1)]
    pub resume: Option<Time>,
}

impl Command for PauseSubscription {
    type Reply = Subscription;
    const KIND: Kind = Kind::PauseSubscription;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.extend([Key::Subscription(self.id), Key::Roster(self.id)]);
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Subscription> {
        pause(txn, self.id, self.resume)
    }
}

#[derive(Clone, Debug, Encode)]
pub struct ResumeSubscription {
    #[n(0)]
    pub id: SubscriptionId,
}

impl Command for ResumeSubscription {
    type Reply = Subscription;
    const KIND: Kind = Kind::ResumeSubscription;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.extend([Key::Subscription(self.id), Key::Roster(self.id)]);
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Subscription> {
        let subscription = schedule::live(txn, self.id)?;
        schedule::mention_shared(txn, &subscription);
        resume(txn, subscription)
    }
}

fn pause(txn: &mut Txn<'_>, id: SubscriptionId, resume: Option<Time>) -> Step<Subscription> {
    let (mut subscription, now) = (schedule::live(txn, id)?, txn.now());
    ensure(
        !subscription.is_scheduled(),
        "subscription_id",
        "names a subscription that has not started",
    )?;
    ensure(
        resume.is_none_or(|resume| resume > now),
        "resume_time",
        format_args!("must be after the current time, {now}"),
    )?;
    schedule::check_near("resume_time", resume, now)?;
    schedule::mention_shared(txn, &subscription);
    if let Some(pause) = &mut subscription.pause {
        pause.resume = resume;
        return Ok(schedule::save(txn, subscription));
    }
    if subscription.pauses.len() >= MAX_PAUSES {
        let message =
            format!("the subscription has been paused {MAX_PAUSES} times, the most it may");
        return Err(Refusal::new(Reason::LimitExceeded, message).into());
    }
    subscription.pause = Some(Pause {
        start: now,
        resume,
        is_unbalanced: false,
    });
    txn.journal.head.had_pause = true;
    let how = Delay {
        subscription: &subscription,
        pause: Span {
            start: now,
            end: now,
        },
    };
    for mut wallet in retiming::wallets(txn, &subscription)? {
        retiming::apply(txn, &subscription, &mut wallet, &how)?;
        txn.put(wallet);
    }
    Ok(schedule::save(txn, subscription))
}

pub fn end_if_over(txn: &mut Txn<'_>, id: SubscriptionId) -> Step<()> {
    let subscription = lookup::subscription(txn, id)?;
    if subscription
        .pause
        .and_then(|pause| pause.resume)
        .is_some_and(|resume| resume <= txn.now())
    {
        resume(txn, subscription)?;
    }
    Ok(())
}

/// Ends the pause, if there is one.
pub fn resume(txn: &mut Txn<'_>, mut subscription: Subscription) -> Step<Subscription> {
    let Some(Pause {
        start,
        is_unbalanced,
        ..
    }) = subscription.pause.take()
    else {
        return Ok(subscription);
    };
    let pause = Span {
        start,
        end: txn.now(),
    };
    subscription
        .pauses
        .extend((start < pause.end).then_some(pause));
    subscription.cycle = subscription.cycle.delayed(pause.length());
    for stream in &mut subscription.streams {
        stream.opened = stream.opened.map(|span| span.delayed(pause.length()));
    }
    subscription.anchor = subscription
        .anchor
        .map(|anchor| anchor.plus(pause.length()));
    let parts = subscription
        .streams
        .iter_mut()
        .filter_map(|stream| stream.next.as_mut());
    for time in parts
        .chain([&mut subscription.period.end])
        .chain(&mut subscription.trial_end)
        .chain(&mut subscription.end_time)
    {
        *time = pause.delay(*time);
    }
    txn.unbalanced
        .extend(is_unbalanced.then_some(subscription.id));
    for mut wallet in retiming::wallets(txn, &subscription)? {
        retiming::apply(
            txn,
            &subscription,
            &mut wallet,
            &Delay {
                subscription: &subscription,
                pause,
            },
        )?;
        for index in wallet.grants_where(|grant| grant.subscription() == Some(subscription.id)) {
            let withheld = wallet.grants[index].withheld();
            txn.journal.restore(&mut wallet, index, withheld);
            // Its payment came during the pause.
            if wallet.grants[index].is_ready() {
                wallet.grants[index].start_clock(pause.end);
            }
        }
        issuance::activate_ready(&mut txn.journal, &mut wallet);
        wallet.was_fed |= wallet.key.seat.is_some() && wallet.live_feeds().next().is_some();
        txn.put(wallet);
    }
    Ok(schedule::save(txn, subscription))
}

/// As a pause begins, it has no length yet.
struct Delay<'a> {
    subscription: &'a Subscription,
    pause: Span,
}

impl Retiming for Delay<'_> {
    fn feed(&self, feed: &mut Feed) {
        let Self {
            subscription,
            pause,
        } = *self;
        feed.is_paused = subscription.pause.is_some();
        (feed.span.end, feed.kept_until) = (
            pause.delay(feed.span.end),
            feed.kept_until.map(|end| pause.delay(end)),
        );
        // Shares are taken of it, so it keeps its length.
        feed.full = feed.full.delayed(pause.length());
    }

    fn grant(&self, grant: &mut Grant) {
        grant.follow(&self.subscription.pauses, self.subscription.paused_since());
    }

    fn end(&self, _: &WalletKey, end: Time) -> Time {
        self.pause.delay(end)
    }
}
