//! Runs a history, and keeps what a caller could see after each step.

use std::{
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    rc::Rc,
};

use super::{
    findings::{Breach, Check},
    step::Step,
};
use crate::domain::{
    catalog::versions::Catalog,
    rules::credits::{payment::ResolvePayment, top_up::ReviewTopUp, view::GetWallet},
    scenario::{
        facts::{Fact, Facts},
        shop::{Shop, Thing},
        world::World,
    },
    state::{
        bill::{Bill, BillKind},
        grant::Grant,
        hold::{Hold, HoldState},
        ledger::{Balance, Entry, EntryType},
        payment::Payment,
        subscription::{Subscription, SubscriptionState},
        view::WalletView,
        wallet::{MAX_LIVE_GRANTS, Wallet},
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, GrantId, InvoiceId, PlanKey, SubscriptionId, WalletKey},
        refusal::{Reason, Refusal},
        time::{Span, Time, Zone},
    },
};

/// A subscription as `GetSubscription` shows it.
#[derive(Clone, Debug, PartialEq)]
pub struct Standing {
    pub id: SubscriptionId,
    /// It has begun, and not ended.
    pub is_live: bool,
    pub is_scheduled: bool,
    pub is_paused: bool,
    pub is_trial: bool,
    pub trial_end: Option<Time>,
    pub plan: PlanKey,
    pub seats: u32,
    pub assigned: u32,
    pub period: Span,
    pub zone: Zone,
    pub is_aligned: bool,
    pub invoice: Option<InvoiceId>,
    pub end_time: Option<Time>,
}

/// A step, its answer, and the state after it.
#[derive(Clone)]
pub struct Frame {
    pub index: usize,
    pub step: Step,
    pub time: Time,
    pub answer: Result<Facts, Refusal>,
    /// What the step made or acted on.
    pub thing: Option<Thing>,
    /// The one that the step confirms or cancels.
    pub invoice: Option<InvoiceId>,
    pub entries: Range<usize>,
    pub wallets: Vec<WalletView>,
    /// What remains of each live grant.
    pub grants: Vec<(GrantId, Amount)>,
    /// Oldest first.
    pub subscriptions: Vec<Standing>,
    /// The subscriptions' invoices so far.
    pub invoices: Vec<(InvoiceId, Payment)>,
    /// How each of the bills so far stands.
    pub bills: Vec<Payment>,
    /// The money that is held toward bills.
    pub pledged: Amount,
    pub catalog: Rc<Catalog>,
}

/// The first frame has no step, so every step has a frame before it. After the history's own steps,
/// the invoices that are still awaited are confirmed, so that all money has come to rest.
pub struct Run {
    pub frames: Vec<Frame>,
    pub world: World,
    /// Oldest first.
    pub bills: Vec<Bill>,
    told: usize,
    /// The shop before each step at which a twin may part, which saves running the steps before it.
    forks: Vec<(usize, Shop)>,
}

/// Whether a currency is the fiat wallet of a money that the language can spell.
pub fn is_money(currency: &CurrencyKey) -> bool {
    ["usd", "eur", "jpy"].contains(&currency.as_str())
}

/// Runs a step as the server would, which judges every wallet when a currency starts top-ups.
pub fn act(shop: &mut Shop, step: &Step) -> Result<Facts, Refusal> {
    if step.command().is_empty() {
        return Ok(Vec::new());
    }
    let facts = shop.act(step.command())?;
    if step.is(&["currency"]) && step.sets("top_up") {
        shop.world.catch_up()?;
        for key in Vec::from_iter(visible(&shop.world).map(|wallet| wallet.key.clone())) {
            shop.world.run(&ReviewTopUp { key })?;
        }
    }
    Ok(facts)
}

/// Turns a panic into a breach.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, Breach> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied());
        Err(format!("a panic: {}", text.unwrap_or_default()))
    });
    outcome.map_err(|fault| Check::Runs.breach(fault))
}

impl Run {
    pub fn of(history: &[Step]) -> Result<Self, Breach> {
        let steps = [&[Step::default()], history].concat();
        Self::going_on(Shop::default(), Vec::new(), &steps, Step::may_have_twin)
    }

    /// Runs a history that starts as this one does, with the empty first step, from where they
    /// part.
    pub fn twin(&self, steps: &[Step]) -> Result<Self, Breach> {
        let pairs = self.told().iter().zip(steps);
        let shared = pairs
            .take_while(|(frame, step)| frame.step == **step)
            .count();
        let fork = self.forks.iter().rfind(|(index, _)| *index <= shared);
        let (start, shop) = fork.cloned().unwrap_or_default();
        Self::going_on(shop, self.frames[..start].into(), &steps[start..], |_| {
            false
        })
    }

