//! Plans and their benefits, to and from the wire.

use creditd_client::proto as pb;

use super::{
    enums::WireEnum,
    parse::{self, Parsed, maybe, nested},
    policy, price, print,
};
use crate::domain::{
    catalog::{
        plan::{Benefit, Plan, Proration, Recipient},
        price::Price,
        versions::Catalog,
    },
    values::{
        amount::Amount,
        ids::{MeterKey, PlanKey},
        refusal::{Refusal, ensure},
        time::{Interval, Time},
    },
};

const MAX_BENEFITS: usize = 50;
/// Finding an allocation period walks the billing interval.
const MAX_ALLOCATIONS: u32 = 4_000;

fn parse_benefit(
    message: pb::Benefit,
    interval: Option<Interval>,
    catalog: &Catalog,
) -> Parsed<Benefit> {
    let currency = price::known_currency(catalog, &message.currency)?;
    let amount = maybe(parse::amount, "amount", &message.amount)?;
    ensure(
        amount.is_some() || message.unlimited,
        "amount",
        "is required unless the benefit is unlimited",
    )?;
    let own_policy = |message| {
        policy::parse(message)
            .and_then(|policy| currency.check_policy(&policy).map(|()| Box::new(policy)))
    };
    let benefit = Benefit {
        currency: currency.key.clone(),
        amount: amount.unwrap_or_default(),
        per_seat: message.per_seat,
        unlimited: message.unlimited,
        recipient: Recipient::parse("recipient", message.recipient)?
            .unwrap_or(Recipient::Organization),
        allocate_every: nested("allocate_every", message.allocate_every, parse::interval)?,
        on_payment: message.on_payment,
        trial_amount: maybe(parse::amount, "trial_amount", &message.trial_amount)?,
        expire_trial_credits: message.expire_trial_credits,
        proration: Proration::parse("proration", message.proration)?,
        cost: nested("cost", message.cost, parse::money)?,
        policy: nested("policy", message.policy, own_policy)?,
        trial_policy: nested("trial_policy", message.trial_policy, own_policy)?,
        inherit_expiry: message.inherit_expiry,
    };
    currency.check("amount", benefit.amount)?;
    if let Some(policy) = benefit
        .trial_policy
        .as_ref()
        .and(benefit.on_trial().policy.as_deref())
    {
        ensure(interval.is_some(), "trial_policy", "needs a recurring plan")?;
        currency
            .check_policy(policy)
            .map_err(|refusal| refusal.within("trial_policy"))?;
    }
    currency.check("trial_amount", benefit.trial_amount.unwrap_or_default())?;
    if benefit.unlimited {
        ensure(interval.is_some(), "unlimited", "needs a recurring plan")?;
        ensure(
            benefit.amount.max(benefit.trial_amount.unwrap_or_default()) == Amount::ZERO,
            "amount",
            "and trial_amount cannot be set with unlimited",
        )?;
        ensure(
            !benefit.on_payment,
            "on_payment",
            "cannot be set with unlimited, which has no credits to hold back",
        )?;
    }
    if let Some(step) = benefit.allocate_every {
        let interval =
            interval.ok_or_else(|| Refusal::invalid("allocate_every", "needs a recurring plan"))?;
        ensure(
            !step.is_longer_than(interval),
            "allocate_every",
            "is longer than the plan's interval",
        )?;
        ensure(
            !interval.is_longer_than(step.times(MAX_ALLOCATIONS)),
            "allocate_every",
            format_args!("splits the interval into more than {MAX_ALLOCATIONS} parts"),
        )?;
    }
    Ok(benefit)
}

/// `old` is the plan's last version, whose meters may have been deleted since.
fn parse_meter_price(
    key: &str,
    mut message: pb::Price,
    old: Option<&Plan>,
    catalog: &Catalog,
) -> Parsed<(MeterKey, Price)> {
    let key: MeterKey = parse::id("meter_prices", key)?;
    let current = catalog
        .meter(&key)
        .ok()
        .map(|meter| &meter.price)
        .or(old.and_then(|old| old.meter_prices.get(&key)));
    let current = current.ok_or_else(|| {
        Refusal::invalid(
            "meter_prices",
            format_args!("names the unknown meter {key:?}"),
        )
    })?;
    if message.currency.is_empty() {
        message.currency = current.currency.to_string();
    }
    let price = price::parse(message, catalog)
        .map_err(|refusal| refusal.within(format_args!("meter_prices[{key:?}]")))?;
    Ok((key, price))
}

