//! Policies, to and from the wire.

use std::time::Duration;

use chrono::TimeDelta;
use creditd_client::proto as pb;
use strum::VariantArray;

use super::{
    enums::WireEnum,
    mask,
    parse::{self, Parsed, maybe, nested},
    print,
};
use crate::domain::{
    catalog::policy::{
        BurnOrder, Expiry, LateUsagePolicy, LowBalancePolicy, OverageBehavior, OverageLimit,
        OveragePolicy, Policy, RolloverPolicy, Section, SpendingLimit, SpendingPolicy, TopUpPolicy,
        TopUpSize,
    },
    values::{
        amount::Amount,
        refusal::{Refusal, ensure},
        window::WindowUnit,
    },
};

const MAX_THRESHOLDS: usize = 20;
const MAX_SPENDING_LIMITS: usize = 12;
const MAX_MEMBER_LIMITS: usize = 200;
const MAX_WINDOW_COUNT: u32 = 1_000;
const MAX_GRACE_DAYS: i64 = 35;
const MAX_TOP_UPS_PER_DAY: u32 = 1_000;

/// The currency's precision is checked later, by [`Policy::check`].
pub fn parse(policy: pb::Policy) -> Parsed<Policy> {
    Ok(Policy {
        expiry: nested("expiry", policy.expiry, expiry)?,
        burn_order: BurnOrder::parse("burn_order", policy.burn_order)?,
        unit_value: nested("unit_value", policy.unit_value, parse::rate)?,
        rollover: nested("rollover", policy.rollover, rollover)?,
        overage: nested("overage", policy.overage, overage)?,
        low_balance: nested("low_balance", policy.low_balance, low_balance)?,
        auto_top_up: nested("auto_top_up", policy.auto_top_up, top_up)?,
        spending: nested("spending", policy.spending, spending)?,
        late_usage: nested("late_usage", policy.late_usage, late_usage)?,
        seat_overflow: policy.seat_overflow.map(|overflow| overflow.enabled),
    })
}

fn expiry(expiry: pb::ExpiryPolicy) -> Parsed<Expiry> {
    match (
        nested("after", expiry.after, parse::interval)?,
        expiry.never,
    ) {
        (Some(after), false) => Ok(Expiry::After(after)),
        (None, true) => Ok(Expiry::Never),
        _ => Err(Refusal::invalid(
            "after",
            "or never must be set, and not both",
        )),
    }
}

fn rollover(rollover: pb::RolloverPolicy) -> Parsed<RolloverPolicy> {
    ensure(
        rollover.max_count.is_none() || !rollover.unlimited_count,
        "max_count",
        "cannot be set with unlimited_count",
    )?;
    Ok(RolloverPolicy {
        enabled: rollover.enabled,
        percent: maybe(parse::percent, "percent", &rollover.percent)?,
        max_amount: maybe(parse::amount, "max_amount", &rollover.max_amount)?,
        max_balance: maybe(parse::amount, "max_balance", &rollover.max_balance)?,
        valid_for: nested("valid_for", rollover.valid_for, parse::interval)?,
        max_count: rollover
            .max_count
            .map(|count| parse::count("max_count", count, 0..=1_000))
            .transpose()?,
        unlimited_count: rollover.unlimited_count,
        include_current: rollover.include_current,
    })
}

fn overage(overage: pb::OveragePolicy) -> Parsed<OveragePolicy> {
    let (amount, percent) = (
        maybe(parse::amount, "limit", &overage.limit)?,
        maybe(parse::amount, "limit_percent", &overage.limit_percent)?,
    );
    ensure(
        amount.is_none() || percent.is_none(),
        "limit",
        "cannot be set with limit_percent",
    )?;
    let behavior = OverageBehavior::parse("behavior", overage.behavior)?;
    ensure(
        behavior != Some(OverageBehavior::Bill) || overage.unit_price.is_some(),
        "unit_price",
        "is required to bill overage",
    )?;
    Ok(OveragePolicy {
        enabled: overage.enabled,
        limit: amount
            .map(OverageLimit::Amount)
            .or(percent.map(OverageLimit::Percent)),
        unit_price: nested("unit_price", overage.unit_price, parse::rate)?,
        repay_on_grant: overage.repay_on_grant,
        behavior,
    })
}

