//! Notifications: a tenant's ledger entries and alerts, in one numbered feed.

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr, VariantNames};

use super::{
    alert::{Alert, Notice},
    ledger::{Entry, EntryType},
};
use crate::domain::values::ids::{CustomerId, Sequence, Tag};

/// A notification's place in its tenant's feed, from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct Position(pub i64);

macro_rules! notification_types {
    (entries { $($entry:ident $entry_index:tt $entry_name:tt,)* } alerts { $($alert:ident $alert_index:tt $alert_name:tt,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr, VariantNames)]
        #[cbor(index_only)]
        pub enum NotificationType {
            $(#[n($entry_index)] #[strum(serialize = $entry_name)] $entry,)*
            $(#[n($alert_index)] #[strum(serialize = $alert_name)] $alert,)*
        }

        impl NotificationType {
            fn of_entry(kind: EntryType) -> Self {
                match kind {
                    $(EntryType::$entry => Self::$entry,)*
                }
            }

            fn of_alert(alert: &Alert) -> Self {
                match alert {
                    $(Alert::$alert { .. } => Self::$alert,)*
                }
            }

            fn is_alert(self) -> bool {
                matches!(self, $(Self::$alert)|*)
            }
        }
    };
}

// The numbers are stored.
notification_types! {
    entries {
        Grant 0 "credit.added",
        PendingGrant 1 "credit.pending",
        Activation 2 "credit.activated",
        Adjustment 3 "credit.adjusted",
        Void 4 "credit.voided",
        AutoTopUp 5 "credit.auto_top_up",
        ManualAdjustment 6 "credit.manual_adjustment",
        Debit 7 "credit.deducted",
        Overage 8 "credit.overage_charged",
        OverageRepaid 9 "credit.overage_repaid",
        OverageForgiven 10 "credit.overage_forgiven",
        OverageBilled 11 "credit.overage_billed",
        OverageCarried 12 "credit.overage_carried",
        Hold 13 "credit.held",
        Capture 14 "credit.captured",
        Release 15 "credit.released",
        Refund 16 "credit.refunded",
        Expiry 17 "credit.expired",
        Rollover 18 "credit.rolled_over",
        Forfeit 19 "credit.rollover_forfeited",
        SeatTransfer 20 "credit.seat_transferred",
        UnlimitedUsage 21 "credit.unlimited_usage",
        Correction 26 "credit.corrected",
        Extension 27 "credit.extended",
        Pause 29 "credit.paused",
        Resumption 30 "credit.resumed",
    }
    alerts {
        LowBalance 22 "credit.balance_low",
        Depleted 23 "credit.depleted",
        LimitReached 24 "credit.limit_reached",
        PaymentAwaited 25 "credit.payment_awaited",
        ShareReached 28 "credit.spending_alert",
        BillCreated 31 "bill.created",
    }
}

/// What a stream or a webhook wants to hear of.
#[derive(Clone, Debug, Default)]
pub struct Interest {
    pub customer: Option<CustomerId>,
    /// Empty for all.
    pub types: Vec<NotificationType>,
}

impl Interest {
    pub fn has_customer(&self, customer: &CustomerId) -> bool {
        self.customer.as_ref().is_none_or(|only| only == customer)
    }

    pub fn has_type(&self, kind: NotificationType) -> bool {
        self.types.is_empty() || self.types.contains(&kind)
    }

    /// Whether entries are worth loading to learn their types.
    pub fn has_entries(&self) -> bool {
        self.types.is_empty() || self.types.iter().any(|kind| !kind.is_alert())
    }
}

/// Names a notification within its customer. An entry stays in the ledger, and is not copied.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Subject {
    #[n(0)]
    Entry(#[n(0)] Sequence),
    #[n(1)]
    Alert(#[n(0)] Box<Notice>),
}

impl Subject {
    /// The notification's id.
    pub fn id(&self, tag: Tag) -> String {
        match self {
            Self::Entry(sequence) => tag.print(*sequence),
            Self::Alert(notice) => tag.print(notice.id),
        }
    }
}

/// A notification whose entry is not loaded.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Reference {
    #[n(0)]
    pub position: Position,
    #[n(1)]
    pub customer: CustomerId,
    #[n(2)]
    pub subject: Subject,
}

#[derive(Clone, Debug)]
pub struct Notification {
    pub position: Position,
    pub customer: CustomerId,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub enum Content {
    Entry(Box<Entry>),
    Alert(Box<Notice>),
}

impl Notification {
    pub fn kind(&self) -> NotificationType {
        match &self.content {
            Content::Entry(entry) => NotificationType::of_entry(entry.movement.kind),
            Content::Alert(notice) => NotificationType::of_alert(&notice.alert),
        }
    }

    pub fn subject(&self) -> Subject {
        match &self.content {
            Content::Entry(entry) => Subject::Entry(entry.sequence),
            Content::Alert(notice) => Subject::Alert(notice.clone()),
        }
    }
}
