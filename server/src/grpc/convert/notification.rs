//! Notifications and their types on the wire.

use std::sync::Arc;

use creditd_client::proto as pb;
use prost_reflect::{DynamicMessage, SerializeOptions};
use serde_json::json;

use super::{
    enums::WireEnum,
    parse::{self, Parsed},
    print,
    printer::Printer,
};
use crate::contract::DESCRIPTORS;
use crate::domain::{
    catalog::versions::Catalog,
    state::{
        alert::Alert,
        announcement::Announcement,
        notification::{Content, NotificationType},
    },
    values::{
        ids::{Customer, TenantId},
        refusal::{Reason, Refusal},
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

/// What a webhook is sent. `data` is in protobuf's JSON mapping, with the field names of the protos.
pub fn webhook_body(
    tenant: &TenantId,
    catalog: &Arc<Catalog>,
    announcement: &Announcement,
) -> Parsed<Vec<u8>> {
    let customer = Customer {
        tenant: tenant.clone(),
        id: announcement.notification.customer.clone(),
    };
    let message = Printer::new(customer, catalog.clone()).notification(announcement);
    let options = SerializeOptions::new()
        .use_proto_field_name(true)
        .skip_default_fields(false);
    let print = || {
        let mut dynamic =
            DynamicMessage::new(DESCRIPTORS.get_message_by_name("creditd.v1.Notification")?);
        dynamic.transcode_from(&message).ok()?;
        let data = dynamic
            .serialize_with_options(serde_json::value::Serializer, &options)
            .ok()?;
        serde_json::to_vec(&json!({"type": data["type"], "timestamp": data["time"], "data": data}))
            .ok()
    };
    print().ok_or_else(|| Refusal::new(Reason::Internal, "a notification cannot be put in JSON"))
}

impl Printer {
    pub fn notification(&self, announcement: &Announcement) -> pb::Notification {
        let notification = &announcement.notification;
        let (wallet, time) = match &notification.content {
            Content::Entry(entry) => (&entry.wallet, entry.effective),
            Content::Alert(notice) => (&notice.wallet, notice.time),
        };
        let mut message = pb::Notification {
            id: notification.subject().id(self.customer.tag()),
            r#type: print_type(notification.kind()),
            time: print::time(time),
            customer_id: self.customer.id.to_string(),
            currency: wallet.currency.to_string(),
            seat_id: wallet.seat_text().into(),
            metadata: announcement.metadata(),
            position: notification.position.0,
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
            Alert::BillCreated { bill } => message.bill = Some(self.bill(bill)),
            Alert::LimitReached {
                limit,
                window,
                spender,
                count,
            } => {
                let kind = window.map_or(pb::LimitKind::Overage, |_| pb::LimitKind::Spending);
                message.limit_reached = Some(pb::LimitReached {
                    kind: kind.into(),
                    limit: credits(*limit),
                    window: window.wire(),
                    count: window.map_or(0, |_| count.unwrap_or(1).cast_signed()),
                    spender_seat_id: print::text(spender),
                })
            }
            Alert::ShareReached {
                percent,
                limit,
                spent,
                window,
                reset,
                spender,
            } => {
                message.spending_alert = Some(pb::SpendingAlert {
                    percent: percent.to_string(),
                    limit: credits(*limit),
                    spent: credits(*spent),
                    window: window.unit.wire(),
                    count: window.count.cast_signed(),
                    reset_time: print::time(*reset),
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
