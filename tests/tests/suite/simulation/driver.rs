//! Runs each command on the model and on the server, and compares.

use std::collections::BTreeMap;

use super::{
    catalogue,
    requests::{Answer, Sending},
};
use crate::{
    model::{
        Model, Origin,
        command::{Command, Invoice, Meter, Outcome, Reply, Shape},
    },
    shop::{Bill, BillKind, Entry, GrantSource, Result, Shop, Wallet, bills, block_on, confirm},
};

/// The server's names for what the model numbers.
#[derive(Clone, Default)]
pub struct Ids {
    pub grants: BTreeMap<usize, String>,
    pub holds: BTreeMap<usize, String>,
    pub debits: BTreeMap<usize, String>,
    pub events: BTreeMap<usize, String>,
    pub invoices: BTreeMap<Invoice, String>,
    pub subscription: String,
}

pub struct Driver {
    pub model: Model,
    pub ids: Ids,
    pub shop: Shop,
    /// The server's ledger and wallets after the last step.
    pub ledger: Vec<Entry>,
    pub wallets: Vec<Wallet>,
    accepted: Vec<(Sending, Answer)>,
}

impl Driver {
    pub fn new(model: Model) -> Self {
        Self {
            shop: catalogue::open(&model.setup),
            model,
            ids: Ids::default(),
            ledger: Vec::new(),
            wallets: Vec::new(),
            accepted: Vec::new(),
        }
    }

    /// The id changes only once a call has used it up, so refusals and dry runs must leave it free.
    fn sending(&self, command: &Command, dry: bool) -> Sending {
        Sending {
            command: command.clone(),
            id: format!("request-{}", self.accepted.len()),
            now: self.model.now,
            ids: self.ids.clone(),
            each_seat: self.model.setup.plans.shape == Shape::EachSeat,
            dry,
        }
    }

    pub fn step(&mut self, command: &Command) {
        let sending = self.sending(command, false);
        let model = &self.model;
        let next = (model.grants.len(), model.holds.len(), model.charges.len());
        let answer = sending.send(&self.shop);
        agree(&answer, self.model.apply(command));
        match answer {
            Ok(answer) if answer.reply != Reply::EventRefused => {
                self.learn(&sending, &answer.made, next);
                if matches!(command, Command::Change(_)) && self.model.setup.plans.on_payment {
                    self.collect_own_invoice();
                }
                self.check();
                self.learn_invoices();
                if !matches!(command, Command::Advance(_)) {
                    self.accepted.push((sending, answer));
                }
            }
            _ => self.check_unchanged(),
        }
    }

    /// Asks what a command would do, if its call can be asked that.
    pub fn dry_run(&mut self, command: &Command) {
        use Command::{Change, Debit, Event, Grant};
        if matches!(command, Grant(_) | Debit(_) | Event(_) | Change(_)) {
            let answer = self.sending(command, true).send(&self.shop);
            agree(&answer, self.model.clone().apply(command));
            self.check_unchanged();
        }
    }

    /// Sends an earlier call again.
    pub fn repeat(&mut self, choice: usize) {
        if let Some((sending, first)) = self.accepted.get(choice % self.accepted.len().max(1)) {
            let again = sending.send(&self.shop).unwrap();
            assert_eq!(&again, first, "a repeat of {:?}", sending.command);
            self.check_unchanged();
        }
    }

    fn learn(&mut self, sending: &Sending, made: &str, next: (usize, usize, usize)) {
        let (ids, made, (grant, hold, charge)) = (&mut self.ids, made.to_owned(), next);
        match &sending.command {
            _ if made.is_empty() => {}
            Command::Grant(_) => drop(ids.grants.insert(grant, made)),
            Command::Hold(_) => drop(ids.holds.insert(hold, made)),
            Command::Subscribe(_) => ids.subscription = made,
            // The meter itself refunds the debit that its rises share.
            Command::Event(event) if event.meter == Meter::Level => {}
            Command::Event(_) => {
                ids.debits.insert(charge, made);
                ids.events.insert(charge, sending.id.clone());
            }
            _ => drop(ids.debits.insert(charge, made)),
        }
    }

    /// In the model, a change that follows the interval's payment is paid at once.
    fn collect_own_invoice(&self) {
        let interval = self.shop.subscription(&self.ids.subscription).invoice_id;
        let all = block_on(self.shop.client.stream_bills(bills()).into_vec()).unwrap();
        let is_own = |bill: &&Bill| {
            bill.kind == BillKind::Change
                && bill.invoice_id != interval
                && !self.ids.invoices.values().any(|id| *id == bill.invoice_id)
        };
        if let Some(bill) = all.last().filter(is_own) {
            self.shop.ok(confirm(&bill.invoice_id));
        }
    }

    /// Reads the invoice ids that the server makes up.
    fn learn_invoices(&mut self) {
        for &invoice in self.model.invoices.keys() {
            let id = match invoice {
                _ if self.ids.invoices.contains_key(&invoice) => continue,
                Invoice::TopUp(grant) => self.top_up_invoice(grant),
                Invoice::Interval(number) if self.is_billed(number) => {
                    self.shop.subscription(&self.ids.subscription).invoice_id
                }
                _ => continue,
            };
            self.ids.invoices.insert(invoice, id);
        }
    }

    /// Whether this is the current billing interval, and its credits wait for payment.
    fn is_billed(&self, interval: u32) -> bool {
        let model = &self.model;
        let paying = model.subscription.as_ref().is_some_and(|s| s.index >= 0);
        paying && model.setup.plans.on_payment && interval == model.intervals
    }

    fn top_up_invoice(&self, grant: usize) -> String {
        let (seat, earlier) = (self.model.grants[grant].seat, &self.model.grants[..grant]);
        let earlier = earlier
            .iter()
            .filter(|g| g.seat == seat && g.origin == Origin::TopUp);
        let all = self.shop.grants().into_iter();
        let mut top_ups = all.filter(|g| g.seat_id == seat && g.source == GrantSource::AutoTopUp);
        top_ups.nth(earlier.count()).expect("a top-up").invoice_id
    }
}

#[track_caller]
fn agree(server: &Result<Answer>, model: Outcome) {
    let agreed = match (server, &model) {
        (Ok(answer), Ok(Reply::CostsAtMost(most))) => {
            matches!(answer.reply, Reply::Costs(cost) if cost <= *most)
        }
        (Ok(answer), Ok(reply)) => answer.reply == *reply,
        (Err(error), Err(reasons)) => reasons.contains(&error.reason().name()),
        _ => false,
    };
    let server = server.as_ref().map(|answer| answer.reply);
    assert!(agreed, "the server said {server:?}, the model {model:?}");
}
