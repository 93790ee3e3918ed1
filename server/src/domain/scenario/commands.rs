//! The steps that act. `W` is a wallet, such as `usd: @ann`, and words in capitals are names.
//!
//! ```text
//! open 2027-01-31                  starts afresh at another time
//! clock 05-01|+1h idle             with `idle`, due work waits for the next command
//! wallet W initial=10 record POLICY      policy W POLICY      deactivate W
//! grant 10 W source=purchase priority=1 from=05-01 until=+3d on=INVOICE invoice=INVOICE
//!       cost=$1 record meters=a,b
//! adjust GRANT 5      void GRANT      debit 10 W partial manual
//! refund DEBIT|HOLD|EVENT 5 reissue
//! hold 10 W keep ttl=60s partial invoice=INVOICE      capture HOLD 5      release HOLD
//! confirm INVOICE|SUBSCRIPTION|GRANT      reject (the same)      invoice (the same, to name it)
//! settle W bill|forgive      invoiced CHARGE invoice=INVOICE      review W
//! event 10 @ann name=use at=-1h enforce id=ID with=model:big      usage METER @ann
//! buy PLAN 2 @ann invoice=INVOICE
//! subscribe PLAN seats=3 holders=ann,bob zone=Asia/Tokyo aligned until=06-15
//! change SUBSCRIPTION to=PLAN seats=2 full|none at_end      cancel SUBSCRIPTION at_end
//! assign SUBSCRIPTION @ann for=bob      unassign SUBSCRIPTION @ann
//! show GRANT|HOLD|SUBSCRIPTION      nth 2 (the customer's second grant; 0 is the last)
//! ```

use chrono::TimeDelta;
use strum::VariantArray;

use super::{
    catalog::{self, BEHAVIORS, PRORATIONS},
    facts::{self, Facts, facts},
    shop::{Shop, Thing},
    words::{self, Words, read},
};
use crate::domain::{
    catalog::{plan::Proration, policy::Section, versions::Definition},
    rules::{
        command::Command,
        credits::{
            adjustment::{AdjustGrant, VoidGrant},
            debit::NewDebit,
            hold::{CaptureHold, GetHold, NewHold, ReleaseHold},
            issuance::NewGrant,
            payment::ResolvePayment,
            refund::{Refund, RefundTarget},
            settlement::{MarkInvoiced, SettleOverage},
            top_up::ReviewTopUp,
            view::GetGrant,
            wallet::{DeactivateWallet, NewWallet, UpdateWallet},
        },
        subscriptions::{
            cancellation::Cancel, change::Change, purchase::Purchase, schedule::GetSubscription,
            seat::Reassign, start::NewSubscription,
        },
        usage::{
            ingestion::{EventWindow, NewEvent},
            summary::GetUsage,
        },
    },
    state::{
        charge::OverageCharge, event::Event, grant::Grant, hold::Hold, invoice::Payment,
        source::Source, subscription::Subscription,
    },
    values::{
        amount::Amount,
        ids::{GrantId, HoldId, InvoiceId, SeatId, SubscriptionId},
        note::{Metadata, Note},
        refusal::Refusal,
        time::Zone,
    },
};

/// What a step made, and what its reply says.
type Acted = Result<(Option<Thing>, Facts), Refusal>;

fn nothing((): ()) -> (Option<Thing>, Facts) {
    (None, Vec::new())
}

fn of_grant(grant: Grant) -> (Option<Thing>, Facts) {
    (Some(Thing::Grant(grant.id)), facts::grant(&grant))
}

fn of_hold(hold: Hold) -> (Option<Thing>, Facts) {
    (Some(Thing::Hold(hold.id)), facts::hold(&hold))
}