fn low_balance(policy: pb::LowBalancePolicy) -> Parsed<LowBalancePolicy> {
    Ok(LowBalancePolicy {
        amounts: parse::strings("amounts", &policy.amounts, MAX_THRESHOLDS, parse::amount)?,
        percents: parse::strings("percents", &policy.percents, MAX_THRESHOLDS, parse::percent)?,
    })
}

fn top_up(policy: pb::AutoTopUpPolicy) -> Parsed<TopUpPolicy> {
    let threshold = maybe(parse::amount, "threshold", &policy.threshold)?;
    let (pack, target) = (
        maybe(parse::positive, "amount", &policy.amount)?,
        maybe(parse::amount, "target", &policy.target)?,
    );
    ensure(
        pack.is_none() || target.is_none(),
        "amount",
        "cannot be set with target",
    )?;
    ensure(
        target.is_none_or(|target| target > threshold.unwrap_or_default()),
        "target",
        "must be above the threshold",
    )?;
    let size = pack.map(TopUpSize::Packs).or(target.map(TopUpSize::Target));
    ensure(
        size.is_some() || !policy.enabled,
        "amount",
        "or target is required",
    )?;
    let max_per_day = policy
        .max_per_day
        .map(|count| parse::count("max_per_day", count, 0..=MAX_TOP_UPS_PER_DAY))
        .transpose()?;
    Ok(TopUpPolicy {
        enabled: policy.enabled,
        threshold,
        size,
        grant_before_payment: policy.grant_before_payment,
        max_per_day,
        max_per_month: maybe(parse::amount, "max_per_month", &policy.max_per_month)?,
    })
}

fn limit(limit: pb::SpendingLimit) -> Parsed<SpendingLimit> {
    let unit = WindowUnit::required("window", limit.window)?;
    ensure(
        limit.seat_id.is_empty() || !limit.per_seat,
        "seat_id",
        "cannot be set with per_seat",
    )?;
    let count = limit
        .count
        .map(|count| parse::count("count", count, 1..=MAX_WINDOW_COUNT));
    Ok(SpendingLimit {
        amount: parse::amount("amount", &limit.amount)?,
        unit,
        per_seat: limit.per_seat,
        count: count.transpose()?,
        from_first_use: limit.from_first_use,
        seat: parse::optional_id("seat_id", &limit.seat_id)?,
        alert_percents: parse::strings(
            "alert_percents",
            &limit.alert_percents,
            MAX_THRESHOLDS,
            parse::percent,
        )?,
    })
}

fn spending(policy: pb::SpendingPolicy) -> Parsed<SpendingPolicy> {
    let own = policy
        .limits
        .iter()
        .filter(|limit| !limit.seat_id.is_empty())
        .count();
    ensure(
        own <= MAX_MEMBER_LIMITS,
        "limits",
        format_args!("has more than {MAX_MEMBER_LIMITS} items with a seat_id"),
    )?;
    Ok(SpendingPolicy {
        limits: parse::messages("limits", policy.limits, MAX_SPENDING_LIMITS + own, limit)?,
        zone: parse::zone(&policy.time_zone)?,
    })
}

fn late_usage(policy: pb::LateUsagePolicy) -> Parsed<LateUsagePolicy> {
    let grace = parse::duration("grace", policy.grace.unwrap_or_default())?;
    ensure(
        TimeDelta::microseconds(grace) <= TimeDelta::days(MAX_GRACE_DAYS),
        "grace",
        format_args!("must be at most {MAX_GRACE_DAYS} days"),
    )?;
    Ok(LateUsagePolicy { grace })
}

pub fn print_limit(limit: &SpendingLimit, credits: impl Fn(Amount) -> String) -> pb::SpendingLimit {
    pb::SpendingLimit {
        amount: credits(limit.amount),
        window: limit.unit.wire(),
        per_seat: limit.per_seat,
        count: limit.count.map(u32::cast_signed),
        from_first_use: limit.from_first_use,
        seat_id: print::text(&limit.seat),
        alert_percents: limit
            .alert_percents
            .iter()
            .map(ToString::to_string)
            .collect(),
    }
}

