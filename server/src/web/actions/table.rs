//! Each action is one call, and the fields of its request that a person fills in.

/// A request that can be rehearsed is reviewed before it is sent.
pub struct Action {
    name: &'static str,
    pub title: &'static str,
    pub call: &'static str,
    pub about: &'static str,
    /// The fields that say what it is done to. They come from the link.
    pub given: &'static [&'static str],
    pub fields: &'static [&'static str],
    /// Folded away until they are wanted.
    pub more: &'static [&'static str],
    /// The call that reads what is edited.
    pub load: &'static str,
    pub mask: &'static str,
    /// The last button's words, if they are not the title.
    pub submit: &'static str,
    pub is_destructive: bool,
    /// What the next page says.
    pub done: &'static str,
}

const BLANK: Action = Action {
    name: "",
    title: "",
    call: "",
    about: "",
    given: &[],
    fields: &[],
    more: &[],
    load: "",
    mask: "",
    submit: "",
    is_destructive: false,
    done: "",
};

impl Action {
    /// As it is in addresses.
    pub fn slug(&self) -> String {
        self.name.to_ascii_lowercase().replace('_', "-")
    }

    pub fn named(slug: &str) -> Option<&'static Self> {
        ALL.iter().copied().find(|action| action.slug() == slug)
    }

    pub fn paths(&self) -> impl Iterator<Item = &'static str> {
        [self.given, self.fields, self.more]
            .into_iter()
            .flatten()
            .copied()
    }
}

macro_rules! actions {
    ($($name:ident: $title:literal, $call:ident { $($part:ident: $value:expr,)* })*) => {
        $(pub static $name: Action = Action {
            name: stringify!($name),
            title: $title,
            call: stringify!($call),
            $($part: $value,)*
            ..BLANK
        };)*

        pub static ALL: &[&Action] = &[$(&$name),*];
    };
}

