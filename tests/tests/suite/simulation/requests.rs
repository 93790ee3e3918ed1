//! Sends a command to the server, and puts the reply in the model's terms.

use super::{
    catalogue::{behavior, cents, credits, meter_key, plan_key, policy},
    driver::Ids,
};
use crate::{
    model::command::{self as model, Command, Invoice, Reply, Time, Timing},
    shop::*,
};

/// One sending of a command.
#[derive(Clone)]
pub struct Sending {
    pub command: Command,
    /// The request id, or the event's.
    pub id: String,
    pub now: Time,
    pub ids: Ids,
    /// Whether the seats of a new subscription have holders.
    pub each_seat: bool,
    pub dry: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub reply: Reply,
    /// The id of the grant, debit, hold or subscription that the call made.
    pub made: String,
    /// The whole reply, which a repeat must return again.
    pub whole: String,
}

fn took(taken: Decimal, uncovered: Decimal) -> Reply {
    Reply::Took {
        taken: cents(taken),
        uncovered: cents(uncovered),
    }
}

impl Sending {
    pub fn send(&self, shop: &Shop) -> Result<Answer> {
        let (ids, dry) = (&self.ids, self.dry);
        macro_rules! call {
            ($request:expr) => {
                call!($request, |_| (Reply::Done, String::new()))
            };
            ($request:expr, $read:expr) => {
                answer(shop, $request.request_id(&self.id), $read)
            };
        }
        let held = |hold| Hold::new().id(&ids.holds[hold]);
        match &self.command {
            Command::Advance(step) => {
                let request = AdvanceClockRequest::new().time(self.now + *step);
                answer(shop, request, |_| (Reply::Done, String::new()))
            }
            Command::CreateWallet(seat, initial) => {
                let mut request = create_wallet().seat_id(*seat);
                request.initial_amount = initial.map(credits);
                call!(request)
            }
            Command::SetRules(seat, rules) => {
                let wallet = Wallet::new().customer_id(CUSTOMER).currency(CREDITS);
                let wallet = wallet.seat_id(*seat).policy(policy(rules));
                call!(wallet_policy(Policy::new()).wallet(wallet))
            }
            Command::Deactivate(seat) => call!(deactivate().seat_id(*seat)),
            Command::Grant(new) => call!(self.grant(new), |r| (Reply::Done, r.grant.id)),
            Command::Adjust(grant, amount) => call!(adjust(&ids.grants[grant], credits(*amount))),
            Command::Void(grant) => call!(void(&ids.grants[grant])),
            Command::Debit(new) => {
                let request = debit(credits(new.amount))
                    .seat_id(new.seat)
                    .validate_only(dry);
                let request = request.allow_partial(new.partial).manual(new.manual);
                call!(request, |r| (took(r.charged, r.uncovered), r.debit_id))
            }
            Command::Event(new) => self.event(shop, new),
            Command::Refund(new) => call!(self.refund(new), read_refund),
            Command::Hold(new) => call!(self.hold(new), |reply| {
                let hold = reply.hold.unwrap_or_default();
                (took(hold.amount, reply.uncovered), hold.id)
            }),
            Command::Capture(hold, amount) => {
                let mut request = capture(&held(hold));
                request.amount = amount.map(credits);
                call!(request, |r| (
                    took(r.hold.captured, Decimal::ZERO),
                    r.debit_id
                ))
            }
            Command::Release(hold) => call!(release(&held(hold))),
            Command::Confirm(invoice) => call!(confirm(&self.invoice(Some(*invoice)))),
            Command::Cancel(invoice) => call!(cancel_payment(&self.invoice(Some(*invoice)))),
            Command::Settle(seat, how) => call!(settle(behavior(*how)).seat_id(*seat), read_bill),
            Command::Purchase(packs) => call!(purchase("pack").quantity(*packs as i32)),
            Command::Subscribe(plan) => {
                let request = subscribe(&plan_key(*plan)).seats(2);
                let holders = model::HOLDERS.into_iter().filter(|_| self.each_seat);
                call!(request.seat_ids(holders), |r| (
                    Reply::Done,
                    r.subscription.id
                ))
            }
            Command::Change(new) => call!(self.change(*new), read_change),
            Command::Unsubscribe { at_period_end } => {
                call!(cancel(&ids.subscription).at_period_end(*at_period_end))
            }
            Command::Assign { seat, replaces } => {
                call!(assign(&ids.subscription, seat).replaces_seat_id(replaces.unwrap_or("")))
            }
            Command::Unassign(seat) => call!(unassign(&ids.subscription, seat)),
        }
    }

