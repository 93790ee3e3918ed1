//! Everything that can be asked of one customer, and the answers.

use minicbor::{Decode, Encode};

use super::{
    amount::Amount,
    book::Step,
    catalog::Catalog,
    debit::NewDebit,
    grant::{Grant, NewGrant},
    hold::{Hold, NewHold},
    ids::{
        ChargeId, CurrencyKey, DebitId, GrantId, HoldId, InvoiceId, MeterKey, RequestId, SeatId,
        SubscriptionId, WalletKey, digest,
    },
    note::Note,
    overage::OverageCharge,
    payment::Payment,
    policy::{OverageBehavior, Policy, Section},
    proration::{Change, Settlement},
    purchase::Purchase,
    record::Key,
    refund::{RefundTarget, Refunded},
    seat::Roster,
    subscription::{NewSubscription, Subscription},
    txn::Txn,
    usage::{EventCharge, NewEvent, Usage},
    wallet::{NewWallet, WalletView},
};

/// The encoding is a request's fingerprint, so its numbers are as fixed as those of stored types.
#[derive(Clone, Debug, Encode)]
pub enum Command {
    #[n(0)]
    CreateWallet(#[n(0)] NewWallet),
    #[n(1)]
    UpdateWallet(#[n(0)] WalletKey, #[n(1)] Vec<Section>, #[n(2)] Box<Policy>),
    #[n(2)]
    DeactivateWallet(#[n(0)] WalletKey),
    #[n(3)]
    Grant(#[n(0)] Box<NewGrant>),
    #[n(4)]
    AdjustGrant(#[n(0)] GrantId, #[n(1)] Amount, #[n(2)] Note),
    #[n(5)]
    VoidGrant(#[n(0)] GrantId, #[n(1)] Note),
    #[n(6)]
    Debit(#[n(0)] NewDebit),
    #[n(7)]
    Refund {
        #[n(0)]
        target: RefundTarget,
        #[n(1)]
        reissue: bool,
        #[n(2)]
        note: Note,
    },
    #[n(8)]
    CreateHold(#[n(0)] NewHold),
    #[n(9)]
    CaptureHold(#[n(0)] HoldId, #[n(1)] Option<Amount>, #[n(2)] Note),
    #[n(10)]
    ReleaseHold(#[n(0)] HoldId),
    #[n(11)]
    ResolvePayment(#[n(0)] InvoiceId, #[n(1)] Payment),
    #[n(12)]
    SettleOverage(#[n(0)] WalletKey, #[n(1)] Option<OverageBehavior>),
    #[n(13)]
    MarkInvoiced(#[n(0)] ChargeId, #[n(1)] Option<InvoiceId>),
    #[n(14)]
    Ingest(#[n(0)] NewEvent),
    #[n(15)]
    Purchase(#[n(0)] Purchase),
    #[n(16)]
    Subscribe(#[n(0)] NewSubscription),
    #[n(17)]
    ChangeSubscription(#[n(0)] Change),
    #[n(18)]
    CancelSubscription {
        #[n(0)]
        id: SubscriptionId,
        #[n(1)]
        at_period_end: bool,
    },
    #[n(19)]
    Reassign {
        #[n(0)]
        id: SubscriptionId,
        #[n(1)]
        old: Option<SeatId>,
        #[n(2)]
        new: Option<SeatId>,
    },
    #[n(20)]
    ReviewTopUp(#[n(0)] WalletKey),
    #[n(21)]
    Query(#[n(0)] Query),
}

/// A command that changes nothing.
#[derive(Clone, Debug, Encode)]
pub enum Query {
    #[n(0)]
    Wallet(#[n(0)] WalletKey),
    #[n(1)]
    Grant(#[n(0)] GrantId),
    #[n(2)]
    Hold(#[n(0)] HoldId),
    #[n(3)]
    Subscription(#[n(0)] SubscriptionId),
    #[n(4)]
    Roster(#[n(0)] SubscriptionId),
    #[n(5)]
    Usage {
        #[n(0)]
        seat: Option<SeatId>,
        #[n(1)]
        currency: Option<CurrencyKey>,
        #[n(2)]
        meter: Option<MeterKey>,
    },
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Reply {
    #[n(0)]
    Done,
    #[n(1)]
    Debit {
        #[n(0)]
        charged: Amount,
        #[n(1)]
        id: Option<DebitId>,
    },
    #[n(2)]
    Grants(#[n(0)] Vec<Grant>),
    #[n(3)]
    Hold(#[n(0)] Option<Box<Hold>>),
    #[n(4)]
    Refunds(#[n(0)] Vec<Refunded>),
    #[n(5)]
    Charges(#[n(0)] Vec<OverageCharge>),
    #[n(6)]
    Event {
        #[n(0)]
        charges: Vec<EventCharge>,
        #[n(1)]
        duplicate: bool,
    },
    #[n(7)]
    Subscription(#[n(0)] Box<Subscription>, #[n(1)] Option<Settlement>),
    #[n(8)]
    Roster(#[n(0)] Roster),
    #[n(9)]
    Usage(#[n(0)] Vec<Usage>),
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Outcome {
    #[n(0)]
    pub reply: Reply,
    #[n(1)]
    pub wallets: Vec<WalletView>,
}

/// A request id's SHA-256, cut to 128 bits: as good as the id within one customer, and smaller.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestKey(pub [u8; 16]);

impl From<&RequestId> for RequestKey {
    fn from(id: &RequestId) -> Self {
        Self(digest(&[id.as_str().as_bytes()]))
    }
}

/// What a request with an id was answered, kept for its repeats.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Receipt {
    #[cbor(skip)]
    pub key: RequestKey,
    #[n(0)]
    pub fingerprint: u64,
    #[n(1)]
    pub outcome: Outcome,
}

impl Command {
    /// Equal for equal requests, however their amounts and keys were spelt.
    pub fn fingerprint(&self) -> u64 {
        u64::from_be_bytes(digest(&[&minicbor::to_vec(self).unwrap_or_default()]))
    }

    pub fn is_query(&self) -> bool {
        matches!(self, Self::Query(_))
    }

    pub(super) fn shows_wallets(&self) -> bool {
        !matches!(self, Self::Ingest(_) | Self::ReviewTopUp(_))
    }

    /// The records that the command is likely to need. Naming them saves a load, no more.
    pub fn likely_needs(&self, catalog: &Catalog, mut need: impl FnMut(Key)) {
        let mut spending = |currency: &CurrencyKey, seat: &Option<SeatId>| {
            need(Key::Wallet(WalletKey::shared(currency.clone())));
            if seat.is_some() {
                need(Key::Wallet(WalletKey {
                    currency: currency.clone(),
                    seat: seat.clone(),
                }));
            }
        };
        match self {
            Self::Debit(NewDebit { wallet, .. }) | Self::CreateHold(NewHold { wallet, .. }) => {
                spending(&wallet.currency, &wallet.seat)
            }
            Self::Ingest(new) => {
                catalog
                    .meters_for(&new.event.name)
                    .for_each(|meter| spending(&meter.price.currency, &new.event.seat));
                need(Key::RecordedEvent(new.id.clone()));
            }
            Self::Grant(new) => need(Key::Wallet(new.wallet.clone())),
            Self::CreateWallet(NewWallet { key, .. })
            | Self::UpdateWallet(key, ..)
            | Self::DeactivateWallet(key)
            | Self::SettleOverage(key, _)
            | Self::ReviewTopUp(key)
            | Self::Query(Query::Wallet(key)) => need(Key::Wallet(key.clone())),
            Self::AdjustGrant(id, ..) | Self::VoidGrant(id, _) | Self::Query(Query::Grant(id)) => {
                need(Key::Grant(*id))
            }
            Self::CaptureHold(id, ..) | Self::ReleaseHold(id) | Self::Query(Query::Hold(id)) => {
                need(Key::Hold(*id))
            }
            Self::ChangeSubscription(Change { id, .. })
            | Self::CancelSubscription { id, .. }
            | Self::Reassign { id, .. }
            | Self::Query(Query::Subscription(id)) => need(Key::Subscription(*id)),
            Self::ResolvePayment(id, _) => need(Key::Invoice(id.clone())),
            _ => {}
        }
    }

    pub(super) fn decide(&self, txn: &mut Txn<'_>) -> Step<Reply> {
        let done = |()| Reply::Done;
        let grant = |grant| Reply::Grants(vec![grant]);
        let hold = |hold| Reply::Hold(Some(Box::new(hold)));
        let subscription = |subscription| Reply::Subscription(Box::new(subscription), None);
        match self {
            Self::CreateWallet(new) => txn.create_wallet(new).map(done),
            Self::UpdateWallet(key, sections, policy) => {
                txn.update_wallet(key, sections, policy).map(done)
            }
            Self::DeactivateWallet(key) => txn.deactivate_wallet(key).map(done),
            Self::Grant(new) => txn.grant_credits(new).map(grant),
            Self::AdjustGrant(id, amount, note) => txn.adjust_grant(*id, *amount, note).map(grant),
            Self::VoidGrant(id, note) => txn.void_grant(*id, note).map(grant),
            Self::Debit(new) => txn.debit(new),
            Self::Refund {
                target,
                reissue,
                note,
            } => txn.refund(target, *reissue, note).map(Reply::Refunds),
            Self::CreateHold(new) => txn
                .create_hold(new)
                .map(|hold| Reply::Hold(hold.map(Box::new))),
            Self::CaptureHold(id, amount, note) => txn.capture_hold(*id, *amount, note).map(hold),
            Self::ReleaseHold(id) => txn.release_hold(*id).map(hold),
            Self::ResolvePayment(id, outcome) => txn.resolve_payment(id, *outcome).map(done),
            Self::SettleOverage(key, behavior) => {
                txn.settle_overage(key, *behavior).map(Reply::Charges)
            }
            Self::MarkInvoiced(id, invoice) => txn
                .mark_invoiced(*id, invoice.as_ref())
                .map(|charge| Reply::Charges(vec![charge])),
            Self::Ingest(new) => txn.ingest(new),
            Self::Purchase(purchase) => txn.purchase(purchase).map(Reply::Grants),
            Self::Subscribe(new) => txn.subscribe(new).map(subscription),
            Self::ChangeSubscription(change) => txn
                .change_subscription(change)
                .map(|(changed, money)| Reply::Subscription(Box::new(changed), money)),
            Self::CancelSubscription { id, at_period_end } => {
                txn.cancel(*id, *at_period_end).map(subscription)
            }
            Self::Reassign { id, old, new } => txn
                .reassign(*id, old.as_ref(), new.as_ref())
                .map(subscription),
            Self::ReviewTopUp(key) => txn.review_top_up(key).map(done),
            Self::Query(Query::Wallet(key)) => txn.show_wallet(key).map(done),
            Self::Query(Query::Grant(id)) => txn.show_grant(*id).map(grant),
            Self::Query(Query::Hold(id)) => txn.hold(*id).map(hold),
            Self::Query(Query::Subscription(id)) => txn.subscription(*id).map(subscription),
            Self::Query(Query::Roster(id)) => txn.roster(*id).map(Reply::Roster),
            Self::Query(Query::Usage {
                seat,
                currency,
                meter,
            }) => txn
                .usage(seat.as_ref(), currency.as_ref(), meter.as_ref())
                .map(Reply::Usage),
        }
    }
}
