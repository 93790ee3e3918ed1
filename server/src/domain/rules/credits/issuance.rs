//! How grants are made, and how pending ones start.

use minicbor::Encode;

use super::{invoice, lookup, repayment};
use crate::domain::{
    catalog::{
        policy::Expiry,
        versions::{Catalog, Terms},
    },
    rules::command::Command,
    state::{
        alert::Alert,
        grant::{Grant, Phase},
        journal::Journal,
        ledger::{Account, EntryType},
        receipt::Kind,
        record::Key,
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{GrantId, InvoiceId, MeterKey, WalletKey},
        money::Money,
        note::Note,
        omitted,
        refusal::{Reason, Refusal, ensure},
        time::Time,
    },
};

#[derive(Clone, Debug, Encode)]
pub struct NewGrant {
    #[n(0)]
    pub wallet: WalletKey,
    #[n(1)]
    pub amount: Amount,
    #[n(2)]
    pub source: Source,
    #[n(3)]
    pub priority: Option<i32>,
    #[n(4)]
    pub start: Option<Time>,
    #[n(5)]
    pub expire: Option<Time>,
    #[n(6)]
    pub on_payment: bool,
    #[n(7)]
    pub invoice: Option<InvoiceId>,
    #[n(8)]
    pub cost: Option<Money>,
    #[n(9)]
    pub record_payment: bool,
    #[n(10)]
    pub meters: Vec<MeterKey>,
    #[n(11)]
    pub note: Note,
    /// It is entered as a manual adjustment.
    #[cbor(n(12), with = "omitted", has_nil)]
    pub manual: bool,
}

impl NewGrant {
    pub fn plain(wallet: WalletKey, amount: Amount) -> Self {
        Self {
            wallet,
            amount,
            source: Source::Manual,
            priority: None,
            start: None,
            expire: None,
            on_payment: false,
            invoice: None,
            cost: None,
            record_payment: false,
            meters: Vec::new(),
            note: Note::default(),
            manual: false,
        }
    }
}

