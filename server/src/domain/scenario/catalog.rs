//! The steps that define currencies, meters and plans. A repeated key makes a new version.
//!
//! ```text
//! currency KEY decimals=2 fiat=USD deleted POLICY
//! meter KEY count|sum|max|last|distinct PRICE event=use|* where=model:Equal:big deleted
//!       of=units optional less=cached each=60 standing
//! plan KEY $10 seat_price=$5 every=1m|once trial=7d trial_once apply_balance deleted
//!      BENEFIT + BENEFIT / METER PRICE
//!
//! PRICE    2 usd: per=1000 free=50 round_up packages tiers=10:2,*:1 overrides=model:big:5
//! BENEFIT  100 usd: per_seat to_seats unlimited allocate=1m on_payment trial_amount=5
//!          expire_trial prorated|full|none cost=$20 inherit_expiry POLICY in_trial.POLICY
//! POLICY   expiry=1m|never fifo|by_priority unit_value=$0.01 low=20,50% grace=1h overflow
//!          rollover .off .percent=50 .max=100 .pool=300 .for=2m .count=3|any.current
//!          overage .off .limit=50|200% .price=$1 .repay_on_grant .forgive|bill|carry|carry_and_repay
//!          top_up .off .at=10 .pack=50 .target=100 .early .per_day=5 .per_month=100
//!          limit .day=10 .week=20 .month=30 .seat_day=1 .seat_week=2 .seat_month=3 .zone=Asia/Tokyo
//!                .ann_day=5 (that seat's own) .5hour=10 .2week=20 .first_use .alerts=50,80
//! ```

use chrono::TimeDelta;

use super::words::{Word, Words, read};
use crate::domain::{
    catalog::{
        currency::Currency,
        meter::{Aggregation, Filter, Meter, Operator},
        plan::{Benefit, Plan, Proration, Recipient},
        policy::{
            BurnOrder, Expiry, LateUsagePolicy, LowBalancePolicy, OverageBehavior, OverageLimit,
            OveragePolicy, Policy, RolloverPolicy, SpendingLimit, SpendingPolicy, TopUpPolicy,
            TopUpSize,
        },
        price::{Override, Price, Rate, Tier},
        versions::{Catalog, Definition},
    },
    values::{
        amount::{Amount, Precision},
        money::FiatCode,
        refusal::Refusal,
        time::Time,
    },
};

pub const PRORATIONS: &[(&str, Proration)] = &[
    ("prorated", Proration::Prorated),
    ("full", Proration::Full),
    ("none", Proration::None),
];

pub const BEHAVIORS: &[(&str, OverageBehavior)] = &[
    ("forgive", OverageBehavior::Forgive),
    ("bill", OverageBehavior::Bill),
    ("carry", OverageBehavior::Carry),
    ("carry_and_repay", OverageBehavior::CarryAndRepay),
];

/// What the services check of a definition against its currency.
pub fn check(catalog: &Catalog, definition: &Definition) -> Result<(), Refusal> {
    match definition {
        Definition::Currency(currency) => currency.check_policy(&currency.policy),
        Definition::Meter(_) => Ok(()),
        Definition::Plan(plan) => plan.benefits.iter().try_for_each(|benefit| {
            let currency = catalog.currency(&benefit.currency)?;
            [
                &benefit.policy,
                &benefit.trial_policy,
                &benefit.on_trial().policy,
            ]
            .into_iter()
            .flatten()
            .try_for_each(|policy| currency.check_policy(policy))
        }),
    }
}

pub fn currency(text: &str, now: Time) -> Currency {
    let mut words = Words::new(text);
    let key = words.first();
    Currency {
        key: read(key),
        name: key.into(),
        unit_name: String::new(),
        fiat: words.text("fiat").and_then(FiatCode::parse),
        precision: Precision::new(words.get("decimals").unwrap_or(2)).expect("0 to 10 decimals"),
        policy: policy(&mut words),
        created: now,
        deleted: words.flag("deleted").then_some(now),
    }
}

