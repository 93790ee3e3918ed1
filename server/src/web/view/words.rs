//! What states, kinds and refusals are called in front of people.

use creditd_client::{
    Account, BillKind, BillState, Currency, Customer, DeliveryState, Entry, EntryType, EventStatus,
    GrantSource, GrantState, Meter, Plan, Scope, SubscriptionState, Wallet,
};

use super::text::Tone::{self, Bad, Good, Info, Plain, Warning};

/// Has a name that may be left empty.
pub trait Named {
    fn key(&self) -> &str;
    fn own_name(&self) -> &str;

    fn title(&self) -> &str {
        match self.own_name().trim() {
            "" => self.key(),
            name => name,
        }
    }

    /// Its key, unless that is its title already.
    fn other_name(&self) -> &str {
        if self.title() == self.key() {
            ""
        } else {
            self.key()
        }
    }
}

macro_rules! named {
    ($($kind:ident.$key:ident),*) => {$(
        impl Named for $kind {
            fn key(&self) -> &str {
                &self.$key
            }

            fn own_name(&self) -> &str {
                &self.name
            }
        }
    )*};
}

named!(Currency.key, Meter.key, Plan.key, Customer.id);

/// The title of the one with this key, or else the key.
pub fn title_in<'a>(all: &'a [impl Named], key: &'a str) -> &'a str {
    all.iter()
        .find(|one| one.key() == key)
        .map_or(key, Named::title)
}

pub fn currency_of(wallet: &Wallet) -> &str {
    match wallet.currency_name.trim() {
        "" => &wallet.currency,
        name => name,
    }
}

/// Keys and titles, for a choice.
pub fn choices<'a, T: Named + 'a>(all: impl IntoIterator<Item = &'a T>) -> Vec<(String, String)> {
    all.into_iter()
        .map(|one| (one.key().into(), one.title().into()))
        .collect()
}

pub fn entry_type(kind: EntryType) -> &'static str {
    match kind {
        EntryType::Grant => "Credits added",
        EntryType::PendingGrant => "Credits pending",
        EntryType::Activation => "Credits arrived",
        EntryType::Adjustment => "Credits adjusted",
        EntryType::Void => "Credits removed",
        EntryType::AutoTopUp => "Automatic top-up",
        EntryType::ManualAdjustment => "Adjusted by hand",
        EntryType::Debit => "Usage",
        EntryType::Overage => "Overage",
        EntryType::OverageRepaid => "Overage repaid",
        EntryType::OverageForgiven => "Overage forgiven",
        EntryType::OverageBilled => "Overage billed",
        EntryType::OverageCarried => "Overage carried over",
        EntryType::Hold => "Credits held",
        EntryType::Capture => "Held credits spent",
        EntryType::Release => "Hold released",
        EntryType::Refund => "Refund",
        EntryType::Expiry => "Credits expired",
        EntryType::Rollover => "Rolled over",
        EntryType::Forfeit => "Rolled credits expired",
        EntryType::SeatTransfer => "Moved with a seat",
        EntryType::UnlimitedUsage => "Unlimited usage",
        EntryType::Correction => "Corrected for late usage",
        EntryType::Extension => "Expiry moved",
        EntryType::Pause => "Credits paused",
        EntryType::Resumption => "Credits resumed",
        _ => "Other change",
    }
}

/// A grant is better known by where it came from.
pub fn entry(entry: &Entry) -> &'static str {
    match entry.r#type {
        EntryType::Grant | EntryType::Activation if entry.source != GrantSource::Unspecified => {
            source(entry.source)
        }
        kind => entry_type(kind),
    }
}

pub fn account(account: Account) -> &'static str {
    match account {
        Account::Pending => "pending",
        Account::Available => "available",
        Account::Reserved => "held",
        Account::Used => "used",
        Account::Expired => "expired",
        Account::Overage => "overage",
        Account::OverageReserved => "held overage",
        _ => "outside the wallet",
    }
}

