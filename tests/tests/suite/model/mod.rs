//! The credit rules for one customer in one currency, written as plainly as possible and with no
//! code from the server: whole cents, lists that only grow, and every figure summed when asked for.

mod clock;
pub mod command;
mod grants;
mod holds;
mod meters;
mod overage;
mod scope;
mod spending;
mod subscription;
mod top_up;

use std::collections::BTreeMap;

use command::{
    Cents, Command, Invoice, Meter, Outcome, Overage, Refusal, Reply, Rules, Seat, Setup, Time,
};
pub use grants::{Grant, Life, Origin};
pub use holds::Hold;
use meters::Counter;
use overage::{Debt, Repayment};
use spending::Charge;
use subscription::{Slot, Unpaid};
pub use subscription::{Subscription, VACANT};

#[derive(Clone)]
pub struct Model {
    pub setup: Setup,
    pub now: Time,
    pub wallets: BTreeMap<Seat, Wallet>,
    pub grants: Vec<Grant>,
    pub holds: Vec<Hold>,
    pub charges: Vec<Charge>,
    debts: Vec<Debt>,
    repayments: Vec<Repayment>,
    /// All the overage that was ever billed.
    pub billed: Cents,
    slots: Vec<Slot>,
    /// Grants that have just started, and have yet to repay overage.
    arrivals: Vec<usize>,
    pub invoices: BTreeMap<Invoice, Payment>,
    unpaid: BTreeMap<Invoice, Unpaid>,
    /// The fiat wallet, for as long as the model has followed the money.
    pub dollars: Option<Cents>,
    pub subscription: Option<Subscription>,
    /// How many billing intervals have begun.
    pub intervals: u32,
}

#[derive(Clone, Default)]
pub struct Wallet {
    pub inactive: bool,
    /// Subscriptions have stopped feeding the seat.
    departed: bool,
    made_by_operator: bool,
    rules: Rules,
    had_initial_amount: bool,
    used: Cents,
    expired: Cents,
    /// The subscription's period, or `None` for the UTC month.
    pub cycle: Option<(Time, Time)>,
    /// Counts the wallet's periods.
    period: u32,
    /// The overage of the periods before this one has met the end of a subscription's period.
    settled: u32,
    /// And that of those before this one has met the end of a month, under a subscription.
    month_ended: u32,
    period_used: Cents,
    allowance: Cents,
    counters: BTreeMap<Meter, Counter>,
    /// A subscription began, restarted the counters and ended, all in this month. The month's own
    /// counters then go on, which the model does not follow.
    resumed_month: bool,
    top_ups: Vec<Time>,
    top_up_cancelled: Option<Time>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Payment {
    Awaited,
    Confirmed,
    Cancelled,
}

/// What a caller can see of a wallet.
#[derive(Debug, PartialEq)]
pub struct View {
    pub active: bool,
    pub available: Cents,
    pub reserved: Cents,
    pub pending: Cents,
    pub used: Cents,
    pub expired: Cents,
    pub overage: Cents,
    pub overage_reserved: Cents,
    pub spendable: Option<Cents>,
    pub period: (Time, Time),
    pub period_used: Cents,
}

impl Wallet {
    /// A period that is cut short hands on its counters.
    fn turn_period(&mut self, natural_end: bool) {
        self.period += 1;
        self.period_used = 0;
        if natural_end {
            self.counters.clear();
            self.resumed_month = false;
        }
    }

    /// Counts credits as used in that period or, if negative, as no longer used.
    fn spend(&mut self, amount: Cents, period: u32) {
        self.used += amount;
        if period == self.period {
            self.period_used += amount;
        }
    }
}

fn refuse<T>(reason: &'static str) -> Result<T, Refusal> {
    Err(vec![reason])
}

impl Model {
    pub fn new(setup: Setup) -> Self {
        Self {
            now: setup.start,
            setup,
            wallets: BTreeMap::new(),
            grants: Vec::new(),
            holds: Vec::new(),
            charges: Vec::new(),
            debts: Vec::new(),
            repayments: Vec::new(),
            billed: 0,
            slots: Vec::new(),
            arrivals: Vec::new(),
            invoices: BTreeMap::new(),
            unpaid: BTreeMap::new(),
            dollars: Some(0),
            subscription: None,
            intervals: 0,
        }
    }

    /// Runs the command on a copy, and keeps the copy unless the command is refused.
    pub fn apply(&mut self, command: &Command) -> Outcome {
        let mut next = self.clone();
        let reply = next.decide(command)?;
        if reply != Reply::EventRefused {
            next.finish();
            *self = next;
        }
        Ok(reply)
    }

    /// What follows each command and each due instant.
    fn finish(&mut self) {
        self.settle_due();
        self.repay_from_arrivals();
        self.top_up();
        self.repay_from_arrivals();
    }