/// It takes the events named `use` unless it says otherwise, and their property `units`.
pub fn meter(text: &str, now: Time) -> Meter {
    let mut words = Words::new(text);
    let key = read(words.first());
    let aggregation = words.choice(&[
        ("count", Aggregation::Count),
        ("sum", Aggregation::Sum),
        ("max", Aggregation::Max),
        ("last", Aggregation::Last),
        ("distinct", Aggregation::Distinct),
    ]);
    Meter {
        key,
        name: String::new(),
        event_name: Some(words.text("event").unwrap_or("use"))
            .filter(|&name| name != "*")
            .map(read),
        aggregation: aggregation.expect("an aggregation"),
        property: words.text("of").unwrap_or("units").into(),
        skip_if_missing: words.flag("optional"),
        subtract: words.list("less").map(read).collect(),
        round_each_to: words.get("each"),
        standing: words.flag("standing"),
        dimensions: Vec::new(),
        filters: words.list("where").map(filter).collect(),
        price: price(&mut words),
        created: now,
        deleted: words.flag("deleted"),
    }
}

fn fields<const N: usize>(text: &str) -> [&str; N] {
    let fields = Vec::from_iter(text.split(':')).try_into();
    fields.unwrap_or_else(|_| panic!("{text:?} needs {N} fields"))
}

fn filter(text: &str) -> Filter {
    use Operator::*;
    let [property, name, value] = fields(text);
    let operator = [
        Equal,
        NotEqual,
        LessThan,
        LessThanOrEqual,
        GreaterThan,
        GreaterThanOrEqual,
        Contains,
        NotContains,
    ]
    .into_iter()
    .find(|operator| format!("{operator:?}") == name);
    Filter::Compare {
        property: property.into(),
        operator: operator.expect("an operator"),
        value: value.into(),
    }
}

pub fn price(words: &mut Words<'_>) -> Price {
    let rate = |credits| Rate {
        credits: read(credits),
        per_units: None,
    };
    let tier = |[up_to, credits]: [&str; 2]| Tier {
        up_to: (up_to != "*").then(|| read(up_to)),
        rate: Rate {
            credits: read(credits),
            per_units: None,
        },
    };
    Price {
        currency: words.currency(),
        credits: words.any(),
        per_units: words.get("per").unwrap_or(Amount::ONE),
        free_units: words.get("free").unwrap_or_default(),
        round_up: words.flag("round_up"),
        whole_packages: words.flag("packages"),
        tiers: words.list("tiers").map(fields).map(tier).collect(),
        overrides: Vec::from_iter(words.list("overrides").map(fields).map(
            |[property, value, credits]| Override {
                properties: [(property.into(), value.into())].into(),
                rate: rate(credits),
            },
        )),
    }
}

pub fn plan(text: &str, now: Time) -> Plan {
    let mut prices = text.split(" / ");
    let mut benefits = prices.next().unwrap_or_default().split(" + ");
    let mut words = Words::new(benefits.next().unwrap_or_default());
    let mut plan = Plan {
        key: read(words.first()),
        name: String::new(),
        interval: Some(words.text("every").unwrap_or("1m"))
            .filter(|&every| every != "once")
            .map(read),
        price: words.any(),
        price_per_seat: words.get("seat_price"),
        trial: words.get("trial"),
        benefits: vec![benefit(&mut words)],
        meter_prices: prices
            .map(Words::new)
            .map(|mut words| (read(words.first()), price(&mut words)))
            .collect(),
        created: now,
        deleted: words.flag("deleted").then_some(now),
        trial_once: words.flag("trial_once"),
        apply_balance: words.flag("apply_balance"),
    };
    plan.benefits
        .extend(benefits.map(|text| benefit(&mut Words::new(text))));
    plan
}

fn benefit(words: &mut Words<'_>) -> Benefit {
    let unlimited = words.flag("unlimited");
    Benefit {
        currency: words.currency(),
        amount: if unlimited {
            Amount::ZERO
        } else {
            words.amount()
        },
        per_seat: words.flag("per_seat"),
        unlimited,
        recipient: words
            .choice(&[("to_seats", Recipient::Seat)])
            .unwrap_or(Recipient::Organization),
        allocate_every: words.get("allocate"),
        on_payment: words.flag("on_payment"),
        trial_amount: words.get("trial_amount"),
        expire_trial_credits: words.flag("expire_trial"),
        proration: words.choice(PRORATIONS),
        cost: words.get("cost"),
        inherit_expiry: words.flag("inherit_expiry"),
        trial_policy: words
            .section("in_trial")
            .and_then(|mut words| own_policy(&mut words)),
        policy: own_policy(words),
    }
}

