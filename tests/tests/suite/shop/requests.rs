//! Requests that already name the shop's customer and currency. An amount is a number or a string.

use std::fmt::Display;

use creditd_client::*;
use creditd_tests::{at, dec, unique};

pub const CUSTOMER: &str = "acme";
pub const CREDITS: &str = "credits";

macro_rules! for_customer {
    ($request:ident) => {
        $request::new().customer_id(CUSTOMER)
    };
}

macro_rules! for_wallet {
    ($request:ident) => {
        for_customer!($request).currency(CREDITS)
    };
}

fn exact(amount: impl Display) -> Decimal {
    dec(&amount.to_string())
}

pub fn usd(amount: impl Display) -> Money {
    Money::of(exact(amount), "USD")
}

pub fn clock(time: &str) -> AdvanceClockRequest {
    AdvanceClockRequest::new().time(at(time))
}

pub fn currency(key: &str) -> Currency {
    Currency::new().key(key)
}

/// Replaces the currency's whole policy.
pub fn currency_policy(policy: Policy) -> UpdateCurrencyRequest {
    let request = UpdateCurrencyRequest::new().update_mask(["policy"]);
    request.currency(currency(CREDITS).policy(policy))
}

pub fn delete_currency() -> DeleteCurrencyRequest {
    DeleteCurrencyRequest::new().key(CREDITS)
}

pub fn create_wallet() -> CreateWalletRequest {
    for_wallet!(CreateWalletRequest)
}

pub fn get_wallet() -> GetWalletRequest {
    for_wallet!(GetWalletRequest)
}

/// Replaces the shared wallet's whole policy.
pub fn wallet_policy(policy: Policy) -> UpdateWalletRequest {
    let request = UpdateWalletRequest::new().update_mask(["policy"]);
    request.wallet(for_wallet!(Wallet).policy(policy))
}

pub fn deactivate() -> DeactivateWalletRequest {
    for_wallet!(DeactivateWalletRequest)
}

pub fn grant(amount: impl Display) -> GrantCreditsRequest {
    for_wallet!(GrantCreditsRequest).amount(exact(amount))
}

/// A grant that ends at this time.
pub fn grant_until(amount: impl Display, time: &str) -> GrantCreditsRequest {
    grant(amount).expire_time(at(time))
}

/// A grant that waits for this invoice.
pub fn grant_on(amount: impl Display, invoice: &str) -> GrantCreditsRequest {
    grant(amount).on_payment(true).invoice_id(invoice)
}

pub fn adjust(grant: &str, amount: impl Display) -> AdjustGrantRequest {
    let request = for_customer!(AdjustGrantRequest);
    request.grant_id(grant).amount(exact(amount))
}

pub fn void(grant: &str) -> VoidGrantRequest {
    for_customer!(VoidGrantRequest).grant_id(grant)
}

pub fn grants() -> ListGrantsRequest {
    for_customer!(ListGrantsRequest)
}

pub fn debit(amount: impl Display) -> DebitRequest {
    for_wallet!(DebitRequest).amount(exact(amount))
}

pub fn refund(debit: &str) -> RefundRequest {
    for_customer!(RefundRequest).debit_id(debit)
}

pub fn refund_event(event: &str) -> RefundRequest {
    for_customer!(RefundRequest).event_id(event)
}

pub fn hold(amount: impl Display) -> CreateHoldRequest {
    for_wallet!(CreateHoldRequest).amount(exact(amount))
}

/// A hold that does not time out.
pub fn keep(amount: impl Display) -> CreateHoldRequest {
    hold(amount).keep_until_resolved(true)
}

pub fn capture(hold: &Hold) -> CaptureHoldRequest {
    for_customer!(CaptureHoldRequest).hold_id(&hold.id)
}

pub fn release(hold: &Hold) -> ReleaseHoldRequest {
    for_customer!(ReleaseHoldRequest).hold_id(&hold.id)
}

pub fn get_hold(hold: &Hold) -> GetHoldRequest {
    for_customer!(GetHoldRequest).hold_id(&hold.id)
}

pub fn confirm(invoice: &str) -> ConfirmPaymentRequest {
    for_customer!(ConfirmPaymentRequest).invoice_id(invoice)
}

pub fn cancel_payment(invoice: &str) -> CancelPaymentRequest {
    for_customer!(CancelPaymentRequest).invoice_id(invoice)
}

pub fn settle(behavior: OverageBehavior) -> SettleOverageRequest {
    for_wallet!(SettleOverageRequest).behavior(behavior)
}

pub fn entries() -> ListEntriesRequest {
    for_customer!(ListEntriesRequest)
}

pub fn balance_at(time: &str) -> GetBalanceAtRequest {
    for_wallet!(GetBalanceAtRequest).time(at(time))
}

/// So many credits a unit.
pub fn price(credits: impl Display) -> Price {
    Price::new().currency(CREDITS).credits(exact(credits))
}

