//! Notifications and their types on the wire.

use crate::{
    domain::{
        alert::Alert,
        notification::{Content, Notification, NotificationType},
        refusal::Refusal,
    },
    grpc::{
        Printer,
        enums::WireEnum,
        parse::{self, Parsed},
        pb, print,
    },
};

const MAX_TYPES: usize = 100;

pub fn parse_types(names: &[String]) -> Parsed<Vec<NotificationType>> {
    parse::strings("types", names, MAX_TYPES, |field, name| {
        name.parse().map_err(|_| {
            Refusal::invalid(field, "is not a notification type such as credit.deducted")
        })
    })
}

pub fn print_type(kind: NotificationType) -> String {
    <&str>::from(kind).into()
}

impl Printer {
    pub(super) fn notification(&self, notification: &Notification) -> pb::Notification {
        let (wallet, time, metadata) = match &notification.content {
            Content::Entry(entry) => (&entry.wallet, entry.effective, &entry.cause.note.metadata),
            Content::Alert(notice) => (&notice.wallet, notice.time, &notice.metadata),
        };
        let mut message = pb::Notification {
            id: notification.subject().id(self.customer.tag()),
            r#type: print_type(notification.kind()),
            time: print::time(time),
            customer_id: self.customer.id.to_string(),
            currency: wallet.currency.to_string(),
            seat_id: wallet.seat_text().into(),
            metadata: metadata.clone(),
            ..pb::Notification::default()
        };
        let alert = match &notification.content {
            Content::Entry(entry) => {
                message.entry = Some(self.entry(entry));
                return message;
            }
            Content::Alert(notice) => &notice.alert,
        };
        let credits = self.credits(&wallet.currency);
        match alert {
            Alert::LowBalance {
                threshold,
                available,
                percent,
            } => {
                message.low_balance = Some(pb::LowBalance {
                    threshold: credits(*threshold),
                    threshold_percent: percent.map(|percent| percent.to_string()),
                    available: credits(*available),
                })
            }
            Alert::Depleted => {}
            Alert::LimitReached {
                limit,
                window,
                spender,
            } => {
                let kind = window.map_or(pb::LimitKind::Overage, |_| pb::LimitKind::Spending);
                message.limit_reached = Some(pb::LimitReached {
                    kind: kind.into(),
                    limit: credits(*limit),
                    window: window.wire(),
                    spender_seat_id: print::text(spender),
                })
            }
            Alert::PaymentAwaited {
                invoice,
                grant,
                amount,
                source,
                cost,
            } => {
                message.payment_awaited = Some(pb::PaymentAwaited {
                    invoice_id: invoice.to_string(),
                    grant_id: self.id(*grant),
                    amount: credits(*amount),
                    cost: cost.map(print::money),
                    source: source.wire(),
                })
            }
        }
        message
    }
}