    fn going_on(
        mut shop: Shop,
        mut frames: Vec<Frame>,
        steps: &[Step],
        is_fork: fn(&Step) -> bool,
    ) -> Result<Self, Breach> {
        guarded(|| {
            let mut forks = Vec::new();
            for step in steps {
                if is_fork(step) {
                    forks.push((frames.len(), shop.clone()));
                }
                frames.push(Frame::after(step, &mut shop, frames.last())?);
            }
            let told = frames.len();
            (shop.world.audit()).map_err(|refusal| format!("`verify` fails: {refusal}"))?;
            for (invoice, payment) in frames[told - 1].invoices.clone() {
                if payment == Payment::Awaited {
                    let step = Step::new(&format!("confirm {invoice}"));
                    frames.push(Frame::after(&step, &mut shop, frames.last())?);
                }
            }
            // Changes' own invoices are left.
            let is_open =
                |bill: &&Bill| bill.kind == BillKind::Change && bill.payment == Payment::Awaited;
            let open = shop.world.all::<Bill>().filter(is_open);
            for step in Vec::from_iter(open.map(|bill| format!("confirm {}", bill.invoice))) {
                frames.push(Frame::after(&Step::new(&step), &mut shop, frames.last())?);
            }
            let world = shop.world;
            Ok(Self {
                frames,
                bills: world.all().cloned().collect(),
                world,
                told,
                forks,
            })
        })
    }

    /// The frames up to the last of the history's own steps.
    pub fn told(&self) -> &[Frame] {
        &self.frames[..self.told]
    }

    pub fn last(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    pub fn before(&self, frame: &Frame) -> &Frame {
        &self.frames[frame.index.saturating_sub(1)]
    }

    pub fn entries(&self, frame: &Frame) -> &[Entry] {
        &self.world.ledger[frame.entries.clone()]
    }

    pub fn wrote(&self, frame: &Frame, kind: EntryType) -> bool {
        let mut entries = self.entries(frame).iter();
        entries.any(|entry| entry.movement.kind == kind)
    }

    pub fn grant(&self, id: GrantId) -> Option<&Grant> {
        self.world.get(id)
    }

    pub fn has_member_limits(&self) -> bool {
        ["limit.seat_", "limit.ann_", "limit.bob_"]
            .iter()
            .any(|word| self.mentions(word))
    }

    /// Whether an event may have been charged as of an earlier time.
    pub fn has_late_events(&self) -> bool {
        self.mentions("grace=")
            && self.frames.iter().any(|frame| {
                frame.did(&["event"])
                    && (frame.step.has("again")
                        || frame.step.sets("at=") && !frame.step.sets("at=+"))
            })
    }

    /// Whether any step has a word that starts so.
    pub fn mentions(&self, prefix: &str) -> bool {
        self.frames.iter().any(|frame| frame.step.sets(prefix))
    }

    pub fn pays_bill(&self, entry: &Entry) -> bool {
        let hold = entry.cause.hold.and_then(|id| self.world.get::<Hold>(id));
        hold.is_some_and(|hold| hold.pays_bill)
    }

    /// Those that a step has made.
    pub fn bills_of(&self, frame: &Frame) -> &[Bill] {
        &self.bills[self.before(frame).bills.len()..frame.bills.len()]
    }

    /// The bills of changes that have an invoice of their own, and how they stand.
    pub fn own_bills<'r>(&'r self, frame: &'r Frame) -> impl Iterator<Item = (&'r Bill, Payment)> {
        let bills = self.bills.iter().zip(frame.bills.iter().copied());
        bills.filter(|(bill, _)| {
            bill.kind == BillKind::Change && frame.payment(&bill.invoice).is_none()
        })
    }

    /// What those of them that were cancelled had asked for.
    pub fn refused(&self, frame: &Frame) -> Amount {
        let bills = self
            .own_bills(frame)
            .filter(|(_, payment)| *payment == Payment::Cancelled);
        bills.map(|(bill, _)| bill.settlement.amount_due).sum()
    }

    /// Those that are open, under a plan that may wait for payment. A surplus may lie against them.
    pub fn awaited_bills<'r>(&'r self, frame: &'r Frame) -> impl Iterator<Item = &'r Bill> {
        let may_wait = |bill: &Bill| {
            let mut plans = self
                .frames
                .iter()
                .flat_map(|frame| frame.catalog.plan(&bill.plan));
            plans.any(|plan| plan.waits_for_payment())
        };
        self.own_bills(frame)
            .filter(move |(bill, payment)| *payment == Payment::Awaited && may_wait(bill))
            .map(|(bill, _)| bill)
    }