actions! {
    GRANT: "Grant credits", GrantCredits {
        fields: &["customer_id", "currency", "amount", "source", "expire_time", "description"],
        more: &[
            "seat_id", "start_time", "priority", "invoice_id", "on_payment",
            "cost", "record_payment", "meters", "manual", "reference", "metadata",
        ],
        done: "The credits were granted.",
    }
    DEBIT: "Debit credits", Debit {
        fields: &["customer_id", "currency", "amount", "manual", "description"],
        more: &["seat_id", "allow_partial", "reference", "metadata"],
        done: "The credits were debited.",
    }
    REFUND: "Refund a charge", Refund {
        about: "The credits go back to the grants that paid.",
        given: &["customer_id", "debit_id"],
        fields: &["amount", "reissue", "description"],
        done: "The charge was refunded.",
    }
    REFUND_EVENT: "Refund an event", Refund {
        about: "Every charge of the event is undone.",
        given: &["customer_id", "event_id"],
        fields: &["reissue", "description"],
        done: "The event was refunded.",
    }
    VOID: "Void a grant", VoidGrant {
        about: "What is left of it is removed. Spent credits stay spent.",
        given: &["customer_id", "grant_id"],
        fields: &["description"],
        is_destructive: true,
        done: "The grant was voided.",
    }
    EXTEND: "Move the expiry", ExtendGrant {
        given: &["customer_id", "grant_id"],
        fields: &["expire_time", "description"],
        done: "The expiry was moved.",
    }
    RESIZE: "Resize a grant", AdjustGrant {
        given: &["customer_id", "grant_id"],
        fields: &["amount", "description"],
        done: "The grant was resized.",
    }
    RELEASE: "Release a hold", ReleaseHold {
        about: "Its credits can be spent again, and the work that they were held for cannot charge them.",
        given: &["customer_id", "hold_id"],
        fields: &["description"],
        done: "The hold was released.",
    }
    SETTLE: "Settle overage", SettleOverage {
        given: &["customer_id", "currency", "seat_id"],
        fields: &["behavior", "description"],
        done: "The overage was settled.",
    }
    TERMS: "Edit terms", UpdateWallet {
        about: "What you set here wins over the plan's terms and the currency's.",
        given: &["wallet.customer_id", "wallet.currency", "wallet.seat_id"],
        fields: &["wallet.policy", "wallet.meter_prices"],
        load: "GetWallet", mask: "*", submit: "Save",
        done: "The terms were saved.",
    }
    DEACTIVATE: "Block the wallet", DeactivateWallet {
        about: "It keeps its credits, and refuses all spending until you unblock it.",
        given: &["customer_id", "currency", "seat_id"],
        is_destructive: true,
        done: "The wallet is blocked.",
    }
    ACTIVATE: "Unblock the wallet", CreateWallet {
        given: &["customer_id", "currency", "seat_id"],
        done: "The wallet is unblocked.",
    }
    RENAME: "Edit details", UpdateCustomer {
        given: &["customer.id"],
        fields: &["customer.name", "customer.metadata"],
        load: "GetCustomer", mask: "*", submit: "Save",
        done: "The details were saved.",
    }
    PORTAL: "Open the portal", CreatePortalLink {
        about: "Makes a link to the read-only page that the customer sees.",
        given: &["customer_id"],
        fields: &["seat_id", "ttl"],
        submit: "Make a link",
    }
    SUBSCRIBE: "Start a subscription", CreateSubscription {
        fields: &["customer_id", "plan", "seats", "description"],
        more: &[
            "seat_ids", "start_time", "anchor_time", "calendar_aligned", "time_zone",
            "trial_end_time", "skip_trial", "end_time", "opening_usage", "paid", "metadata",
        ],
        done: "The subscription was started.",
    }
    PURCHASE: "Add a credit pack", PurchasePlan {
        fields: &["customer_id", "plan", "quantity", "description"],
        more: &["seat_id", "invoice_id", "metadata"],
        done: "The pack was added.",
    }
    CHANGE: "Change plan", ChangeSubscription {
        given: &["customer_id", "subscription_id"],
        fields: &["plan", "seats", "proration", "at_period_end", "restart_cycle", "description"],
        done: "The subscription was changed.",
    }
    PAUSE: "Pause the subscription", PauseSubscription {
        about: "Its credits cannot be spent and do not expire. Every later date moves by the length of the pause.",
        given: &["customer_id", "subscription_id"],
        fields: &["resume_time", "description"],
        done: "The subscription is paused.",
    }
    RESUME: "Resume the subscription", ResumeSubscription {
        given: &["customer_id", "subscription_id"],
        fields: &["description"],
        done: "The subscription was resumed.",
    }
    CANCEL: "Cancel the subscription", CancelSubscription {
        about: "Credits already given last until they expire. Overage is settled when it ends.",
        given: &["customer_id", "subscription_id"],
        fields: &["at_period_end", "description"],
        is_destructive: true,
        done: "The cancellation was made.",
    }
    MOVE_TRIAL: "Move the trial's end", UpdateSubscription {
        given: &["subscription.customer_id", "subscription.id"],
        fields: &["subscription.trial_end_time", "description"],
        mask: "trial_end_time",
        done: "The trial's end was moved.",
    }
    MOVE_END: "Set an end", UpdateSubscription {
        given: &["subscription.customer_id", "subscription.id"],
        fields: &["subscription.end_time", "description"],
        mask: "end_time",
        done: "The end was saved.",
    }
    ASSIGN: "Assign a seat", AssignSeat {
        about: "The holder gets what is left of the seat's credits.",
        given: &["customer_id", "subscription_id"],
        fields: &["seat_id", "replaces_seat_id", "description"],
        done: "The seat was assigned.",
    }
    UNASSIGN: "Vacate a seat", UnassignSeat {
        about: "The seat keeps its credits for the next holder.",
        given: &["customer_id", "subscription_id", "seat_id"],
        fields: &["description"],
        done: "The seat is vacant.",
    }
    CONFIRM_PAYMENT: "Confirm the payment", ConfirmPayment {
        about: "Credits that wait for this invoice arrive. It cannot be undone.",
        given: &["customer_id", "invoice_id"],
        fields: &["description"],
        done: "The payment was confirmed.",
    }
    CANCEL_PAYMENT: "Cancel the payment", CancelPayment {
        about: "Credits that wait for this invoice are voided. It cannot be undone.",
        given: &["customer_id", "invoice_id"],
        fields: &["description"],
        is_destructive: true,
        done: "The payment was cancelled.",
    }
    INVOICED: "Mark as invoiced", MarkOverageChargeInvoiced {
        given: &["customer_id", "charge_id"],
        fields: &["invoice_id"],
        done: "The charge is marked as invoiced.",
    }
    EVENT: "Send an event", IngestEvents {
        about: "The review tries it against the meters, and charges nothing.",
        fields: &["events.0.customer_id", "events.0.name", "events.0.properties"],
        more: &["events.0.id", "events.0.seat_id", "events.0.time", "enforce", "charge_unmatched"],
        done: "The event was sent.",
    }
    NEW_CURRENCY: "Create a currency", CreateCurrency {
        about: "A unit that your customers hold credits in.",
        fields: &[
            "currency.key", "currency.name",
            "currency.unit_name", "currency.precision", "currency.policy",
        ],
        more: &["currency.fiat_code"],
        submit: "Create",
        done: "The currency was created.",
    }
    EDIT_CURRENCY: "Edit the currency", UpdateCurrency {
        about: "Changes apply from now on.",
        given: &["currency.key"],
        fields: &["currency.name", "currency.unit_name", "currency.policy"],
        load: "GetCurrency", mask: "*", submit: "Save",
        done: "The currency was saved.",
    }
    DELETE_CURRENCY: "Retire the currency", DeleteCurrency {
        about: "No new credits are given in it. Existing ones still spend, and you can restore it.",
        given: &["key"],
        is_destructive: true,
        done: "The currency is retired.",
    }
    RESTORE_CURRENCY: "Restore the currency", UndeleteCurrency {
        given: &["key"],
        done: "The currency was restored.",
    }
    NEW_METER: "Create a meter", CreateMeter {
        about: "It turns usage events into credits.",
        fields: &[
            "meter.key", "meter.name", "meter.event_name",
            "meter.aggregation", "meter.property", "meter.dimensions", "meter.price",
        ],
        more: &[
            "meter.filters", "meter.skip_if_missing", "meter.subtract",
            "meter.round_each_to", "meter.standing", "meter.fallback",
        ],
        submit: "Create",
        done: "The meter was created.",
    }
    EDIT_METER: "Edit the meter", UpdateMeter {
        about: "Changes apply from now on.",
        given: &["meter.key"],
        fields: &["meter.name", "meter.event_name", "meter.property", "meter.dimensions", "meter.price"],
        more: &[
            "meter.filters", "meter.skip_if_missing", "meter.subtract",
            "meter.round_each_to", "meter.standing", "meter.fallback",
        ],
        load: "GetMeter", mask: "*", submit: "Save",
        done: "The meter was saved.",
    }
    DELETE_METER: "Delete the meter", DeleteMeter {
        about: "Its events are no longer charged. What it has charged stays.",
        given: &["key"],
        is_destructive: true,
        done: "The meter was deleted.",
    }
    NEW_PLAN: "Create a plan", CreatePlan {
        about: "A subscription, or a one-time pack of credits.",
        fields: &["plan.key", "plan.name", "plan.interval", "plan.price", "plan.benefits"],
        more: &[
            "plan.price_per_seat", "plan.trial",
            "plan.trial_once", "plan.apply_balance", "plan.meter_prices",
        ],
        submit: "Create",
        done: "The plan was created.",
    }
    EDIT_PLAN: "Edit the plan", UpdatePlan {
        about: "Changes apply from each subscriber's next period.",
        given: &["plan.key"],
        fields: &["plan.name", "plan.interval", "plan.price", "plan.benefits"],
        more: &[
            "plan.price_per_seat", "plan.trial",
            "plan.trial_once", "plan.apply_balance", "plan.meter_prices",
        ],
        load: "GetPlan", mask: "*", submit: "Save",
        done: "The plan was saved.",
    }
    DELETE_PLAN: "Retire the plan", DeletePlan {
        about: "No one can start it again. Existing subscriptions go on.",
        given: &["key"],
        is_destructive: true,
        done: "The plan is retired.",
    }
    NEW_WEBHOOK: "Create a webhook", CreateWebhook {
        fields: &["webhook.url", "webhook.description", "webhook.types"],
        submit: "Create",
    }
    EDIT_WEBHOOK: "Edit the webhook", UpdateWebhook {
        given: &["webhook.id"],
        fields: &["webhook.url", "webhook.description", "webhook.types", "webhook.disabled"],
        load: "GetWebhook", mask: "*", submit: "Save",
        done: "The webhook was saved.",
    }
    ROTATE: "Rotate the secret", RotateWebhookSecret {
        given: &["id"],
        fields: &["grace_period"],
    }
    DELETE_WEBHOOK: "Delete the webhook", DeleteWebhook {
        about: "Its deliveries are deleted too.",
        given: &["id"],
        is_destructive: true,
        done: "The webhook was deleted.",
    }
    RETRY: "Send again", RetryDelivery {
        given: &["webhook_id", "delivery_id"],
        done: "The delivery is on its way again.",
    }
    NEW_KEY: "Create a key", CreateApiKey {
        fields: &["api_key.name", "api_key.scope", "api_key.customer_id"],
        submit: "Create",
    }
    REVOKE: "Revoke the key", RevokeApiKey {
        about: "It stops working within seconds, and so do its sessions and portal links. It cannot be undone.",
        given: &["id"],
        is_destructive: true,
        done: "The key is revoked.",
    }
    ADVANCE: "Advance the clock", AdvanceClock {
        about: "Renewals, expiries and time-outs happen as they would have.",
        fields: &["time"],
        done: "The clock was advanced.",
    }
    NEW_TENANT: "Create a tenant", CreateTenant {
        about: "A merchant or an environment. Nothing crosses tenants.",
        fields: &["tenant.id", "tenant.test_time"],
        submit: "Create",
        done: "The tenant was created.",
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use prost_reflect::{FieldDescriptor, Kind};

    use super::*;
    use crate::{
        contract,
        web::forms::{
            labels::{self, Source},
            layout::field_at,
            message::parts_of,
        },
    };

    fn check_labels(field: &FieldDescriptor, seen: &mut BTreeSet<String>) {
        let name = field.full_name();
        if !seen.insert(name.into()) {
            return;
        }
        let label = labels::of(field).unwrap_or_else(|| panic!("{name} has no label"));
        if let Kind::Enum(values) = field.kind() {
            let Source::Choices(choices) = label.source else {
                panic!("{name} has no choices");
            };
            let is_known = |(value, _): &(&str, &str)| {
                value.is_empty() || values.get_value_by_name(value).is_some()
            };
            assert!(choices.iter().all(is_known), "{name}");
        }
        for part in parts_of(field).iter().flat_map(|parts| parts.fields()) {
            check_labels(&part, seen);
        }
    }

    #[test]
    fn every_input_is_a_field_with_a_label() {
        for action in ALL {
            let request = contract::rpc(action.call).expect(action.call).input();
            for path in action.paths() {
                check_labels(&field_at(&request, path).expect(path), &mut BTreeSet::new());
            }
        }
    }

    /// A setting that a form lacked would be cleared when the form is saved.
    #[test]
    fn the_catalogue_has_no_setting_that_its_forms_lack() {
        for action in [
            &NEW_CURRENCY,
            &EDIT_CURRENCY,
            &NEW_METER,
            &EDIT_METER,
            &NEW_PLAN,
            &EDIT_PLAN,
        ] {
            let request = contract::rpc(action.call).unwrap().input();
            let root = request.fields().next().unwrap();
            for field in parts_of(&root).unwrap().fields() {
                let about = contract::comment(&field.parent_file(), field.path());
                let is_fixed = about.contains("Fixed at creation") && !action.load.is_empty();
                let path = format!("{}.{}", root.name(), field.name());
                let is_there = action.paths().any(|other| other == path);
                assert!(
                    is_there || is_fixed || about.starts_with("Output only"),
                    "{path}"
                );
            }
        }
    }
}