/// A meter of the events named `use`, and of their property `units`.
pub fn meter(aggregation: Aggregation, price: Price) -> Meter {
    let meter = Meter::new().key("meter").event_name("use");
    let counts = aggregation == Aggregation::Count;
    let meter = Meter::property(meter, if counts { "" } else { "units" });
    meter.aggregation(aggregation).price(price)
}

pub fn sum_meter(price: Price) -> Meter {
    meter(Aggregation::Sum, price)
}

/// An event for [`meter`], with a new id.
pub fn event(units: impl Display) -> Event {
    let event = for_customer!(Event).id(unique("event")).name("use");
    event.property("units", units)
}

pub fn ingest(events: impl IntoIterator<Item = Event>) -> IngestEventsRequest {
    IngestEventsRequest::new().events(events)
}

pub fn events() -> ListEventsRequest {
    for_customer!(ListEventsRequest)
}

pub fn usage() -> GetUsageRequest {
    for_customer!(GetUsageRequest)
}

pub fn benefit(amount: impl Display) -> Benefit {
    Benefit::new().currency(CREDITS).amount(exact(amount))
}

pub fn pack(key: &str, benefit: Benefit) -> Plan {
    Plan::new().key(key).benefits([benefit])
}

pub fn monthly(key: &str, benefit: Benefit) -> Plan {
    pack(key, benefit).interval(Interval::months(1))
}

pub fn yearly(key: &str, benefit: Benefit) -> Plan {
    pack(key, benefit).interval(Interval::years(1))
}

pub fn edit_plan(plan: Plan) -> UpdatePlanRequest {
    UpdatePlanRequest::new().plan(plan)
}

pub fn purchase(pack: &str) -> PurchasePlanRequest {
    for_customer!(PurchasePlanRequest).plan(pack)
}

pub fn subscribe(plan: &str) -> CreateSubscriptionRequest {
    for_customer!(CreateSubscriptionRequest).plan(plan)
}

pub fn change(subscription: &str) -> ChangeSubscriptionRequest {
    for_customer!(ChangeSubscriptionRequest).subscription_id(subscription)
}

/// Replaces one field, with the value that `set` gives it or with none.
pub fn update_subscription(
    id: &str,
    field: &str,
    set: impl FnOnce(Subscription) -> Subscription,
) -> UpdateSubscriptionRequest {
    let request = UpdateSubscriptionRequest::new().update_mask([field]);
    request.subscription(set(for_customer!(Subscription).id(id)))
}

pub fn pause(subscription: &str) -> PauseSubscriptionRequest {
    for_customer!(PauseSubscriptionRequest).subscription_id(subscription)
}

pub fn unpause(subscription: &str) -> ResumeSubscriptionRequest {
    for_customer!(ResumeSubscriptionRequest).subscription_id(subscription)
}

pub fn bills() -> ListBillsRequest {
    for_customer!(ListBillsRequest)
}

pub fn cancel(subscription: &str) -> CancelSubscriptionRequest {
    for_customer!(CancelSubscriptionRequest).subscription_id(subscription)
}

pub fn assign(subscription: &str, seat: &str) -> AssignSeatRequest {
    let request = for_customer!(AssignSeatRequest);
    request.subscription_id(subscription).seat_id(seat)
}

pub fn unassign(subscription: &str, seat: &str) -> UnassignSeatRequest {
    let request = for_customer!(UnassignSeatRequest);
    request.subscription_id(subscription).seat_id(seat)
}

pub fn seats(subscription: &str) -> ListSeatsRequest {
    for_customer!(ListSeatsRequest).subscription_id(subscription)
}

pub fn expiring(after: Interval) -> Policy {
    Policy::new().expiry(ExpiryPolicy::new().after(after))
}

/// Overage with no limit.
pub fn overage() -> OveragePolicy {
    OveragePolicy::new().enabled(true)
}

pub fn allowing(overage: OveragePolicy) -> Policy {
    Policy::new().overage(overage)
}

/// Overage that is billed at this many dollars a credit.
pub fn billed_at(price: impl Display) -> OveragePolicy {
    let overage = overage().behavior(OverageBehavior::Bill);
    overage.unit_price(usd(price))
}

/// All that is unused rolls over once, for one period.
pub fn rollover() -> RolloverPolicy {
    RolloverPolicy::new().enabled(true)
}

pub fn rolling(amount: impl Display, rollover: RolloverPolicy) -> Benefit {
    benefit(amount).policy(Policy::new().rollover(rollover))
}

pub fn top_up_at(threshold: impl Display) -> AutoTopUpPolicy {
    let policy = AutoTopUpPolicy::new().enabled(true);
    policy.threshold(exact(threshold))
}

pub fn limit(amount: impl Display, window: IntervalUnit) -> SpendingLimit {
    SpendingLimit::new().amount(exact(amount)).window(window)
}

pub fn limited(limits: impl IntoIterator<Item = SpendingLimit>) -> Policy {
    Policy::new().spending(SpendingPolicy::new().limits(limits))
}