pub fn print(policy: &Policy, credits: impl Fn(Amount) -> String + Copy) -> pb::Policy {
    let number = |amount: Amount| amount.to_string();
    pb::Policy {
        expiry: policy.expiry.map(|expiry| match expiry {
            Expiry::Never => pb::ExpiryPolicy {
                after: None,
                never: true,
            },
            Expiry::After(after) => pb::ExpiryPolicy {
                after: Some(print::interval(after)),
                never: false,
            },
        }),
        burn_order: policy.burn_order.wire(),
        late_usage: policy.late_usage.map(|late| pb::LateUsagePolicy {
            grace: Duration::from_micros(late.grace.unsigned_abs())
                .try_into()
                .ok(),
        }),
        seat_overflow: policy
            .seat_overflow
            .map(|enabled| pb::SeatOverflowPolicy { enabled }),
        unit_value: policy.unit_value.map(print::money),
        rollover: policy.rollover.map(|rollover| pb::RolloverPolicy {
            enabled: rollover.enabled,
            percent: rollover.percent.map(number),
            max_amount: rollover.max_amount.map(credits),
            max_balance: rollover.max_balance.map(credits),
            valid_for: rollover.valid_for.map(print::interval),
            max_count: rollover.max_count.map(u32::cast_signed),
            unlimited_count: rollover.unlimited_count,
            include_current: rollover.include_current,
        }),
        overage: policy.overage.map(|overage| {
            let (limit, limit_percent) = match overage.limit {
                Some(OverageLimit::Amount(amount)) => (Some(credits(amount)), None),
                Some(OverageLimit::Percent(percent)) => (None, Some(number(percent))),
                None => (None, None),
            };
            pb::OveragePolicy {
                enabled: overage.enabled,
                limit,
                limit_percent,
                unit_price: overage.unit_price.map(print::money),
                repay_on_grant: overage.repay_on_grant,
                behavior: overage.behavior.wire(),
            }
        }),
        low_balance: policy.low_balance.as_ref().map(|low| pb::LowBalancePolicy {
            amounts: low.amounts.iter().copied().map(credits).collect(),
            percents: low.percents.iter().copied().map(number).collect(),
        }),
        auto_top_up: policy.auto_top_up.map(|top_up| {
            let (amount, target) = match top_up.size {
                Some(TopUpSize::Packs(pack)) => (Some(credits(pack)), None),
                Some(TopUpSize::Target(target)) => (None, Some(credits(target))),
                None => (None, None),
            };
            pb::AutoTopUpPolicy {
                enabled: top_up.enabled,
                threshold: top_up.threshold.map(credits),
                amount,
                target,
                grant_before_payment: top_up.grant_before_payment,
                max_per_day: top_up.max_per_day.map(u32::cast_signed),
                max_per_month: top_up.max_per_month.map(credits),
            }
        }),
        spending: policy.spending.as_ref().map(|spending| pb::SpendingPolicy {
            limits: spending
                .limits
                .iter()
                .map(|limit| print_limit(limit, credits))
                .collect(),
            time_zone: spending
                .zone
                .map(|zone| zone.name().into())
                .unwrap_or_default(),
        }),
    }
}

/// The sections that a wallet's mask names, and whether it names the meter prices. Without a mask, what
/// the update sets.
pub fn sections(
    paths: &[String],
    policy: &Policy,
    has_prices: bool,
) -> Parsed<(Vec<Section>, bool)> {
    let (mut sections, mut sets_prices) = (Vec::new(), has_prices && paths.is_empty());
    for path in paths {
        sets_prices |= path == "meter_prices" || path == "*";
        match path
            .strip_prefix("policy.")
            .and_then(|name| name.parse().ok())
        {
            Some(section) => sections.push(section),
            None if path == "policy" || path == "*" => sections.extend(Section::VARIANTS),
            None if path == "meter_prices" => {}
            None => {
                return Err(mask::unknown_path(
                    path,
                    &[
                        "meter_prices",
                        "policy",
                        "or a whole section such as policy.overage",
                    ],
                ));
            }
        }
    }
    if paths.is_empty() {
        sections.extend(
            Section::VARIANTS
                .iter()
                .filter(|&&section| policy.only(&[section]) != Policy::default()),
        );
    }
    sections.sort_unstable();
    sections.dedup();
    Ok((sections, sets_prices))
}