    fn invoice(&self, invoice: Option<Invoice>) -> String {
        match invoice {
            None => String::new(),
            Some(Invoice::Own(number)) => format!("own-{number}"),
            Some(generated) => self.ids.invoices[&generated].clone(),
        }
    }

    fn grant(&self, new: &model::NewGrant) -> GrantCreditsRequest {
        let mut request = grant(credits(new.amount)).seat_id(new.seat);
        if new.bought {
            request.source = GrantSource::Purchase;
        }
        request.priority = new.priority;
        request.start_time = new.start;
        request.expire_time = new.expiry;
        request.on_payment = new.invoice.is_some();
        request.invoice_id = self.invoice(new.invoice);
        request
            .meters(new.only_for.map(meter_key))
            .validate_only(self.dry)
    }

    fn hold(&self, new: &model::NewHold) -> CreateHoldRequest {
        let mut request = hold(credits(new.amount)).seat_id(new.seat);
        request.ttl = new.ttl.map(|ttl| ttl.to_std().unwrap());
        request.keep_until_resolved = new.ttl.is_none();
        request
            .allow_partial(new.partial)
            .invoice_id(self.invoice(new.invoice))
    }

    fn refund(&self, new: &model::NewRefund) -> RefundRequest {
        let request = match (new.amount, self.ids.events.get(&new.charge)) {
            (None, Some(event)) => refund_event(event),
            (None, None) => refund(&self.ids.debits[&new.charge]),
            (Some(amount), _) => refund(&self.ids.debits[&new.charge]).amount(credits(amount)),
        };
        request.reissue(new.reissue)
    }

    fn change(&self, new: model::Change) -> ChangeSubscriptionRequest {
        let request = change(&self.ids.subscription).plan(plan_key(new.plan));
        let request = request.seats(new.seats as i32).validate_only(self.dry);
        match new.timing {
            Timing::Prorated => request,
            Timing::Full => request.proration(Proration::Full),
            Timing::None => request.proration(Proration::None),
            Timing::PeriodEnd => request.at_period_end(true),
        }
    }

    fn event(&self, shop: &Shop, new: &model::NewEvent) -> Result<Answer> {
        let event = event(new.units).id(&self.id).name(meter_key(new.meter));
        let batch = ingest([event.seat_id(new.seat)]).enforce(new.enforce);
        let result = shop.call(batch.validate_only(self.dry))?.results.remove(0);
        let charge = result.charges.first().cloned().unwrap_or_default();
        let reply = match (result.status, charge.status) {
            (EventStatus::Refused, _) => Reply::EventRefused,
            (_, EventStatus::NoWallet) => Reply::EventWithoutWallet,
            (_, EventStatus::Unspecified) => panic!("{result:?}"),
            _ if !charge.refunded.is_zero() => Reply::GaveBack(cents(charge.refunded)),
            _ => took(charge.charged, charge.uncovered),
        };
        Ok(Answer {
            reply,
            made: charge.debit_id,
            whole: format!("{:?}", result.charges),
        })
    }
}

fn answer<C: Call>(
    shop: &Shop,
    request: C,
    read: impl FnOnce(C::Reply) -> (Reply, String),
) -> Result<Answer> {
    let response = shop.call(request)?;
    let whole = format!("{response:?}");
    let (reply, made) = read(response);
    Ok(Answer { reply, made, whole })
}

fn read_refund(reply: RefundResponse) -> (Reply, String) {
    let [result] = reply.refunds.try_into().expect("one currency");
    let (refunded, lapsed) = (cents(result.refunded), cents(result.lapsed));
    (Reply::Refunded { refunded, lapsed }, String::new())
}

fn read_bill(reply: SettleOverageResponse) -> (Reply, String) {
    let credits = reply.charges.iter().map(|c| cents(c.credits)).sum();
    let money = reply.charges.iter().map(|c| cents(c.total.amount)).sum();
    (Reply::Billed { credits, money }, String::new())
}

fn read_change(reply: ChangeSubscriptionResponse) -> (Reply, String) {
    let [surplus, applied, due] = [
        reply.credit_to_balance,
        reply.credit_applied,
        reply.amount_due,
    ]
    .map(|money| cents(money.unwrap_or_default().amount));
    (Reply::Costs(applied + due - surplus), String::new())
}
