//! Law 2: only money received is paid out.

use std::collections::{BTreeMap, BTreeSet};

use crate::domain::{
    simulation::{
        deal::Deal,
        findings::{Check, Findings},
        run::{Frame, Standing, is_money},
        timeline::Timeline,
    },
    state::{ledger::Account, payment::Payment},
    values::{
        amount::Amount,
        ids::{InvoiceId, SubscriptionId},
    },
};

/// The money of one invoice.
#[derive(Default)]
struct Bill {
    subscription: SubscriptionId,
    /// The frame of the sale or renewal that opened its account.
    account: usize,
    /// Of the customer, beyond what the wallet paid.
    asked: Amount,
    /// The part of that which a plan that does not wait counts as received.
    trusted: Amount,
    /// That part, once the invoice is cancelled.
    bounced: Amount,
    applied: Amount,
    returned: Amount,
    /// What the wallet has paid toward it and not got back.
    stake: Amount,
    /// A change opened it, so it may carry money from the invoice before.
    is_sequel: bool,
}

struct Till<'a> {
    timeline: &'a Timeline<'a>,
    bills: BTreeMap<&'a InvoiceId, Bill>,
    /// The invoices that changes have to themselves, on a plan that waits.
    awaited: BTreeSet<&'a InvoiceId>,
    /// To the fiat wallet, less what it paid.
    paid_out: Amount,
}

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let mut till = Till {
        timeline,
        bills: BTreeMap::new(),
        awaited: BTreeSet::new(),
        paid_out: Amount::ZERO,
    };
    for frame in &timeline.run.frames {
        for standing in &frame.subscriptions {
            till.open(frame, standing);
        }
        if let Some(standing) = frame.subject().filter(|_| frame.did(&["change"])) {
            till.check_reply(frame, standing, findings);
            till.change(frame, standing, findings);
        } else if frame.did(&["reject"]) {
            till.cancel(frame, findings);
        }
        till.check_total(frame, findings);
    }
}

