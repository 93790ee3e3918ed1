//! The steps that act. `W` is a wallet, such as `usd: @ann`, and words in capitals are names.
//!
//! ```text
//! open 2027-01-31                  starts afresh at another time
//! clock 05-01|+1h idle             with `idle`, due work waits for the next command
//! wallet W initial=10 record POLICY      policy W POLICY      deactivate W
//! grant 10 W source=purchase priority=1 from=05-01 until=+3d on=INVOICE invoice=INVOICE
//!       cost=$1 record meters=a,b manual
//! price W METER PRICE (the wallet's only own price; with no meter, none)
//! extend GRANT until=+3d (never, without it)
//! adjust GRANT 5      void GRANT      debit 10 W partial manual
//! refund DEBIT|HOLD|EVENT 5 reissue
//! hold 10 W keep ttl=60s partial invoice=INVOICE      capture HOLD 5 partial      release HOLD
//! confirm INVOICE|SUBSCRIPTION|GRANT      reject (the same)      invoice (the same, to name it)
//! top_up (names the invoice of the newest auto top-up)
//! settle W bill|forgive      invoiced CHARGE invoice=INVOICE      review W
//! event 10 @ann name=use at=-1h enforce again id=ID with=model:big      usage METER @ann
//! buy PLAN 2 @ann invoice=INVOICE
//! subscribe PLAN seats=3 holders=ann,bob zone=Asia/Tokyo aligned until=06-15
//!       from=01-25 anchor=05-15 used=30,usd:5 trial_until=+7d skip_trial paid
//! update SUBSCRIPTION trial_until=+7d|none until=06-15|none
//! pause SUBSCRIPTION until=+7d      resume SUBSCRIPTION      bill 2 (it also names its invoice)
//! change SUBSCRIPTION to=PLAN seats=2 full|none at_end restart      cancel SUBSCRIPTION at_end
//! assign SUBSCRIPTION @ann for=bob      unassign SUBSCRIPTION @ann
//! show GRANT|HOLD|SUBSCRIPTION      nth 2 (the customer's second grant; 0 is the last)
//! entry 2      alert 2      charge 2 (the same, of entries, alerts and overage charges)
//! ```
//!
//! `request=ID` gives a step's command a request id.

use super::{
    catalog::{self, BEHAVIORS},
    facts::{self, Facts},
    shop::{Shop, Thing},
    words::{self, Words, read},
};
use crate::domain::{
    catalog::versions::Definition,
    rules::{
        command::Command,
        credits::{
            hold::{CaptureHold, GetHold, ReleaseHold},
            settlement::SettleOverage,
            view::GetGrant,
        },
        run::Manner,
        subscriptions::{cancellation::Cancel, schedule::GetSubscription},
    },
    state::{
        bill::Bill,
        charge::OverageCharge,
        grant::Grant,
        hold::Hold,
        payment::Payment,
        receipt::{Fingerprint, RequestKey},
        subscription::Subscription,
    },
    values::{ids::RequestId, note::Note, refusal::Refusal},
};

/// What a step made, and what its reply says.
pub(super) type Acted = Result<(Option<Thing>, Facts), Refusal>;

pub(super) fn nothing((): ()) -> (Option<Thing>, Facts) {
    (None, Vec::new())
}

pub(super) fn of_grant(grant: Grant) -> (Option<Thing>, Facts) {
    (Some(Thing::Grant(grant.id)), facts::grant(&grant))
}

pub(super) fn of_hold(hold: Hold) -> (Option<Thing>, Facts) {
    (Some(Thing::Hold(hold.id)), facts::hold(&hold))
}

pub(super) fn of_subscription(subscription: Subscription) -> (Option<Thing>, Facts) {
    let facts = facts::subscription(&subscription);
    (Some(Thing::Subscription(subscription.id)), facts)
}

impl Shop {
    pub fn act(&mut self, step: &str) -> Result<Facts, Refusal> {
        let (name, step) = step.split_once(" = ").unwrap_or(("", step));
        let (name, step) = (name.trim(), step.trim());
        let (verb, rest) = step.split_once(' ').unwrap_or((step, ""));
        let now = self.world.clock;
        let definition = match verb {
            "currency" => Definition::Currency(Box::new(catalog::currency(rest, now))),
            "meter" => Definition::Meter(Box::new(catalog::meter(rest, now))),
            "plan" => Definition::Plan(Box::new(catalog::plan(rest, now))),
            _ => {
                let mut words = Words::new(rest);
                self.request = words
                    .get::<RequestId>("request")
                    .as_ref()
                    .map(RequestKey::from);
                let (thing, facts) = self.command(verb, &mut words)?;
                self.things.extend(thing.map(|thing| (name.into(), thing)));
                return Ok(facts);
            }
        };
        catalog::check(&self.world.catalog, &definition)?;
        self.world.define(definition);
        Ok(Vec::new())
    }

