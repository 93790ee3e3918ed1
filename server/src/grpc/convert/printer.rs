//! A customer's state as messages, with credits at their currency's precision.

use std::sync::Arc;

use creditd_client::proto as pb;

use super::{
    enums::WireEnum,
    policy, price,
    print::{balance, credits, money, text, time},
};
use crate::domain::{
    catalog::{plan::Recipient, versions::Catalog},
    state::{charge::OverageCharge, grant::Grant, hold::Hold, ledger::Entry, view::WalletView},
    values::{
        amount::Amount,
        ids::{CurrencyKey, Customer, NumberId, Tag, WalletKey},
    },
};

pub struct Printer {
    pub customer: Customer,
    catalog: Arc<Catalog>,
    tag: Tag,
}

impl Printer {
    pub fn new(customer: Customer, catalog: Arc<Catalog>) -> Self {
        Self {
            tag: customer.tag(),
            customer,
            catalog,
        }
    }

    pub fn credits(&self, currency: &CurrencyKey) -> impl Fn(Amount) -> String + Copy + use<> {
        credits(&self.catalog, currency)
    }

    pub fn id<I: NumberId>(&self, id: I) -> String {
        self.tag.print(id)
    }

    pub fn optional_id<I: NumberId>(&self, id: Option<I>) -> String {
        id.map(|id| self.id(id)).unwrap_or_default()
    }

    pub fn wallet(&self, view: &WalletView) -> pb::Wallet {
        let (key, credits) = (&view.key, self.credits(&view.key.currency));
        pb::Wallet {
            customer_id: self.customer.id.as_str().into(),
            currency: key.currency.as_str().into(),
            currency_name: view.currency_name.clone(),
            seat_id: key.seat_text().into(),
            recipient: if key.seat.is_some() {
                Recipient::Seat
            } else {
                Recipient::Organization
            }
            .wire(),
            active: view.active,
            policy: view.policy.as_ref().map(|own| policy::print(own, credits)),
            balance: balance(&view.balance, credits),
            spendable: view.spendable.map(credits),
            meter_prices: price::print_all(&view.meter_prices),
            effective_policy: Some(
                view.effective_policy
                    .as_ref()
                    .map(|all| policy::print(all, credits))
                    .unwrap_or_default(),
            ),
            unlimited: view.unlimited,
            limits: Vec::from_iter(view.limits.iter().map(|view| pb::LimitStatus {
                limit: Some(policy::print_limit(&view.limit, credits)),
                spent: credits(view.spent),
                remaining: credits(view.remaining()),
                reset_time: view.reset.and_then(time),
            })),
            period: Some(pb::WalletPeriod {
                start_time: time(view.period.start),
                end_time: time(view.period.end),
                total: credits(view.period_used + view.balance.available + view.balance.reserved),
                used: credits(view.period_used),
                rollover_end_time: view.rollover_end.and_then(time),
            }),
        }
    }

    /// As many as fit in a reply.
    pub fn wallets(&self, views: &[WalletView]) -> Vec<pb::Wallet> {
        let (wallets, mut bytes) = (views.iter().map(|view| self.wallet(view)), 0);
        Vec::from_iter(wallets.take_while(|wallet| {
            bytes += prost::Message::encoded_len(wallet);
            bytes <= super::page::MAX_BYTES
        }))
    }

    /// The wallet that a call addresses or, for a seat without one in use, the shared one. The call may
    /// have changed others too, such as that of a seat's former holder.
    pub fn wallet_at(&self, key: &WalletKey, views: &[WalletView]) -> Option<pb::Wallet> {
        let find = |seat| {
            views
                .iter()
                .find(|view| (&view.key.currency, &view.key.seat) == (&key.currency, seat))
        };
        find(&key.seat)
            .or_else(|| find(&None))
            .map(|view| self.wallet(view))
    }