pub fn source(source: GrantSource) -> &'static str {
    match source {
        GrantSource::Promotion => "Promotion",
        GrantSource::Purchase => "Purchase",
        GrantSource::Subscription => "Plan allowance",
        GrantSource::Trial => "Trial credits",
        GrantSource::Rollover => "Rolled over",
        GrantSource::AutoTopUp => "Automatic top-up",
        GrantSource::Proration => "Change of plan",
        GrantSource::Refund => "Refund",
        _ => "Given by hand",
    }
}

pub fn grant_state(state: GrantState) -> (Tone, &'static str) {
    match state {
        GrantState::Pending => (Warning, "Pending"),
        GrantState::Active => (Good, "Active"),
        GrantState::Exhausted => (Plain, "Spent"),
        GrantState::Expired => (Plain, "Expired"),
        GrantState::Voided => (Plain, "Voided"),
        GrantState::Paused => (Warning, "Paused"),
        _ => (Plain, "Moved with a seat"),
    }
}

pub fn subscription_state(state: SubscriptionState) -> (Tone, &'static str) {
    match state {
        SubscriptionState::Trialing => (Info, "In trial"),
        SubscriptionState::Active => (Good, "Active"),
        SubscriptionState::Cancelled => (Plain, "Cancelled"),
        SubscriptionState::Scheduled => (Info, "Scheduled"),
        SubscriptionState::Paused => (Warning, "Paused"),
        _ => (Plain, "Ended"),
    }
}

pub fn bill_state(state: BillState) -> (Tone, &'static str) {
    match state {
        BillState::Open => (Warning, "Unpaid"),
        BillState::Paid => (Good, "Paid"),
        _ => (Plain, "Cancelled"),
    }
}

pub fn bill_kind(kind: BillKind) -> &'static str {
    match kind {
        BillKind::Start => "First period",
        BillKind::Renewal => "Renewal",
        BillKind::Change => "Change of plan",
        _ => "Credit pack",
    }
}

pub fn event_status(status: EventStatus) -> (Tone, &'static str) {
    match status {
        EventStatus::Charged => (Good, "Charged"),
        EventStatus::Uncovered => (Bad, "Not fully paid"),
        EventStatus::Duplicate => (Plain, "Sent before"),
        EventStatus::NoMeter => (Warning, "No meter"),
        EventStatus::NoWallet => (Warning, "No wallet"),
        _ => (Bad, "Refused"),
    }
}

pub fn delivery_state(state: DeliveryState) -> (Tone, &'static str) {
    match state {
        DeliveryState::Pending => (Warning, "Waiting"),
        DeliveryState::Succeeded => (Good, "Delivered"),
        _ => (Bad, "Failed"),
    }
}

pub fn scope(scope: Scope) -> &'static str {
    match scope {
        Scope::Usage => "Read and charge",
        Scope::Write => "Read and write",
        Scope::Admin => "Administrator",
        Scope::Root => "Every tenant",
        _ => "Read only",
    }
}

/// An API's message as a sentence, with the names of fields as words. Quoted text and ids, which
/// have digits, stay as they are.
pub fn sentence(message: &str) -> String {
    let (mut text, mut is_quoted, mut is_escaped) = (String::new(), false, false);
    for word in message.trim_end_matches('.').split_inclusive(' ') {
        let is_id = word.contains(|letter: char| letter.is_ascii_digit());
        for letter in word.chars() {
            is_quoted ^= letter == '"' && !is_escaped;
            is_escaped = letter == '\\' && !is_escaped;
            match letter {
                '_' if !is_quoted && !is_id => text.push(' '),
                _ if text.is_empty() => text.extend(letter.to_uppercase()),
                _ => text.push(letter),
            }
        }
    }
    text + "."
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_becomes_a_sentence() {
        let message = r#"seat_id names "a_\"b_c", and no per_seat limit of sub_1"#;
        assert_eq!(
            sentence(message),
            r#"Seat id names "a_\"b_c", and no per seat limit of sub_1."#
        );
    }

    #[test]
    fn every_type_of_entry_has_its_own_words() {
        let all = std::collections::BTreeSet::from_iter(
            EntryType::ALL.iter().map(|&kind| entry_type(kind)),
        );
        assert_eq!(all.len(), EntryType::ALL.len());
    }
}
