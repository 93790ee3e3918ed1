//! What each field of a form is called, and the help beside it.

use prost_reflect::FieldDescriptor;

use self::Source::{Choices, Currencies, Lines, Meters, Notifications, Plans};

/// An enum's values and their words. An empty value is the default.
type Words = &'static [(&'static str, &'static str)];

/// Where a field's value comes from.
#[derive(Clone, Copy)]
pub enum Source {
    Typed,
    Lines,
    Choices(Words),
    Currencies,
    Meters,
    Plans,
    Notifications,
}

#[derive(Clone, Copy)]
pub struct Label {
    pub words: &'static str,
    pub hint: &'static str,
    /// One of a list.
    pub item: &'static str,
    pub source: Source,
    pub default: &'static str,
    pub is_required: bool,
}

const fn label(words: &'static str, hint: &'static str) -> Label {
    Label {
        words,
        hint,
        item: words,
        source: Source::Typed,
        default: "",
        is_required: false,
    }
}

impl Label {
    /// A test keeps every form from needing it.
    pub const UNKNOWN: Self = label("Other setting", "");

    const fn of(self, item: &'static str) -> Self {
        Self { item, ..self }
    }

    const fn from(self, source: Source) -> Self {
        Self { source, ..self }
    }

    const fn or(self, default: &'static str) -> Self {
        Self { default, ..self }
    }

    const fn required(self) -> Self {
        Self {
            is_required: true,
            ..self
        }
    }

    /// What follows `Add` or `Remove`.
    pub fn noun(self) -> String {
        self.item.to_lowercase()
    }
}

pub fn of(field: &FieldDescriptor) -> Option<Label> {
    let message = field.parent_message();
    let fits = |(messages, name, _): &&(&[&str], &str, Label)| {
        *name == field.name() && (messages.is_empty() || messages.contains(&message.name()))
    };
    LABELS.iter().rfind(fits).map(|row| row.2)
}

const CALENDAR: Words = &[
    ("INTERVAL_UNIT_MONTH", "months"),
    ("INTERVAL_UNIT_DAY", "days"),
    ("INTERVAL_UNIT_WEEK", "weeks"),
    ("INTERVAL_UNIT_YEAR", "years"),
];
const WINDOWS: Words = &[
    ("INTERVAL_UNIT_DAY", "Day"),
    ("INTERVAL_UNIT_HOUR", "Hour"),
    ("INTERVAL_UNIT_WEEK", "Week"),
    ("INTERVAL_UNIT_MONTH", "Month"),
];
const ORDERS: Words = &[
    ("", "Not set here"),
    ("BURN_ORDER_PRIORITY", "By priority, then by expiry"),
    ("BURN_ORDER_FIFO", "Oldest first"),
];
const ENDINGS: Words = &[
    ("", "Forgive it"),
    ("OVERAGE_BEHAVIOR_BILL", "Bill it"),
    ("OVERAGE_BEHAVIOR_CARRY", "Carry it over"),
    (
        "OVERAGE_BEHAVIOR_CARRY_AND_REPAY",
        "Carry it over, and repay it from new credits",
    ),
];
const SETTLEMENTS: Words = &[
    ("OVERAGE_BEHAVIOR_BILL", "Bill it"),
    ("OVERAGE_BEHAVIOR_FORGIVE", "Forgive it"),
];
const MEASURES: Words = &[
    ("", "The number of events"),
    ("AGGREGATION_SUM", "The sum of a property"),
    ("AGGREGATION_MAX", "The highest reading of a property"),
    ("AGGREGATION_LAST", "The latest reading of a property"),
    (
        "AGGREGATION_DISTINCT",
        "The number of different values of a property",
    ),
];
const COMPARISONS: Words = &[
    ("", "is"),
    ("FILTER_OPERATOR_NOT_EQUAL", "is not"),
    ("FILTER_OPERATOR_LESS_THAN", "is less than"),
    ("FILTER_OPERATOR_LESS_THAN_OR_EQUAL", "is at most"),
    ("FILTER_OPERATOR_GREATER_THAN", "is more than"),
    ("FILTER_OPERATOR_GREATER_THAN_OR_EQUAL", "is at least"),
    ("FILTER_OPERATOR_CONTAINS", "contains"),
    ("FILTER_OPERATOR_NOT_CONTAINS", "does not contain"),
];
const RECIPIENTS: Words = &[
    ("", "The shared wallet"),
    ("RECIPIENT_SEAT", "Each seat's own wallet"),
];
const PRORATIONS: Words = &[
    ("", "Prorate it by the time left"),
    ("PRORATION_FULL", "Give and charge the new plan in full"),
    ("PRORATION_NONE", "Leave it as it is"),
];
const OWN_PRORATIONS: Words = &[
    ("", "As the change says"),
    ("PRORATION_PRORATED", "Always prorate"),
    ("PRORATION_FULL", "Always give anew, in full"),
    ("PRORATION_NONE", "Never alter the current period"),
];
const SOURCES: Words = &[
    ("", "Given by hand"),
    ("GRANT_SOURCE_PROMOTION", "Promotion"),
    ("GRANT_SOURCE_PURCHASE", "Purchase"),
];
const SCOPES: Words = &[
    ("SCOPE_READ", "Read only"),
    ("SCOPE_USAGE", "Read and charge"),
    ("SCOPE_WRITE", "Read and write"),
    ("SCOPE_ADMIN", "Administrator"),
    ("SCOPE_ROOT", "Every tenant"),
];