pub fn parse(message: pb::Plan, old: Option<&Plan>, catalog: &Catalog, now: Time) -> Parsed<Plan> {
    let (interval, prices) = (
        nested("interval", message.interval, parse::interval)?,
        message.meter_prices.len(),
    );
    let plan = Plan {
        key: parse::id("key", &message.key)?,
        name: parse::label("name", message.name)?,
        interval,
        price: nested("price", message.price, parse::money)?,
        price_per_seat: nested("price_per_seat", message.price_per_seat, parse::money)?,
        trial: nested("trial", message.trial, parse::interval)?,
        benefits: parse::messages("benefits", message.benefits, MAX_BENEFITS, |benefit| {
            parse_benefit(benefit, interval, catalog)
        })?,
        meter_prices: message
            .meter_prices
            .into_iter()
            .map(|(key, price)| parse_meter_price(&key, price, old, catalog))
            .collect::<Parsed<_>>()?,
        created: old.map_or(now, |old| old.created),
        deleted: old.and_then(|old| old.deleted),
        trial_once: message.trial_once,
        apply_balance: message.apply_balance,
    };
    ensure(
        old.is_none_or(|old| old.interval.is_some() == interval.is_some()),
        "interval",
        "cannot be added to a pack or removed from a recurring plan",
    )?;
    ensure(
        !plan.benefits.is_empty(),
        "benefits",
        "must have at least one item",
    )?;
    ensure(
        plan.meter_prices.len() == prices,
        "meter_prices",
        "names one meter twice",
    )?;
    ensure(
        plan.price
            .zip(plan.price_per_seat)
            .is_none_or(|(base, seat)| base.code == seat.code),
        "price_per_seat",
        "must be in the same money as price",
    )?;
    for (field, is_set) in [
        ("trial", plan.trial.is_some()),
        ("trial_once", plan.trial_once),
        ("price_per_seat", plan.price_per_seat.is_some()),
        ("meter_prices", prices > 0),
    ] {
        ensure(
            interval.is_some() || !is_set,
            field,
            "needs a recurring plan",
        )?;
    }
    Ok(plan)
}

pub fn print(plan: &Plan, catalog: &Catalog) -> pb::Plan {
    let benefit = |benefit: &Benefit| {
        let credits = print::credits(catalog, &benefit.currency);
        pb::Benefit {
            currency: benefit.currency.to_string(),
            amount: (!benefit.unlimited).then(|| credits(benefit.amount)),
            per_seat: benefit.per_seat,
            unlimited: benefit.unlimited,
            recipient: benefit.recipient.wire(),
            allocate_every: benefit.allocate_every.map(print::interval),
            on_payment: benefit.on_payment,
            trial_amount: benefit.trial_amount.map(credits),
            expire_trial_credits: benefit.expire_trial_credits,
            proration: benefit.proration.wire(),
            cost: benefit.cost.map(print::money),
            policy: benefit
                .policy
                .as_ref()
                .map(|own| policy::print(own, credits)),
            trial_policy: benefit
                .trial_policy
                .as_ref()
                .map(|own| policy::print(own, credits)),
            inherit_expiry: benefit.inherit_expiry,
        }
    };
    pb::Plan {
        key: plan.key.as_str().into(),
        name: plan.name.clone(),
        interval: plan.interval.map(print::interval),
        price: plan.price.map(print::money),
        price_per_seat: plan.price_per_seat.map(print::money),
        trial: plan.trial.map(print::interval),
        benefits: plan.benefits.iter().map(benefit).collect(),
        meter_prices: price::print_all(&plan.meter_prices),
        create_time: print::time(plan.created),
        delete_time: plan.deleted.and_then(print::time),
        trial_once: plan.trial_once,
        apply_balance: plan.apply_balance,
    }
}

pub fn keyed(plan: Option<pb::Plan>) -> Parsed<(PlanKey, pb::Plan)> {
    parse::required("plan", plan, |plan| {
        Ok((parse::id("key", &plan.key)?, plan))
    })
}