    /// What is in the customer's fiat wallets, and not held toward a bill. A history prices in one money at
    /// a time.
    pub fn cash(&self, frame: &Frame) -> Amount {
        let wallets = frame.wallets.iter();
        wallets
            .filter(|view| is_money(&view.key.currency))
            .map(|view| view.balance.available + view.balance.reserved)
            .sum::<Amount>()
            - frame.pledged
    }

    pub fn cash_gained(&self, frame: &Frame) -> Amount {
        self.cash(frame) - self.cash(self.before(frame))
    }
}

impl Frame {
    fn after(step: &Step, shop: &mut Shop, before: Option<&Self>) -> Result<Self, String> {
        let (things, entries) = (shop.things.len(), shop.world.ledger.len());
        let invoice = resolved_by(step, shop);
        let answer = act(shop, step);
        let fault = |what: &str, refusal: &Refusal| format!("at `{step}`, {what}: {refusal:?}");
        if let Err(refusal) = &answer
            && (refusal.reason == Reason::Internal || step.is(&["clock"]))
        {
            return Err(fault("the step failed", refusal));
        }
        let world = &mut shop.world;
        (world.catch_up()).map_err(|refusal| fault("due work failed", &refusal))?;
        let subscriptions = Vec::from_iter(world.all().map(Standing::of));
        let mut invoices = before.map_or(Vec::new(), |before| before.invoices.clone());
        for (id, payment) in &mut invoices {
            if answer.is_ok() && invoice.as_ref() == Some(id) {
                *payment = if step.is(&["confirm"]) {
                    Payment::Confirmed
                } else {
                    Payment::Cancelled
                };
            }
        }
        if answer.is_ok() {
            follow_invoices(&mut invoices, &subscriptions, step, world);
        }
        let catalog = before.map(|before| &before.catalog);
        let catalog = catalog.filter(|old| old.revision() == world.catalog.revision());
        Ok(Self {
            index: before.map_or(0, |before| before.index + 1),
            step: step.clone(),
            time: world.clock,
            thing: shop.things.get(things).map(|(_, thing)| thing.clone()),
            wallets: match before.filter(|_| step.command().is_empty()) {
                Some(before) => before.wallets.clone(),
                None => views(world).map_err(|refusal| fault("a read failed", &refusal))?,
            },
            entries: entries..world.ledger.len(),
            grants: visible(world)
                .flat_map(|wallet| &wallet.grants)
                .map(|grant| (grant.id, grant.remaining))
                .collect(),
            catalog: catalog.map_or_else(|| Rc::new(world.catalog.clone()), Rc::clone),
            bills: world.all::<Bill>().map(|bill| bill.payment).collect(),
            pledged: (world.all::<Hold>())
                .filter(|hold| hold.pays_bill && hold.state == HoldState::Open)
                .map(|hold| hold.amount)
                .sum(),
            answer,
            invoice,
            subscriptions,
            invoices,
        })
    }

    /// Whether the step is one of these, and succeeded.
    pub fn did(&self, verbs: &[&str]) -> bool {
        self.answer.is_ok() && self.step.is(verbs)
    }

    pub fn fact(&self, name: &str) -> Option<&Fact> {
        let mut facts = self.answer.as_ref().ok()?.iter();
        facts.find(|(own, _)| *own == name).map(|(_, fact)| fact)
    }

    /// Credits or money in the reply, or else zero.
    pub fn figure(&self, name: &str) -> Amount {
        match self.fact(name) {
            Some(Fact::Amount(amount)) => *amount,
            Some(Fact::Money(money)) => money.amount,
            _ => Amount::ZERO,
        }
    }

    /// By how much a change says that it raised what the customer is asked for.
    pub fn settled(&self) -> Amount {
        self.figure("due") + self.figure("applied") - self.figure("returned")
    }

    pub fn wallet(&self, key: &WalletKey) -> Option<&WalletView> {
        self.wallets.iter().find(|view| view.key == *key)
    }

    pub fn balance(&self, key: &WalletKey) -> Balance {
        self.wallet(key)
            .map(|view| view.balance)
            .unwrap_or_default()
    }

    pub fn standing(&self, id: SubscriptionId) -> Option<&Standing> {
        self.subscriptions.iter().find(|standing| standing.id == id)
    }