fn of_subscription(subscription: Subscription) -> (Option<Thing>, Facts) {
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
                let (thing, facts) = self.command(verb, &mut Words::new(rest))?;
                self.things.extend(thing.map(|thing| (name.into(), thing)));
                return Ok(facts);
            }
        };
        self.world.define(definition);
        Ok(Vec::new())
    }

    fn run<C: Command>(&mut self, command: C) -> Result<C::Reply, Refusal> {
        Ok(self.world.run(&command)?.reply)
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
            "wallet" | "policy" | "deactivate" | "review" => self.wallet(verb, words).map(nothing),
            "grant" | "adjust" | "void" | "nth" => self.grant(verb, words).map(of_grant),
            "debit" => self.debit(words),
            "refund" => self.refund(words),
            "hold" => self.hold(words),
            "capture" => {
                let (amount, id, note) = (words.any(), self.hold_id(words)?, Note::default());
                self.run(CaptureHold { id, amount, note }).map(of_hold)
            }
            "release" => {
                let id = self.hold_id(words)?;
                self.run(ReleaseHold { id }).map(of_hold)
            }
            "invoice" => Ok((Some(Thing::Invoice(self.invoice(words)?)), Vec::new())),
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
            "cancel" => {
                let (at_period_end, id) = (words.flag("at_end"), self.subscription_id(words)?);
                self.run(Cancel { id, at_period_end }).map(of_subscription)
            }
            "assign" => self.reassign(words.get("for"), words.seat(), words),
            "unassign" => self.reassign(words.seat(), None, words),
            "show" => match self.find(words, |thing| Some(thing.clone()))? {
                Thing::Grant(id) => self.run(GetGrant { id }).map(of_grant),
                Thing::Hold(id) => self.run(GetHold { id }).map(of_hold),
                Thing::Subscription(id) => self.run(GetSubscription { id }).map(of_subscription),
                other => panic!("{other:?} cannot be shown"),
            },
            _ => panic!("there is no step {verb:?}"),
        }
    }

    fn grant_id(&self, words: &mut Words<'_>) -> Result<GrantId, Refusal> {
        self.find(words, |thing| match thing {
            Thing::Grant(id) => Some(*id),
            _ => None,
        })
    }

    fn hold_id(&self, words: &mut Words<'_>) -> Result<HoldId, Refusal> {
        self.find(words, |thing| match thing {
            Thing::Hold(id) => Some(*id),
            _ => None,
        })
    }

    fn subscription_id(&self, words: &mut Words<'_>) -> Result<SubscriptionId, Refusal> {
        self.find(words, |thing| match thing {
            Thing::Subscription(id) => Some(*id),
            _ => None,
        })
    }

    /// A word that names nothing is the invoice's own id.
    fn invoice(&mut self, words: &mut Words<'_>) -> Result<InvoiceId, Refusal> {
        self.world.catch_up()?;
        let is_name = |word| self.things.iter().any(|(name, _)| name == word);
        if let Some(id) = words.take(|word| (!is_name(word)).then(|| read(word))) {
            return Ok(id);
        }
        self.find(words, |thing| match thing {
            Thing::Invoice(id) => Some(id.clone()),
            Thing::Grant(id) => self.world.get::<Grant>(*id)?.invoice.clone(),
            Thing::Subscription(id) => self.world.get::<Subscription>(*id)?.invoice.clone(),
            _ => None,
        })
    }

    fn wallet(&mut self, verb: &str, words: &mut Words<'_>) -> Result<(), Refusal> {
        let key = words.wallet();
        match verb {
            "wallet" => self.run(NewWallet {
                key,
                policy: catalog::own_policy(words),
                initial_amount: words.get("initial").unwrap_or_default(),
                record_payment: words.flag("record"),
            }),
            "policy" => self.run(UpdateWallet {
                key,
                sections: Section::VARIANTS.into(),
                policy: Box::new(catalog::policy(words)),
            }),
            "deactivate" => self.run(DeactivateWallet { key }),
            _ => self.run(ReviewTopUp { key }),
        }
    }

    fn grant(&mut self, verb: &str, words: &mut Words<'_>) -> Result<Grant, Refusal> {
        let (now, note) = (self.world.clock, Note::default());
        match verb {
            "grant" => {
                let awaited = words.get("on");
                let source = words
                    .text("source")
                    .map(|text| text.parse().expect("a source"));
                self.run(NewGrant {
                    wallet: words.wallet(),
                    amount: words.amount(),
                    source: source.unwrap_or(Source::Manual),
                    priority: words.get("priority"),
                    start: words.time("from", now),
                    expire: words.time("until", now),
                    on_payment: awaited.is_some(),
                    invoice: awaited.or(words.get("invoice")),
                    cost: words.get("cost"),
                    record_payment: words.flag("record"),
                    meters: words.list("meters").map(read).collect(),
                    note,
                })
            }
            "adjust" => {
                let (amount, id) = (words.amount(), self.grant_id(words)?);
                self.run(AdjustGrant { id, amount, note })
            }
            "void" => {
                let id = self.grant_id(words)?;
                self.run(VoidGrant { id, note })
            }
            _ => {
                let place = read::<u32>(words.first()) as usize;
                self.world.catch_up()?;
                let ids = Vec::from_iter(self.world.all::<Grant>().map(|grant| grant.id));
                let id = place
                    .checked_sub(1)
                    .map_or(ids.last(), |index| ids.get(index));
                let id = *id.ok_or_else(|| Refusal::invalid("nth", "names nothing"))?;
                self.run(GetGrant { id })
            }
        }
    }

    fn debit(&mut self, words: &mut Words<'_>) -> Acted {
        let amount = words.amount();
        let debited = self.run(NewDebit {
            wallet: words.wallet(),
            amount,
            allow_partial: words.flag("partial"),
            manual: words.flag("manual"),
            note: Note::default(),
        })?;
        let facts = facts!["charged" => debited.charged, "uncovered" => amount - debited.charged];
        Ok((debited.id.map(Thing::Debit), facts))
    }

    fn refund(&mut self, words: &mut Words<'_>) -> Acted {
        let (amount, reissue, note) = (words.any(), words.flag("reissue"), Note::default());
        let target = self.find(words, |thing| match thing {
            Thing::Debit(id) => Some(RefundTarget::Debit(*id, amount)),
            Thing::Hold(id) => Some(RefundTarget::Debit(
                self.world.get::<Hold>(*id)?.debit?,
                amount,
            )),
            Thing::Event(id) => Some(RefundTarget::Event(id.clone())),
            _ => None,
        })?;
        let refunds = self.run(Refund {
            target,
            reissue,
            note,
        })?;
        let facts = facts! {
            "refunded" => refunds.iter().map(|refund| refund.refunded).sum::<Amount>(),
            "lapsed" => refunds.iter().map(|refund| refund.lapsed).sum::<Amount>(),
        };
        Ok((None, facts))
    }

    fn hold(&mut self, words: &mut Words<'_>) -> Acted {
        let (amount, ttl) = (
            words.amount(),
            words.get("ttl").unwrap_or(TimeDelta::hours(1)),
        );
        let held = self.run(NewHold {
            wallet: words.wallet(),
            amount,
            ttl: ttl.num_microseconds().filter(|_| !words.flag("keep")),
            allow_partial: words.flag("partial"),
            invoice: words.get("invoice"),
            note: Note::default(),
        })?;
        let uncovered = held
            .hold
            .as_ref()
            .map_or(amount, |hold| amount - hold.amount);
        let (thing, facts) = held.hold.map(of_hold).unwrap_or_default();
        Ok((thing, [facts, facts!["uncovered" => uncovered]].concat()))
    }

    fn resolve(&mut self, words: &mut Words<'_>, outcome: Payment) -> Acted {
        let invoice = self.invoice(words)?;
        self.run(ResolvePayment { invoice, outcome }).map(nothing)
    }

    fn mark_invoiced(&mut self, words: &mut Words<'_>) -> Acted {
        let invoice = words.get("invoice");
        let id = self.find(words, |thing| match thing {
            Thing::Charge(id) => Some(*id),
            _ => None,
        })?;
        let OverageCharge { invoice, .. } = self.run(MarkInvoiced { id, invoice })?;
        Ok((
            None,
            facts!["invoice" => invoice.as_ref().map(InvoiceId::as_str)],
        ))
    }

    fn event(&mut self, words: &mut Words<'_>) -> Acted {
        let fresh = || read(&format!("event-{}", self.things.len()));
        let (id, mut properties) = (words.get("id").unwrap_or_else(fresh), Metadata::new());
        let units = words.take(|word| Amount::parse_number(word).ok().map(|_| word));
        let pairs = words.list("with").filter_map(|pair| pair.split_once(':'));
        for (name, value) in units.map(|units| ("units", units)).into_iter().chain(pairs) {
            properties.insert(name.into(), value.into());
        }
        let event = NewEvent {
            id,
            event: Event {
                name: read(words.text("name").unwrap_or("use")),
                properties,
                time: words.time("at", self.world.clock),
                seat: words.seat(),
            },
            enforce: words.flag("enforce"),
            window: EventWindow {
                past: TimeDelta::days(35),
                future: TimeDelta::minutes(5),
            },
        };
        let thing = Thing::Event(event.id.clone());
        let ingested = self.run(event)?;
        Ok((
            Some(thing),
            facts::event(&ingested.charges, ingested.duplicate),
        ))
    }

    fn usage(&mut self, words: &mut Words<'_>) -> Acted {
        let usage = self.run(GetUsage {
            seat: words.seat(),
            currency: None,
            meter: Some(read(words.first())),
        })?;
        let facts = usage.first().map(|usage| {
            facts!["units" => usage.units, "free" => usage.free_units_left, "credits" => usage.credits]
        });
        Ok((None, facts.unwrap_or_default()))
    }

    fn buy(&mut self, words: &mut Words<'_>) -> Acted {
        let mut grants = self.run(Purchase {
            plan: read(words.first()),
            quantity: words.any().unwrap_or(1),
            metadata: Metadata::new(),
            invoice: words.get("invoice"),
            seat: words.seat(),
        })?;
        Ok(grants.pop().map(of_grant).unwrap_or_default())
    }

    fn subscribe(&mut self, words: &mut Words<'_>) -> Acted {
        let holders = Vec::from_iter(words.list("holders").map(read));
        self.run(NewSubscription {
            plan: read(words.first()),
            seats: words.get("seats").unwrap_or(holders.len().max(1) as u32),
            holders,
            zone: words.get("zone").unwrap_or(Zone::UTC),
            calendar_aligned: words.flag("aligned"),
            end_time: words.time("until", self.world.clock),
            metadata: Metadata::new(),
        })
        .map(of_subscription)
    }

    fn change(&mut self, words: &mut Words<'_>) -> Acted {
        let change = Change {
            plan: words.get("to"),
            seats: words.get("seats"),
            proration: words.choice(PRORATIONS).unwrap_or(Proration::Prorated),
            at_period_end: words.flag("at_end"),
            id: self.subscription_id(words)?,
        };
        let changed = self.run(change)?;
        let (thing, facts) = of_subscription(changed.subscription);
        Ok((
            thing,
            [facts, facts::settlement(changed.settlement)].concat(),
        ))
    }

    fn reassign(
        &mut self,
        old: Option<SeatId>,
        new: Option<SeatId>,
        words: &mut Words<'_>,
    ) -> Acted {
        let id = self.subscription_id(words)?;
        self.run(Reassign { id, old, new }).map(of_subscription)
    }
}