pub fn own_policy(words: &mut Words<'_>) -> Option<Box<Policy>> {
    Some(Box::new(policy(words))).filter(|policy| **policy != Policy::default())
}

pub fn policy(words: &mut Words<'_>) -> Policy {
    let low = words.text("low").map(|text| LowBalancePolicy {
        amounts: text.split(',').filter_map(Amount::read).collect(),
        percents: Vec::from_iter(
            text.split(',')
                .filter_map(|item| item.strip_suffix('%').map(read)),
        ),
    });
    Policy {
        expiry: words.text("expiry").map(|text| match text {
            "never" => Expiry::Never,
            _ => Expiry::After(read(text)),
        }),
        burn_order: words.choice(&[
            ("fifo", BurnOrder::Fifo),
            ("by_priority", BurnOrder::Priority),
        ]),
        unit_value: words.get("unit_value"),
        rollover: words.section("rollover").map(rollover),
        overage: words.section("overage").map(overage),
        low_balance: low,
        auto_top_up: words.section("top_up").map(top_up),
        spending: words.section("limit").map(spending),
        late_usage: words.get("grace").map(|grace: TimeDelta| LateUsagePolicy {
            grace: grace.num_microseconds().unwrap_or_default(),
        }),
        seat_overflow: words.flag("overflow").then_some(true),
    }
}

fn rollover(mut words: Words<'_>) -> RolloverPolicy {
    RolloverPolicy {
        enabled: !words.flag("off"),
        percent: words.get("percent"),
        max_amount: words.get("max"),
        max_balance: words.get("pool"),
        valid_for: words.get("for"),
        unlimited_count: words.flag("count=any"),
        max_count: words.get("count"),
        include_current: words.flag("current"),
    }
}

fn overage(mut words: Words<'_>) -> OveragePolicy {
    OveragePolicy {
        enabled: !words.flag("off"),
        limit: words
            .text("limit")
            .map(|text| match text.strip_suffix('%') {
                Some(percent) => OverageLimit::Percent(read(percent)),
                None => OverageLimit::Amount(read(text)),
            }),
        unit_price: words.get("price"),
        repay_on_grant: words.flag("repay_on_grant"),
        behavior: words.choice(BEHAVIORS),
    }
}

fn top_up(mut words: Words<'_>) -> TopUpPolicy {
    let packs = words.get("pack").map(TopUpSize::Packs);
    TopUpPolicy {
        enabled: !words.flag("off"),
        threshold: words.get("at"),
        size: packs.or(words.get("target").map(TopUpSize::Target)),
        grant_before_payment: words.flag("early"),
        max_per_day: words.get("per_day"),
        max_per_month: words.get("per_month"),
    }
}

/// `first_use` and `alerts` are for all of the limits.
fn spending(mut words: Words<'_>) -> SpendingPolicy {
    let (zone, from_first_use) = (words.get("zone"), words.flag("first_use"));
    let alert_percents = Vec::from_iter(words.list("alerts").map(read));
    let limit = |word: &str| {
        let (name, amount) = word.split_once('=').expect("a limit has an amount");
        let (whose, window) = name.split_once('_').unwrap_or(("", name));
        let unit = window.trim_start_matches(char::is_numeric);
        SpendingLimit {
            amount: read(amount),
            unit: unit.parse().expect("a window"),
            per_seat: whose == "seat",
            count: window.trim_end_matches(unit).parse().ok(),
            from_first_use,
            seat: (!["", "seat"].contains(&whose)).then(|| read(whose)),
            alert_percents: alert_percents.clone(),
        }
    };
    SpendingPolicy {
        limits: words.rest().into_iter().map(limit).collect(),
        zone,
    }
}