impl Command for NewGrant {
    type Reply = Grant;
    const KIND: Kind = Kind::Grant;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Wallet(self.wallet.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Grant> {
        grant_credits(txn, self)
    }
}

/// An empty grant with the defaults, and no id yet.
pub fn blank(wallet: &Wallet, source: Source, now: Time) -> Grant {
    Grant {
        id: GrantId::default(),
        wallet: wallet.key.clone(),
        phase: Phase::Pending,
        source,
        priority: source.default_priority(),
        amount: Amount::ZERO,
        remaining: Amount::ZERO,
        held: Amount::ZERO,
        start: now,
        created: now,
        awaits_payment: false,
        meters: Vec::new(),
        note: Note::default(),
        expire: None,
        cost: None,
        value: None,
        invoice: None,
        lifetime: None,
        allowance: None,
        tie: None,
        arrival: None,
        withheld: None,
        repaid: (source == Source::AutoTopUp).then(Vec::new),
    }
}

/// A grant with the defaults, for the caller to complete and [`issue`].
pub fn draft(txn: &mut Txn<'_>, wallet: &Wallet, source: Source, amount: Amount) -> Grant {
    Grant {
        id: txn.journal.head.next_id(),
        amount,
        remaining: amount,
        ..blank(wallet, source, txn.now())
    }
}

/// The expiry of a grant that has none of its own and no benefit behind it.
pub fn policy_expiry(terms: Terms<'_>, wallet: &Wallet) -> Step<Option<Expiry>> {
    Ok(
        wallet.grant_term(None, terms.currency(&wallet.key.currency)?, |policy| {
            policy.expiry
        }),
    )
}

/// Puts a drafted grant in the wallet and the ledger, and returns its index. Its entry is a grant,
/// pending or not, unless it is `entered_as` another type.
pub fn issue(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    mut grant: Grant,
    entered_as: Option<EntryType>,
) -> Step<usize> {
    wallet.check_capacity(grant.amount)?;
    invoice::link_grant(txn, &grant, grant.awaits_payment)?;
    let is_free = !grant.awaits_payment && !grant.is_paused();
    if is_free && grant.lifetime.is_some() {
        grant.start_clock(txn.now());
    }
    let waits = !is_free || grant.start > txn.now();
    grant.phase = if waits { Phase::Pending } else { Phase::Live };
    let kind = entered_as.unwrap_or(if waits {
        EntryType::PendingGrant
    } else {
        EntryType::Grant
    });
    txn.journal.post_grants(
        wallet,
        (kind, Account::Outside, grant.account()),
        vec![grant.rest()],
        &grant.cause(),
    );
    if let Some(invoice) = grant
        .invoice
        .clone()
        .filter(|_| grant.awaits_payment || kind == EntryType::AutoTopUp)
    {
        txn.journal.alert(
            wallet,
            Alert::PaymentAwaited {
                invoice,
                grant: grant.id,
                amount: grant.amount,
                cost: grant.cost,
                source: grant.source,
            },
        );
    }
    let index = wallet.add(grant);
    if !waits {
        welcome(wallet, index, txn.now());
    }
    Ok(index)
}

/// Starts the pending grants that no longer wait for anything.
pub fn activate_ready(journal: &mut Journal, wallet: &mut Wallet) {
    for index in wallet.grants_where(|grant| grant.is_ready() && grant.start <= journal.now()) {
        let grant = &mut wallet.grants[index];
        grant.phase = Phase::Live;
        let (credits, cause) = (grant.rest(), grant.cause());
        journal.post_grants(
            wallet,
            (EntryType::Activation, Account::Pending, Account::Available),
            vec![credits],
            &cause,
        );
        welcome(wallet, index, journal.now());
    }
}

fn grant_credits(txn: &mut Txn<'_>, new: &NewGrant) -> Step<Grant> {
    txn.terms.currency(&new.wallet.currency)?;
    let mut wallet = lookup::wallet_or_new(txn, &new.wallet)?;
    let grant = grant_into(txn, &mut wallet, new)?;
    txn.put(wallet);
    Ok(grant)
}

pub fn grant_into(txn: &mut Txn<'_>, wallet: &mut Wallet, new: &NewGrant) -> Step<Grant> {
    let currency = txn.terms.currency(&wallet.key.currency)?;
    currency.check("amount", new.amount)?;
    ensure(
        new.expire.is_none_or(|expire| expire > txn.now()),
        "expire_time",
        format_args!("must be after the current time, {}", txn.now()),
    )?;
    currency.check_issuable()?;
    for meter in &new.meters {
        txn.terms.catalog.meter(meter)?;
    }
    wallet.check_grant_count()?;
    let mut grant = draft(txn, wallet, new.source, new.amount);
    grant.priority = new.priority.unwrap_or(grant.priority);
    grant.start = new.start.unwrap_or(txn.now());
    grant.expire = new.expire;
    grant.lifetime = policy_expiry(txn.terms, wallet)?.filter(|_| new.expire.is_none());
    grant.awaits_payment = new.on_payment;
    grant.invoice.clone_from(&new.invoice);
    grant.meters.clone_from(&new.meters);
    grant.note = new.note.clone();
    grant.set_cost(new.cost);
    if new.record_payment {
        let missing = || {
            Refusal::new(
                Reason::UnitValueMissing,
                format!(
                    "record_payment needs a unit_value in the policy of the {}",
                    wallet.key
                ),
            )
        };
        let cost = wallet
            .term(currency, |policy| policy.unit_value)
            .ok_or_else(missing)?
            .for_credits(new.amount);
        ensure(
            cost.amount < Amount::LIMIT,
            "amount",
            "times the policy's unit_value must be below 10^15",
        )?;
        grant.set_cost(Some(cost));
    }
    let index = issue(
        txn,
        wallet,
        grant,
        new.manual.then_some(EntryType::ManualAdjustment),
    )?;
    repayment::repay_from_arrivals(txn, wallet)?;
    Ok(wallet.grants[index].clone())
}

/// Notes that a grant has become available.
fn welcome(wallet: &mut Wallet, index: usize, now: Time) {
    let (id, amount) = (wallet.grants[index].id, wallet.grants[index].remaining);
    wallet.arrivals.push(id);
    wallet.departed = false;
    if let Some(feed) = wallet.feed_of(index, now) {
        feed.given += amount;
    }
}