    /// The subscription that the step made or acted on.
    pub fn subject(&self) -> Option<&Standing> {
        match self.thing {
            Some(Thing::Subscription(id)) => self.standing(id),
            _ => None,
        }
    }

    pub fn payment(&self, invoice: &InvoiceId) -> Option<Payment> {
        let found = self.invoices.iter().find(|(id, _)| id == invoice);
        found.map(|&(_, payment)| payment)
    }

    /// The smallest amount of a currency.
    pub fn grain(&self, currency: &CurrencyKey) -> Amount {
        let currency = self.catalog.currency(currency);
        currency.map_or(Amount::ZERO, |currency| currency.precision.step())
    }

    pub fn is_deleted(&self, currency: &CurrencyKey) -> bool {
        let currency = self.catalog.currency(currency);
        currency.is_ok_and(|currency| currency.deleted.is_some())
    }

    /// Near the limit on live grants, one more moves another out.
    pub fn is_crowded(&self) -> bool {
        self.grants.len() >= MAX_LIVE_GRANTS / 5 * 4
    }

    /// Whether the step has moved a subscription's dates, or may have passed the start of one or the
    /// end of a pause.
    pub fn retimes(&self, before: &Self) -> bool {
        let waits =
            |one: &Standing| one.is_paused || one.is_scheduled && self.time >= one.period.start;
        self.did(&["pause", "update"]) || before.subscriptions.iter().any(waits)
    }

    /// For messages.
    pub fn at(&self) -> String {
        format!("at step {} `{}`", self.index, self.step)
    }
}

impl Standing {
    fn of(subscription: &Subscription) -> Self {
        Self {
            id: subscription.id,
            is_live: subscription.is_live() && !subscription.is_scheduled(),
            is_scheduled: subscription.is_scheduled(),
            is_paused: subscription.pause.is_some(),
            trial_end: subscription.trial_end,
            is_trial: subscription.state == SubscriptionState::Trialing,
            plan: subscription.plan.key.clone(),
            seats: subscription.seats,
            assigned: subscription.assigned_seats,
            period: subscription.period,
            zone: subscription.cycle.zone(),
            is_aligned: subscription.calendar_aligned,
            invoice: subscription.invoice.clone(),
            end_time: subscription.end_time,
        }
    }
}

/// A vacant slot's wallet is out of a caller's sight.
pub fn visible(world: &World) -> impl Iterator<Item = &Wallet> {
    let wallets = world.all::<Wallet>();
    wallets.filter(|wallet| !wallet.key.is_vacant())
}

fn views(world: &mut World) -> Result<Vec<WalletView>, Refusal> {
    let keys = Vec::from_iter(visible(world).map(|wallet| wallet.key.clone()));
    let mut views = Vec::with_capacity(keys.len());
    for key in keys {
        views.append(&mut world.run(&GetWallet::of(key))?.wallets);
    }
    Ok(views)
}

fn resolved_by(step: &Step, shop: &mut Shop) -> Option<InvoiceId> {
    step.is(&["confirm", "reject"]).then_some(())?;
    let name = step.words().next().unwrap_or_default();
    shop.act(&format!("invoice {name}")).ok()?;
    match shop.things.pop()? {
        (_, Thing::Invoice(id)) => Some(id),
        _ => None,
    }
}

/// Adds the new invoices, and notes those that were confirmed without a call.
fn follow_invoices(
    invoices: &mut Vec<(InvoiceId, Payment)>,
    subscriptions: &[Standing],
    step: &Step,
    world: &World,
) {
    let may_confirm = step.is(&["change", "release", "capture"]);
    for invoice in subscriptions.iter().flat_map(|standing| &standing.invoice) {
        let known = invoices.iter().position(|(id, _)| id == invoice);
        if known.is_none() {
            invoices.push((invoice.clone(), Payment::Awaited));
        }
        let place = known.unwrap_or(invoices.len() - 1);
        if (may_confirm || known.is_none())
            && invoices[place].1 == Payment::Awaited
            && (step.has("paid")
                || world
                    .catalog
                    .plans()
                    .any(|plan| plan.waits_for_payment() || plan.apply_balance))
            && is_confirmed(invoice.clone(), world.clone())
        {
            invoices[place].1 = Payment::Confirmed;
        }
    }
}

/// No call reads an invoice, but one that is confirmed cannot be cancelled.
fn is_confirmed(invoice: InvoiceId, mut copy: World) -> bool {
    let outcome = Payment::Cancelled;
    let answer = copy.run(&ResolvePayment { invoice, outcome });
    answer.is_err_and(|refusal| refusal.reason == Reason::InvoiceConfirmed)
}
