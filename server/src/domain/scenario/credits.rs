//! The steps on wallets, grants, debits, holds and invoices.
//! [`commands`](super::commands) has their words.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use strum::VariantArray;

use super::{
    catalog,
    commands::{Acted, nothing, nth, of_hold},
    facts::facts,
    shop::{Shop, Thing},
    words::{Words, read},
};
use crate::domain::{
    catalog::{policy::Section, price::Price},
    rules::credits::{
        adjustment::{AdjustGrant, VoidGrant},
        debit::NewDebit,
        extension::ExtendGrant,
        hold::NewHold,
        issuance::NewGrant,
        payment::ResolvePayment,
        refund::{Refund, RefundTarget},
        settlement::MarkInvoiced,
        top_up::ReviewTopUp,
        view::GetGrant,
        wallet::{DeactivateWallet, NewWallet, UpdateWallet},
    },
    state::{
        charge::OverageCharge, grant::Grant, hold::Hold, ledger::EntryType, payment::Payment,
        source::Source, subscription::Subscription,
    },
    values::{
        amount::Amount,
        ids::{GrantId, HoldId, InvoiceId},
        note::Note,
        refusal::Refusal,
    },
};

impl Shop {
    fn grant_id(&self, words: &mut Words<'_>) -> Result<GrantId, Refusal> {
        self.find(words, |thing| match thing {
            Thing::Grant(id) => Some(*id),
            _ => None,
        })
    }

    pub(super) fn hold_id(&self, words: &mut Words<'_>) -> Result<HoldId, Refusal> {
        self.find(words, |thing| match thing {
            Thing::Hold(id) => Some(*id),
            _ => None,
        })
    }

    /// A word that names nothing is the invoice's own id.
    pub(super) fn invoice(&mut self, words: &mut Words<'_>) -> Result<InvoiceId, Refusal> {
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

    pub(super) fn wallet(&mut self, verb: &str, words: &mut Words<'_>) -> Result<(), Refusal> {
        let key = words.wallet();
        match verb {
            "wallet" => self.run(NewWallet {
                key,
                policy: catalog::own_policy(words),
                initial_amount: words.get("initial").unwrap_or_default(),
                record_payment: words.flag("record"),
                meter_prices: BTreeMap::new(),
            }),
            "price" => {
                let price = words.take(Some).map(|meter| {
                    let price = Price {
                        currency: key.currency.clone(),
                        ..catalog::price(words)
                    };
                    (read(meter), price)
                });
                self.run(UpdateWallet {
                    key,
                    sections: Vec::new(),
                    policy: Box::default(),
                    meter_prices: BTreeMap::from_iter(price),
                    sets_prices: true,
                })
            }
            "policy" => self.run(UpdateWallet {
                key,
                sections: Section::VARIANTS.into(),
                policy: Box::new(catalog::policy(words)),
                meter_prices: BTreeMap::new(),
                sets_prices: false,
            }),
            "deactivate" => self.run(DeactivateWallet { key }),
            _ => self.run(ReviewTopUp { key }),
        }
    }

    pub(super) fn grant(&mut self, verb: &str, words: &mut Words<'_>) -> Result<Grant, Refusal> {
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
                    manual: words.flag("manual"),
                    note,
                })
            }
            "adjust" => {
                let (amount, id) = (words.amount(), self.grant_id(words)?);
                self.run(AdjustGrant { id, amount, note })
            }
            "extend" => {
                let (expire, id) = (words.time("until", now), self.grant_id(words)?);
                self.run(ExtendGrant { id, expire, note })
            }
            "void" => {
                let id = self.grant_id(words)?;
                self.run(VoidGrant { id, note })
            }
            _ => {
                let place = read(words.first());
                self.world.catch_up()?;
                let ids = Vec::from_iter(self.world.all::<Grant>().map(|grant| grant.id));
                let id = *nth(&ids, place)?;
                self.run(GetGrant { id })
            }
        }
    }

    pub(super) fn debit(&mut self, words: &mut Words<'_>) -> Acted {
        let amount = words.amount();
        let debited = self.run(NewDebit {
            wallet: words.wallet(),
            amount,
            allow_partial: words.flag("partial"),
            manual: words.flag("manual"),
            note: Note::default(),
        })?;
        let facts = facts! {
            "charged" => debited.charged,
            "uncovered" => amount - debited.charged,
            "refundable" => debited.id.is_some(),
        };
        Ok((debited.id.map(Thing::Debit), facts))
    }

    pub(super) fn refund(&mut self, words: &mut Words<'_>) -> Acted {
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

    pub(super) fn hold(&mut self, words: &mut Words<'_>) -> Acted {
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

    pub(super) fn top_up(&mut self) -> Acted {
        self.world.catch_up()?;
        let mut entries = self.world.ledger.iter();
        let entry = entries.rfind(|entry| entry.movement.kind == EntryType::AutoTopUp);
        let (invoice, entry) = entry
            .and_then(|entry| Some((entry.cause.invoice.clone()?, entry)))
            .ok_or_else(|| Refusal::invalid("top_up", "names nothing"))?;
        let facts = facts!["amount" => entry.movement.amount, "time" => entry.effective];
        Ok((Some(Thing::Invoice(invoice)), facts))
    }

    pub(super) fn resolve(&mut self, words: &mut Words<'_>, outcome: Payment) -> Acted {
        let invoice = self.invoice(words)?;
        self.run(ResolvePayment { invoice, outcome }).map(nothing)
    }

    pub(super) fn mark_invoiced(&mut self, words: &mut Words<'_>) -> Acted {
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
}
