//! A notification as it is sent.

use super::{
    ledger::{Account, EntryType},
    notification::{Content, Notification},
};
use crate::domain::values::{ids::SubscriptionId, note::Metadata};

#[derive(Clone, Debug)]
pub struct Announcement {
    pub notification: Notification,
    /// That of the [`subscription`](Self::subscription).
    pub inherited: Metadata,
}

impl Announcement {
    /// For a deduction, the subscription whose metadata it carries.
    pub fn subscription(&self) -> Option<SubscriptionId> {
        let Content::Entry(entry) = &self.notification.content else {
            return None;
        };
        let is_deduction = match entry.movement.kind {
            EntryType::Debit
            | EntryType::Capture
            | EntryType::Overage
            | EntryType::UnlimitedUsage => true,
            EntryType::ManualAdjustment => entry.movement.to == Account::Used,
            _ => false,
        };
        entry.subscription.filter(|_| is_deduction)
    }

    /// Its own metadata wins, key by key.
    pub fn metadata(&self) -> Metadata {
        let mut metadata = self.inherited.clone();
        metadata.extend(match &self.notification.content {
            Content::Entry(entry) => entry.cause.note.metadata.clone(),
            Content::Alert(notice) => notice.metadata.clone(),
        });
        metadata
    }
}