    fn decide(&mut self, command: &Command) -> Outcome {
        match *command {
            Command::Debit(ref debit) => return self.debit(debit),
            Command::Event(ref event) => return Ok(self.event(event)),
            Command::Refund(ref refund) => return self.refund(refund),
            Command::Hold(ref hold) => return self.hold(hold),
            Command::Capture(hold, amount) => return self.capture(hold, amount),
            Command::Settle(seat, how) => return self.settle_by_hand(seat, how),
            Command::Change(change) => return self.change(change),
            Command::Advance(step) => self.advance(self.now + step),
            Command::CreateWallet(seat, initial) => self.create_wallet(seat, initial),
            Command::SetRules(seat, ref rules) => self.existing(seat)?.rules = rules.clone(),
            Command::Deactivate(seat) => self.existing(seat)?.inactive = true,
            Command::Grant(ref grant) => self.grant(grant)?,
            Command::Adjust(grant, amount) => self.adjust(grant, amount)?,
            Command::Void(grant) => self.void(grant),
            Command::Release(hold) => self.release(hold)?,
            Command::Confirm(invoice) => self.resolve(invoice, Payment::Confirmed)?,
            Command::Cancel(invoice) => self.resolve(invoice, Payment::Cancelled)?,
            Command::Purchase(packs) => self.purchase(packs),
            Command::Subscribe(plan) => self.subscribe(plan),
            Command::Unsubscribe { at_period_end } => self.unsubscribe(at_period_end)?,
            Command::Assign { seat, replaces } => self.assign(seat, replaces)?,
            Command::Unassign(seat) => self.unassign(seat)?,
        }
        Ok(Reply::Done)
    }

    fn wallet(&mut self, seat: Seat) -> &mut Wallet {
        self.wallets.entry(seat).or_default()
    }

    fn existing(&mut self, seat: Seat) -> Result<&mut Wallet, Refusal> {
        self.wallets.get_mut(seat).ok_or(vec!["WALLET_NOT_FOUND"])
    }

    /// A section of the wallet's policy, else of the currency's.
    fn rule<T>(&self, seat: Seat, section: impl Fn(&Rules) -> Option<T>) -> Option<T> {
        section(&self.wallets[seat].rules).or_else(|| section(&self.setup.rules))
    }

    fn overage_terms(&self, seat: Seat) -> Option<Overage> {
        let subscriber = self.slot_of(seat).is_some();
        let benefit = self.setup.plans.overage.filter(|_| subscriber);
        let own = self.wallets[seat].rules.overage;
        own.or(benefit).or(self.setup.rules.overage)
    }

    fn mention(&mut self, invoice: Option<Invoice>) -> Result<(), Refusal> {
        let Some(invoice) = invoice else {
            return Ok(());
        };
        match self.invoices.entry(invoice).or_insert(Payment::Awaited) {
            Payment::Awaited => Ok(()),
            Payment::Confirmed => refuse("INVOICE_CONFIRMED"),
            Payment::Cancelled => refuse("INVOICE_CANCELLED"),
        }
    }

    fn resolve(&mut self, invoice: Invoice, payment: Payment) -> Result<(), Refusal> {
        match self.invoices.get(&invoice) {
            None => return refuse("INVOICE_NOT_FOUND"),
            Some(&known) if known == payment => return Ok(()),
            Some(_) => self.mention(Some(invoice))?,
        }
        self.invoices.insert(invoice, payment);
        let paid = payment == Payment::Confirmed;
        for id in self.open_holds(|hold| hold.invoice == Some(invoice)) {
            match paid {
                true => drop(self.capture(id, None)?),
                false => self.release(id)?,
            }
        }
        for id in self.grant_ids(|g| g.life == Life::Pending && g.invoice == Some(invoice)) {
            match paid {
                true => self.start_paid(id),
                false => self.void(id),
            }
        }
        if let (Invoice::TopUp(id), false) = (invoice, paid) {
            self.void(id);
            self.wallet(self.grants[id].seat).top_up_cancelled = Some(self.now);
        }
        self.resolve_money(invoice, paid);
        Ok(())
    }

    fn left(&self, wanted: impl Fn(&Grant) -> bool) -> Cents {
        let grants = self.grants.iter().filter(|grant| wanted(grant));
        grants.map(|grant| grant.left).sum()
    }

    pub fn view(&self, seat: Seat) -> View {
        let wallet = &self.wallets[seat];
        let holds = self.open_holds(|hold| hold.stamp.wallet == seat);
        let holds = holds.iter().map(|&id| &self.holds[id]);
        View {
            active: !wallet.inactive,
            available: self.left(|g| g.seat == seat && g.life == Life::Live),
            reserved: holds.clone().map(Hold::on_grants).sum(),
            pending: self.left(|g| g.seat == seat && g.life == Life::Pending),
            used: wallet.used,
            expired: wallet.expired,
            overage: self.owed(seat),
            overage_reserved: holds.map(|hold| hold.on_overage).sum(),
            spendable: self.spendable(seat),
            period_used: wallet.period_used,
            period: wallet.cycle.unwrap_or_else(|| clock::month_of(self.now)),
        }
    }
}