    pub(super) fn run<C: Command>(&mut self, command: C) -> Result<C::Reply, Refusal> {
        let manner = Manner {
            request: self
                .request
                .map(|key| (key, Fingerprint::of(C::KIND, &command))),
            ..Manner::default()
        };
        Ok(self.world.run_as(&command, &manner)?.reply)
    }

    fn command(&mut self, verb: &str, words: &mut Words<'_>) -> Acted {
        match verb {
            "open" => {
                *self = Self::opening(words.first());
                Ok(nothing(()))
            }
            "clock" => {
                let time = words::time(words.first(), self.world.clock);
                self.world.clock = self.world.clock.max(time);
                if !words.flag("idle") {
                    self.world.catch_up()?;
                }
                Ok(nothing(()))
            }
            "wallet" | "policy" | "price" | "deactivate" | "review" => {
                self.wallet(verb, words).map(nothing)
            }
            "grant" | "adjust" | "extend" | "void" | "nth" => self.grant(verb, words).map(of_grant),
            "debit" => self.debit(words),
            "refund" => self.refund(words),
            "hold" => self.hold(words),
            "capture" => {
                let allow_partial = words.flag("partial");
                let (amount, id, note) = (words.any(), self.hold_id(words)?, Note::default());
                self.run(CaptureHold {
                    id,
                    amount,
                    note,
                    allow_partial,
                })
                .map(of_hold)
            }
            "release" => {
                let id = self.hold_id(words)?;
                self.run(ReleaseHold { id }).map(of_hold)
            }
            "invoice" => Ok((Some(Thing::Invoice(self.invoice(words)?)), Vec::new())),
            "top_up" => self.top_up(),
            "confirm" => self.resolve(words, Payment::Confirmed),
            "reject" => self.resolve(words, Payment::Cancelled),
            "settle" => {
                let (key, behavior) = (words.wallet(), words.choice(BEHAVIORS));
                let mut charges = self.run(SettleOverage { key, behavior })?;
                Ok((
                    charges.pop().map(|charge| Thing::Charge(charge.id)),
                    Vec::new(),
                ))
            }
            "invoiced" => self.mark_invoiced(words),
            "event" => self.event(words),
            "usage" => self.usage(words),
            "buy" => self.buy(words),
            "subscribe" => self.subscribe(words),
            "change" => self.change(words),
            "pause" | "resume" | "update" => self.retime(verb, words),
            "bill" => {
                let place = read(words.first());
                self.world.catch_up()?;
                let bills = Vec::from_iter(self.world.all::<Bill>());
                let bill = nth(&bills, place)?;
                Ok((
                    Some(Thing::Invoice(bill.invoice.clone())),
                    facts::bill(bill),
                ))
            }
            "cancel" => {
                let (at_period_end, id) = (words.flag("at_end"), self.subscription_id(words)?);
                self.run(Cancel { id, at_period_end }).map(of_subscription)
            }
            "assign" => self.reassign(words.get("for"), words.seat(), words),
            "unassign" => self.reassign(words.seat(), None, words),
            "entry" | "alert" | "charge" => self.history(verb, words),
            "show" => match self.find(words, |thing| Some(thing.clone()))? {
                Thing::Grant(id) => self.run(GetGrant { id }).map(of_grant),
                Thing::Hold(id) => self.run(GetHold { id }).map(of_hold),
                Thing::Subscription(id) => self.run(GetSubscription { id }).map(of_subscription),
                other => panic!("{other:?} cannot be shown"),
            },
            _ => panic!("there is no step {verb:?}"),
        }
    }

    fn history(&mut self, verb: &str, words: &mut Words<'_>) -> Acted {
        let place = read(words.first());
        self.world.catch_up()?;
        let world = &self.world;
        let facts = match verb {
            "entry" => facts::entry(nth(&world.ledger, place)?, world),
            "alert" => facts::alert(nth(&world.notices, place)?),
            _ => facts::charge(nth(&Vec::from_iter(world.all::<OverageCharge>()), place)?),
        };
        Ok((None, facts))
    }
}

/// Counts from 1, and 0 is the last.
pub(super) fn nth<T>(items: &[T], place: u32) -> Result<&T, Refusal> {
    (place as usize)
        .checked_sub(1)
        .map_or(items.last(), |index| items.get(index))
        .ok_or_else(|| Refusal::invalid("nth", "names nothing"))
}