    pub fn grant(&self, grant: &Grant) -> pb::Grant {
        let (note, credits) = (grant.note.clone(), self.credits(&grant.wallet.currency));
        pb::Grant {
            id: self.id(grant.id),
            customer_id: self.customer.id.to_string(),
            currency: grant.wallet.currency.to_string(),
            seat_id: grant.wallet.seat_text().into(),
            amount: credits(grant.amount),
            remaining: credits(grant.remaining),
            held: credits(grant.held),
            state: grant.state().wire(),
            source: grant.source.wire(),
            priority: grant.priority,
            start_time: time(grant.start),
            expire_time: grant.expire.and_then(time),
            invoice_id: text(&grant.invoice),
            cost: grant.cost.map(money),
            rollover_count: grant.rollover_count().cast_signed(),
            meters: grant.meters.iter().map(ToString::to_string).collect(),
            subscription_id: self.optional_id(
                grant
                    .allowance
                    .as_ref()
                    .map(|allowance| allowance.stream.subscription),
            ),
            description: note.description,
            reference: note.reference,
            metadata: note.metadata,
            create_time: time(grant.created),
        }
    }

    pub fn hold(&self, hold: &Hold) -> pb::Hold {
        let (note, credits) = (hold.note.clone(), self.credits(&hold.wallet.currency));
        pb::Hold {
            id: self.id(hold.id),
            customer_id: self.customer.id.to_string(),
            currency: hold.wallet.currency.to_string(),
            seat_id: hold.wallet.seat_text().into(),
            amount: credits(hold.amount),
            state: hold.state.wire(),
            expire_time: hold.expire.and_then(time),
            invoice_id: text(&hold.invoice),
            captured: credits(hold.captured),
            debit_id: self.optional_id(hold.debit),
            description: note.description,
            reference: note.reference,
            metadata: note.metadata,
            create_time: time(hold.created),
        }
    }

    pub fn charge(&self, charge: &OverageCharge) -> pb::OverageCharge {
        let state = if charge.invoiced {
            pb::OverageChargeState::Invoiced
        } else {
            pb::OverageChargeState::Open
        };
        pb::OverageCharge {
            id: self.id(charge.id),
            customer_id: self.customer.id.to_string(),
            currency: charge.wallet.currency.to_string(),
            seat_id: charge.wallet.seat_text().into(),
            credits: self.credits(&charge.wallet.currency)(charge.credits),
            unit_price: Some(money(charge.unit_price)),
            total: Some(money(charge.total)),
            state: state.into(),
            invoice_id: text(&charge.invoice),
            create_time: time(charge.created),
        }
    }

    pub fn entry(&self, entry: &Entry) -> pb::Entry {
        let Entry {
            wallet,
            movement,
            cause,
            ..
        } = entry;
        let (note, credits) = (cause.note.clone(), self.credits(&wallet.currency));
        pb::Entry {
            id: self.id(entry.sequence),
            sequence: entry.sequence.0,
            customer_id: self.customer.id.to_string(),
            currency: wallet.currency.to_string(),
            seat_id: wallet.seat_text().into(),
            r#type: movement.kind.wire(),
            amount: credits(movement.amount),
            from_account: movement.from.wire(),
            to_account: movement.to.wire(),
            before: balance(&entry.before(), credits),
            after: balance(&entry.after, credits),
            allocations: entry
                .allocations
                .iter()
                .map(|part| pb::Allocation {
                    grant_id: self.id(part.grant),
                    amount: credits(part.amount),
                })
                .collect(),
            source: cause.source.wire(),
            reference: note.reference,
            description: note.description,
            metadata: note.metadata,
            effective_time: time(entry.effective),
            create_time: time(entry.created),
            debit_id: self.optional_id(cause.debit),
            hold_id: self.optional_id(cause.hold),
            event_id: text(&cause.event),
            meter: text(&cause.meter),
            invoice_id: text(&cause.invoice),
            spender_seat_id: text(&cause.spender),
            actor: text(&entry.actor),
            subscription_id: self.optional_id(entry.subscription),
        }
    }
}