impl<'a> Till<'a> {
    fn deal(&self, standing: &Standing, frame: usize) -> Option<Deal<'a>> {
        self.timeline.interval(standing.id, frame)?.deal(frame)
    }

    fn open(&mut self, frame: &Frame, standing: &'a Standing) {
        let Some(invoice) = standing
            .invoice
            .as_ref()
            .filter(|id| !self.bills.contains_key(id))
        else {
            return;
        };
        let mut bill = Bill {
            subscription: standing.id,
            account: frame.index,
            ..Bill::default()
        };
        if frame.step.is(&["change"]) {
            let own = self
                .bills
                .values()
                .filter(|bill| bill.subscription == standing.id);
            bill.is_sequel = true;
            bill.account = own.map(|bill| bill.account).max().unwrap_or_default();
        } else {
            // The whole price, though a short first period asks less: this is only a ceiling.
            let deal = self.deal(standing, frame.index);
            let mut made = self.timeline.run.bills_of(frame).iter();
            let made = made
                .find(|made| made.invoice == *invoice)
                .map(|made| made.settlement);
            bill.applied = made.map_or(Amount::ZERO, |made| made.credit_applied);
            bill.stake = bill.applied;
            bill.asked = match made.filter(|made| made.credit_applied.is_positive()) {
                Some(made) => made.amount_due,
                None => deal.map_or(Amount::LIMIT, |deal| deal.price().unwrap_or_default()),
            };
            bill.trusted = if deal.is_some_and(Deal::waits) {
                Amount::ZERO
            } else {
                bill.asked
            };
        }
        self.bills.insert(invoice, bill);
    }

    /// The wallet pays a shortfall first, and moves by what the reply says.
    fn check_reply(&self, frame: &Frame, standing: &Standing, findings: &mut Findings) {
        let run = self.timeline.run;
        let [due, applied, returned] =
            ["due", "applied", "returned"].map(|name| frame.figure(name));
        let is_idle = frame.step.has("at_end") || standing.is_trial;
        if is_idle {
            findings.require(Check::Cost, (due + applied + returned).is_zero(), || {
                format!("{}, money moves", frame.at())
            });
        }
        let (gained, confirms) = (
            run.cash_gained(frame),
            frame.invoices != run.before(frame).invoices,
        );
        let is_as_said = gained == returned - applied || confirms && gained > returned - applied;
        let mut wallets = frame
            .wallets
            .iter()
            .filter(|view| is_money(&view.key.currency));
        let could_pay_more = due.is_positive()
            && !run.mentions("€")
            && !run.mentions("¥")
            && wallets.any(|view| view.balance.available.is_positive());
        findings.require(Check::WalletPays, is_as_said && !could_pay_more, || {
            let (at, cash) = (frame.at(), run.cash(frame));
            let reply = format!("{due} due, {applied} applied and {returned} returned");
            format!("{at}, the wallet gains {gained} and has {cash}, with {reply}")
        });
    }

    fn change(&mut self, frame: &Frame, standing: &Standing, findings: &mut Findings) {
        let deals = [frame.index - 1, frame.index].map(|index| self.deal(standing, index));
        let waits = deals.iter().all(|deal| deal.is_some_and(Deal::waits));
        if deals[1].is_some_and(Deal::waits) {
            let made = self
                .timeline
                .run
                .bills_of(frame)
                .iter()
                .map(|bill| &bill.invoice);
            self.awaited
                .extend(made.filter(|id| frame.payment(id).is_none()));
        }
        let Some((invoice, bill)) =
            (standing.invoice.as_ref()).and_then(|id| Some((id, self.bills.get_mut(id)?)))
        else {
            return;
        };
        let (due, applied) = (frame.figure("due"), frame.figure("applied"));
        let returned = self.timeline.run.cash_gained(frame) + applied;
        bill.asked += due;
        bill.trusted += if waits { Amount::ZERO } else { due };
        bill.applied += applied;
        bill.returned += returned;
        bill.stake = (bill.stake + applied).less(returned);
        let (before, after) = (
            self.timeline.run.before(frame).payment(invoice),
            frame.payment(invoice),
        );
        if waits && before != Some(Payment::Confirmed) && (due + applied).is_positive() {
            let is_confirmed = after == Some(Payment::Confirmed);
            let holds = if is_confirmed {
                due.is_zero()
            } else {
                bill.asked.is_positive()
            };
            findings.require(Check::WalletPays, holds, || {
                format!(
                    "{}, {} was asked and the invoice is {after:?}",
                    frame.at(),
                    bill.asked
                )
            });
        }
        // A change that confirms the invoice leaves nothing to pay, so nothing more is received.
        if before == Some(Payment::Awaited) && after == Some(Payment::Confirmed) {
            bill.asked = bill.trusted;
        }
        let account = (bill.subscription, bill.account);
        if returned.is_positive() {
            let bills = self
                .bills
                .iter()
                .filter(|(_, bill)| (bill.subscription, bill.account) == account);
            let left: Amount = bills
                .map(|(id, bill)| bill.received(frame.payment(id)) + bill.applied - bill.returned)
                .sum();
            findings.require(Check::PaidOut, left >= Amount::ZERO, || {
                format!(
                    "{}, {} more is returned than the interval received",
                    frame.at(),
                    -left
                )
            });
        }
    }

    fn cancel(&mut self, frame: &Frame, findings: &mut Findings) {
        let run = self.timeline.run;
        let Some(invoice) = &frame.invoice else {
            return;
        };
        let is_first = run.before(frame).payment(invoice) == Some(Payment::Awaited);
        let Some(bill) = self.bills.get_mut(invoice).filter(|_| is_first) else {
            return;
        };
        let released_money = run.frames[bill.account..frame.index].iter().any(|other| {
            other.step.is(&["release", "capture", "clock"]) && run.cash_gained(other).is_positive()
        });
        // Where credits did not wait, the money that paid for them stays.
        let (least, most) = match (self.timeline.always_waits(invoice), bill.is_sequel) {
            (true, false) => (bill.stake, bill.stake),
            (false, _) if !self.timeline.may_wait(invoice) => (Amount::ZERO, Amount::ZERO),
            (false, false) => (Amount::ZERO, bill.applied + bill.trusted),
            (true, true) => (bill.applied.less(bill.returned), Amount::TOTAL_LIMIT),
            (false, true) => (Amount::ZERO, Amount::TOTAL_LIMIT),
        };
        let gained = run.cash_gained(frame);
        // What is still held toward the price returns in any case.
        let held = run.before(frame).pledged - frame.pledged;
        let holds =
            (least <= gained || released_money) && held <= gained && gained <= most.max(held);
        findings.require(Check::CancelledInvoice, holds, || {
            format!(
                "{}, the wallet had paid {} and gets {gained}",
                frame.at(),
                bill.stake
            )
        });
        bill.returned += gained;
        if !self.timeline.may_wait(invoice) {
            // What had counted as received has not come, and what was paid out of it is gone.
            bill.bounced = std::mem::take(&mut bill.trusted);
            bill.returned = bill.returned.less(bill.bounced);
        }
    }

    /// Over the whole history, which takes in what releases and confirmations pay out.
    fn check_total(&mut self, frame: &Frame, findings: &mut Findings) {
        let run = self.timeline.run;
        if frame
            .step
            .is(&["grant", "adjust", "void", "debit", "hold", "refund"])
        {
            return;
        }
        let mut gained = Amount::ZERO;
        for entry in run
            .entries(frame)
            .iter()
            .filter(|entry| is_money(&entry.wallet.currency))
        {
            match (entry.movement.from, entry.movement.to) {
                (Account::Outside | Account::Used, Account::Available) => {
                    gained += entry.movement.amount
                }
                (Account::Available, Account::Used) => gained -= entry.movement.amount,
                (Account::Reserved, Account::Used) if run.pays_bill(entry) => {
                    gained -= entry.movement.amount
                }
                _ => {}
            }
        }
        self.paid_out += gained;
        if gained.is_positive() {
            let bills = self.bills.iter();
            let counted: Amount = bills
                .map(|(id, bill)| bill.received(frame.payment(id)) + bill.bounced)
                .sum();
            let unpaid = run.own_bills(frame).filter(|(bill, payment)| {
                *payment != Payment::Confirmed && self.awaited.contains(&bill.invoice)
            });
            let received = counted - unpaid.map(|(bill, _)| bill.settlement.amount_due).sum();
            findings.require(Check::PaidOut, self.paid_out <= received, || {
                format!(
                    "{}, {} is paid out of {received} received",
                    frame.at(),
                    self.paid_out
                )
            });
        }
    }
}

impl Bill {
    fn received(&self, payment: Option<Payment>) -> Amount {
        if payment == Some(Payment::Confirmed) {
            self.asked
        } else {
            self.trusted
        }
    }
}