/// The messages, or none for any, and the field. The last row that fits wins.
#[rustfmt::skip]
const LABELS: &[(&[&str], &str, Label)] = &[
    (&[], "customer_id", label("Customer", "Your own id for the customer.").required()),
    (&[], "seat_id", label("Seat", "Leave it empty for the wallet that all seats share.")),
    (&[], "currency", label("Currency", "").from(Currencies)),
    (&[], "plan", label("Plan", "").from(Plans)),
    (&[], "description", label("Reason", "Your team sees it in the ledger. The customer does not.").required()),
    (&[], "reference", label("Reference", "Such as an order or a ticket.")),
    (&[], "metadata", label("Metadata", "Your own data.").of("Pair")),
    (&[], "key", label("Key", "Names it in API calls, and cannot be changed.")),
    (&[], "name", label("Name", "")),
    (&[], "id", label("Id", "")),
    (&[], "enabled", label("Turned on", "")),
    (&[], "invoice_id", label("Invoice", "")),
    (&[], "grant_id", label("Grant", "")),
    (&[], "hold_id", label("Hold", "")),
    (&[], "debit_id", label("Charge", "")),
    (&[], "event_id", label("Event", "")),
    (&[], "charge_id", label("Overage charge", "")),
    (&[], "subscription_id", label("Subscription", "")),
    (&[], "webhook_id", label("Webhook", "")),
    (&[], "delivery_id", label("Delivery", "")),
    (&[], "amount", label("Amount", "")),
    (&[], "per_units", label("For this many units", "The default is the price's.")),
    (&[], "credits", label("Credits", "")),
    (&[], "time_zone", label("Time zone", "Such as Europe/Berlin. The default is UTC.")),
    (&[], "policy", label("Terms", "")),
    (&[], "meter_prices", label("Own meter prices", "They replace the meters' prices.").of("Meter price")),
    (&[], "seats", label("Seats", "")),
    (&[], "at_period_end", label("Wait until the period ends", "")),
    (&[], "properties", label("Properties", "What meters count, filter and price by.").of("Property")),
    (&["MetadataEntry", "PropertiesEntry", "MatchEntry"], "key", label("Name", "")),
    (&["MetadataEntry", "PropertiesEntry", "MatchEntry"], "value", label("Value", "")),
    (&["MeterPricesEntry"], "key", label("Meter", "").from(Meters)),
    (&["MeterPricesEntry"], "value", label("Price", "")),
    (&["OpeningUsageEntry"], "key", label("Currency", "").from(Currencies)),
    (&["OpeningUsageEntry"], "value", label("Credits", "")),
    (&["Money"], "currency_code", label("Currency code", "").or("USD")),
    (&["Interval"], "count", label("Number", "")),
    (&["Interval"], "unit", label("Unit", "").from(Choices(CALENDAR))),
    (&["Currency"], "name", label("Name", "What your customers see, such as AI credits.")),
    (&["Currency"], "unit_name", label("Name of one credit", "Such as token or minute.")),
    (&["Currency"], "precision", label("Decimals", "From 0 to 10, and cannot be changed. The default is 2.")),
    (&["Currency"], "fiat_code", label("Currency code", "Such as USD, if these credits are money. It cannot be changed.")),
    (&["Policy"], "expiry", label("Expiry", "When credits without a date of their own expire.")),
    (&["Policy"], "burn_order", label("Spending order", "").from(Choices(ORDERS))),
    (&["Policy"], "unit_value", label("Value of one credit", "For recording what credits were paid for.")),
    (&["Policy"], "rollover", label("Rollover", "What happens to a plan's unused credits.")),
    (&["Policy"], "overage", label("Overage", "Spending beyond the credits.")),
    (&["Policy"], "low_balance", label("Low-balance alerts", "")),
    (&["Policy"], "auto_top_up", label("Automatic top-up", "Adds credits when the balance is low.")),
    (&["Policy"], "spending", label("Spending limits", "Caps by hour, day, week or month.")),
    (&["Policy"], "late_usage", label("Late usage", "Charges a late event as of its own time.")),
    (&["Policy"], "seat_overflow", label("Seat overflow", "A seat that runs out spends from the shared wallet.")),
    (&["ExpiryPolicy"], "after", label("Expire after", "")),
    (&["ExpiryPolicy"], "never", label("Never expire", "")),
    (&["RolloverPolicy"], "percent", label("Percent that rolls over", "The default is 100.")),
    (&["RolloverPolicy"], "max_amount", label("Most that rolls at once", "")),
    (&["RolloverPolicy"], "max_balance", label("Most rolled credits in all", "")),
    (&["RolloverPolicy"], "valid_for", label("Rolled credits last", "The default is one period.")),
    (&["RolloverPolicy"], "max_count", label("Times that credits may roll", "The default is 1.")),
    (&["RolloverPolicy"], "unlimited_count", label("Credits may roll for ever", "")),
    (&["RolloverPolicy"], "include_current", label("Cover the allowance already given", "")),
    (&["OveragePolicy"], "limit", label("Most overage", "In credits. With neither limit, there is none.")),
    (&["OveragePolicy"], "limit_percent", label("Or, as a percent of the allowance", "")),
    (&["OveragePolicy"], "unit_price", label("Price of one credit", "Needed to bill it.")),
    (&["OveragePolicy"], "repay_on_grant", label("New credits pay it off first", "")),
    (&["OveragePolicy"], "behavior", label("When the period ends", "").from(Choices(ENDINGS))),
    (&["LowBalancePolicy"], "amounts", label("Below these balances", "").of("Balance")),
    (&["LowBalancePolicy"], "percents", label("Below these percents of the allowance", "").of("Percent")),
    (&["AutoTopUpPolicy"], "threshold", label("At or below this balance", "The default is 0.")),
    (&["AutoTopUpPolicy"], "amount", label("Add packs of", "")),
    (&["AutoTopUpPolicy"], "target", label("Or, top up to", "")),
    (&["AutoTopUpPolicy"], "grant_before_payment", label("Give the credits before they are paid for", "")),
    (&["AutoTopUpPolicy"], "max_per_day", label("Most top-ups in a day", "The default is 5.")),
    (&["AutoTopUpPolicy"], "max_per_month", label("Most credits in a month", "")),
    (&["SpendingPolicy"], "limits", label("Limits", "All of them apply at once.").of("Limit")),
    (&["SpendingLimit"], "amount", label("Most that may be spent", "")),
    (&["SpendingLimit"], "window", label("In each", "").from(Choices(WINDOWS))),
    (&["SpendingLimit"], "per_seat", label("For each seat, and not the whole wallet", "")),
    (&["SpendingLimit"], "count", label("Length of the window", "5 with hours makes five hours. The default is 1.")),
    (&["SpendingLimit"], "from_first_use", label("The window opens with the first use", "")),
    (&["SpendingLimit"], "seat_id", label("Only for this seat", "")),
    (&["SpendingLimit"], "alert_percents", label("Alerts", "At these percents of the limit.").of("Percent")),
    (&["LateUsagePolicy"], "grace", label("How late it may be", "Such as 30m, 12h or 7d.")),
    (&["Meter"], "event_name", label("Event name", "The events that it takes, such as completion.")),
    (&["Meter"], "aggregation", label("What it measures", "").from(Choices(MEASURES))),
    (&["Meter"], "property", label("Property", "The one that holds the units, such as tokens. A count needs none.")),
    (&["Meter"], "dimensions", label("Group usage by", "Up to three properties, such as model.").of("Dimension")),
    (&["Meter"], "price", label("Price", "")),
    (&["Meter"], "filters", label("Conditions", "An event must pass them all.").of("Condition")),
    (&["Meter"], "skip_if_missing", label("Skip events that lack the property", "")),
    (&["Meter"], "subtract", label("Take off", "Properties such as cached tokens.").of("Property to take off")),
    (&["Meter"], "round_each_to", label("Round each event up to a multiple of", "")),
    (&["Meter"], "standing", label("The latest reading carries over", "It is charged again as each period starts.")),
    (&["Meter"], "fallback", label("Take the events that no other meter takes", "Leave the event name empty.")),
    (&["Filter"], "property", label("Property", "")),
    (&["Filter"], "operator", label("Comparison", "").from(Choices(COMPARISONS))),
    (&["Filter"], "value", label("Value", "")),
    (&["Filter"], "any_of", label("Or, any of these", "").of("Alternative")),
    (&["Filter"], "all_of", label("Or, all of these", "").of("Condition")),
    (&["Price"], "per_units", label("For this many units", "The default is 1.")),
    (&["Price"], "free_units", label("Free units each period", "")),
    (&["Price"], "round_up", label("Round the cost up", "")),
    (&["Price"], "tiers", label("Tiers", "Other rates for the first units of a period.").of("Tier")),
    (&["Price"], "overrides", label("Rates by property", "Such as one for each model. The first match wins.").of("Rate")),
    (&["Price"], "whole_packages", label("A started package costs in full", "")),
    (&["Tier"], "up_to", label("Up to this many units", "Leave it empty in the last tier.")),
    (&["PriceOverride"], "match", label("For events with", "").of("Property")),
    (&["Plan"], "interval", label("Renews every", "Leave it empty for a one-time pack.")),
    (&["Plan"], "price", label("Price", "")),
    (&["Plan"], "price_per_seat", label("Further price per seat", "")),
    (&["Plan"], "trial", label("Trial", "")),
    (&["Plan"], "benefits", label("Allowances", "The credits that it gives. At least one.").of("Allowance")),
    (&["Plan"], "trial_once", label("No trial for a customer who has had one", "")),
    (&["Plan"], "apply_balance", label("The customer's money balance pays first", "")),
    (&["Benefit"], "amount", label("Credits", "For each billing interval, or each pack.")),
    (&["Benefit"], "per_seat", label("Multiply by the seats", "")),
    (&["Benefit"], "unlimited", label("Unlimited", "")),
    (&["Benefit"], "recipient", label("Goes to", "").from(Choices(RECIPIENTS))),
    (&["Benefit"], "allocate_every", label("Given in parts, every", "Leave it empty to give all at once.")),
    (&["Benefit"], "on_payment", label("Wait for payment", "")),
    (&["Benefit"], "trial_amount", label("Credits in the trial", "")),
    (&["Benefit"], "expire_trial_credits", label("The trial's credits end with it", "")),
    (&["Benefit"], "proration", label("In a change of plan", "").from(Choices(OWN_PRORATIONS))),
    (&["Benefit"], "cost", label("Value of the credits", "For revenue reports.")),
    (&["Benefit"], "trial_policy", label("Terms in the trial", "")),
    (&["Benefit"], "inherit_expiry", label("Expire as other credits do", "And not with the period.")),
    (&["GrantCreditsRequest"], "source", label("Kind", "").from(Choices(SOURCES))),
    (&["GrantCreditsRequest"], "expire_time", label("Expires", "Leave it empty to follow the terms.")),
    (&["GrantCreditsRequest"], "start_time", label("Starts", "The default is now.")),
    (&["GrantCreditsRequest"], "priority", label("Priority", "Lower numbers are spent first. Gifts have 25, and others 50.")),
    (&["GrantCreditsRequest"], "on_payment", label("Wait until the invoice is paid", "")),
    (&["GrantCreditsRequest"], "cost", label("What the customer pays", "")),
    (&["GrantCreditsRequest"], "record_payment", label("Work that out from the value of one credit", "")),
    (&["GrantCreditsRequest"], "meters", label("Only for these meters", "").of("Meter").from(Meters)),
    (&["GrantCreditsRequest"], "manual", label("Enter it as an adjustment by hand", "")),
    (&["DebitRequest"], "manual", label("This is a correction", "It makes no overage, and does not count against spending limits.")),
    (&["DebitRequest"], "allow_partial", label("Take what there is, if that is less", "")),
    (&["AdjustGrantRequest"], "amount", label("New size", "The whole grant, with what is already spent.")),
    (&["ExtendGrantRequest"], "expire_time", label("Expires", "Leave it empty for never.")),
    (&["RefundRequest"], "amount", label("Amount", "Leave it empty to refund all that is left.")),
    (&["RefundRequest"], "reissue", label("Give new credits for those that have expired", "")),
    (&["SettleOverageRequest"], "behavior", label("Outcome", "").from(Choices(SETTLEMENTS))),
    (&["CreatePortalLinkRequest"], "seat_id", label("Seat", "If you name one, the page shows that seat alone.")),
    (&["CreatePortalLinkRequest"], "ttl", label("Works for", "Such as 30m, 12h or 7d. The default is an hour.")),
    (&["PurchasePlanRequest"], "quantity", label("Number of packs", "The default is 1.")),
    (&["CreateSubscriptionRequest"], "seat_ids", label("First holders of the seats", "").of("Holder")),
    (&["CreateSubscriptionRequest"], "start_time", label("Starts", "In the past or the future. The default is now.")),
    (&["CreateSubscriptionRequest"], "anchor_time", label("Renews in step with", "")),
    (&["CreateSubscriptionRequest"], "calendar_aligned", label("Periods follow the calendar", "")),
    (&["CreateSubscriptionRequest"], "trial_end_time", label("Own trial, until", "")),
    (&["CreateSubscriptionRequest"], "skip_trial", label("No trial", "")),
    (&["CreateSubscriptionRequest"], "end_time", label("Ends", "")),
    (&["CreateSubscriptionRequest"], "opening_usage", label("Already used elsewhere", "").of("Usage")),
    (&["CreateSubscriptionRequest"], "paid", label("This period was paid for elsewhere", "")),
    (&["ChangeSubscriptionRequest"], "proration", label("The current period", "").from(Choices(PRORATIONS))),
    (&["ChangeSubscriptionRequest"], "restart_cycle", label("Start a new cycle now", "")),
    (&["PauseSubscriptionRequest"], "resume_time", label("Resumes", "Leave it empty to resume by hand.")),
    (&["Subscription"], "id", label("Subscription", "")),
    (&["Subscription"], "trial_end_time", label("Trial ends", "Leave it empty to end it now.")),
    (&["Subscription"], "end_time", label("Ends", "Leave it empty for no end.")),
    (&["AssignSeatRequest", "UnassignSeatRequest"], "seat_id", label("Holder", "Your own id for the person or program.")),
    (&["AssignSeatRequest"], "replaces_seat_id", label("In place of", "Leave it empty to take a vacant seat.")),
    (&["Customer"], "id", label("Customer", "")),
    (&["Event"], "id", label("Event id", "A repeat of it is not charged again.")),
    (&["Event"], "name", label("Event name", "It selects the meters.")),
    (&["Event"], "time", label("Happened", "The default is now.")),
    (&["IngestEventsRequest"], "enforce", label("Refuse it unless it can be paid in full", "")),
    (&["IngestEventsRequest"], "charge_unmatched", label("Charge it if it found no meter or wallet before", "")),
    (&["Webhook"], "url", label("Address", "Notifications are posted here.")),
    (&["Webhook"], "description", label("Description", "").from(Lines)),
    (&["Webhook"], "types", label("Notifications", "With none chosen, it gets all.").of("Type").from(Notifications)),
    (&["Webhook"], "disabled", label("Turned off", "")),
    (&["RotateWebhookSecretRequest"], "grace_period", label("The old secret still signs for", "Such as 30m or 12h. The default is a day.")),
    (&["ApiKey"], "scope", label("Access", "").from(Choices(SCOPES))),
    (&["ApiKey"], "customer_id", label("Only this customer", "For a key that only reads.")),
    (&["AdvanceClockRequest"], "time", label("New time", "The clock cannot go back.")),
    (&["Tenant"], "test_time", label("Sandbox clock", "If you set one, time moves only when you advance it.")),
];
