//! Enums that have the same variants on the wire and in the domain.

use creditd_client::proto as pb;

use crate::{
    access::Scope,
    domain::{
        catalog::{
            meter::{Aggregation, Operator},
            plan::{Proration, Recipient},
            policy::{BurnOrder, OverageBehavior},
        },
        state::{
            bill::BillKind,
            grant::GrantState,
            hold::HoldState,
            ledger::{Account, EntryType},
            source::Source,
            subscription::SubscriptionState,
        },
        values::{refusal::Refusal, time::IntervalUnit, window::WindowUnit},
    },
    webhooks::DeliveryState,
};

pub trait WireEnum: Sized {
    /// `None` for the unspecified value.
    fn parse(field: &str, number: i32) -> Result<Option<Self>, Refusal>;
    fn wire(self) -> i32;

    fn required(field: &str, number: i32) -> Result<Self, Refusal> {
        Self::parse(field, number)?.ok_or_else(|| Refusal::invalid(field, "is required"))
    }
}

impl<T: WireEnum> WireEnum for Option<T> {
    fn parse(field: &str, number: i32) -> Result<Option<Self>, Refusal> {
        T::parse(field, number).map(Some)
    }

    fn wire(self) -> i32 {
        self.map_or(0, T::wire)
    }
}

macro_rules! wire_enums {
    ($($own:ident = $wire:ident { $($variant:ident),* } $(- $other:ident)?)*) => {$(
        impl WireEnum for $own {
            fn parse(field: &str, number: i32) -> Result<Option<Self>, Refusal> {
                match pb::$wire::try_from(number) {
                    Ok(pb::$wire::Unspecified) => Ok(None),
                    $(Ok(pb::$wire::$variant) => Ok(Some(Self::$variant)),)*
                    $(Ok(other @ pb::$wire::$other) => {
                        Err(Refusal::invalid(field, format_args!("cannot be {} here", other.as_str_name())))
                    })?
                    Err(_) => Err(Refusal::invalid(field, format_args!("has the unknown value {number}"))),
                }
            }

            fn wire(self) -> i32 {
                match self {
                    $(Self::$variant => pb::$wire::$variant.into(),)*
                }
            }
        }
    )*};
}

wire_enums! {
    Account = Account { Outside, Pending, Available, Reserved, Used, Expired, Overage, OverageReserved }
    Aggregation = Aggregation { Count, Sum, Max, Last, Distinct }
    BillKind = BillKind { Start, Renewal, Change, Pack }
    BurnOrder = BurnOrder { Priority, Fifo }
    DeliveryState = DeliveryState { Pending, Succeeded, Failed }
    EntryType = EntryType {
        Grant, PendingGrant, Activation, Adjustment, Void, AutoTopUp, ManualAdjustment, Debit,
        Overage, OverageRepaid, OverageForgiven, OverageBilled, OverageCarried, Hold, Capture,
        Release, Refund, Expiry, Rollover, Forfeit, SeatTransfer, UnlimitedUsage, Correction, Extension, Pause, Resumption
    }
    GrantState = GrantState { Pending, Active, Exhausted, Expired, Voided, Transferred, Paused }
    HoldState = HoldState { Open, Captured, Released, TimedOut }
    IntervalUnit = IntervalUnit { Day, Week, Month, Year } - Hour
    WindowUnit = IntervalUnit { Hour, Day, Week, Month } - Year
    Operator = FilterOperator {
        Equal, NotEqual, LessThan, LessThanOrEqual, GreaterThan, GreaterThanOrEqual, Contains,
        NotContains
    }
    OverageBehavior = OverageBehavior { Forgive, Bill, Carry, CarryAndRepay }
    Proration = Proration { Prorated, Full, None }
    Recipient = Recipient { Organization, Seat }
    Scope = Scope { Read, Usage, Write, Admin, Root }
    Source = GrantSource {
        Manual, Promotion, Purchase, Subscription, Trial, Rollover, AutoTopUp, Proration, Refund
    }
    SubscriptionState = SubscriptionState { Trialing, Active, Cancelled, Ended, Scheduled, Paused }
}
