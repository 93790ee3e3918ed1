//! A run's catalogue, in the API's terms.

use crate::{
    model::command::{
        self as model, Cap, Cents, Rules, Settlement, Setup, Shape, TopUpSize, Window,
    },
    shop::*,
};

pub fn credits(cents: Cents) -> Decimal {
    Decimal::new(cents, 2)
}

#[track_caller]
pub fn cents(amount: Decimal) -> Cents {
    let cents = amount * Decimal::ONE_HUNDRED;
    assert!(cents.is_integer(), "{amount} has too many decimals");
    cents.try_into().unwrap()
}

pub fn plan_key(plan: usize) -> String {
    format!("plan-{plan}")
}

/// Also the name of its events.
pub fn meter_key(meter: model::Meter) -> String {
    format!("{meter:?}").to_lowercase()
}

pub fn open(setup: &Setup) -> Shop {
    let mut terms = policy(&setup.rules);
    terms.expiry = setup
        .expiry_days
        .and_then(|days| expiring(Interval::days(days)).expiry);
    let server = block_on(creditd_tests::Server::shared());
    let shop = Shop::on(server, Some(setup.start), terms);
    let first_three = Tier::new().up_to(3).credits(2);
    for (name, aggregation, price) in [
        (
            model::Meter::Tokens,
            Aggregation::Sum,
            price(1).per_units(3).free_units(5),
        ),
        (
            model::Meter::Calls,
            Aggregation::Count,
            price("0.5").tiers([first_three]),
        ),
        (
            model::Meter::Peak,
            Aggregation::Max,
            price(1).per_units(7).round_up(true),
        ),
        (model::Meter::Level, Aggregation::Last, price("0.25")),
    ] {
        shop.ok(meter(aggregation, price)
            .key(meter_key(name))
            .event_name(meter_key(name)));
    }
    shop.ok(pack("pack", benefit(credits(model::PACK))));
    for number in 0..3 {
        shop.ok(plan(&setup.plans, number));
    }
    shop
}

fn plan(plans: &model::Plans, number: usize) -> Plan {
    let periods = |count: i64| Interval::new().count(count as i32).unit(unit(plans.period));
    let mut terms = Policy::new();
    terms.overage = plans.overage.map(overage_policy);
    terms.rollover = plans.rollover.map(|terms| {
        let mut policy = rollover().percent(terms.percent).max_count(terms.max_count);
        policy.valid_for = (terms.periods > 1).then(|| periods(terms.periods));
        policy.max_amount = terms.max_amount.map(credits);
        policy.max_balance = terms.max_balance.map(credits);
        policy
    });
    let mut benefit = benefit(credits(plans.amounts[number])).policy(terms);
    benefit.per_seat = plans.shape == Shape::Pooled;
    if plans.shape == Shape::EachSeat {
        benefit.recipient = Recipient::Seat;
    }
    benefit.on_payment = plans.on_payment;
    benefit.allocate_every = (plans.parts > 1).then(|| periods(1));
    benefit.trial_amount = plans.trial.map(|trial| credits(trial.amount));
    benefit.expire_trial_credits = plans.trial.is_some_and(|trial| trial.lapses);
    let mut plan = pack(&plan_key(number), benefit).interval(periods(plans.parts));
    plan.trial = plans.trial.map(|trial| Interval::days(trial.days));
    plan.price(usd(credits(plans.prices[number])))
}

pub fn policy(rules: &Rules) -> Policy {
    let mut policy = Policy::new().burn_order(match rules.fifo {
        None => BurnOrder::Unspecified,
        Some(false) => BurnOrder::Priority,
        Some(true) => BurnOrder::Fifo,
    });
    policy.overage = rules.overage.map(overage_policy);
    policy.auto_top_up = rules.top_up.map(|terms| {
        let policy = top_up_at(credits(terms.threshold)).max_per_day(terms.per_day as i32);
        let policy = policy.grant_before_payment(terms.before_payment);
        match terms.size {
            TopUpSize::Pack(amount) => policy.amount(credits(amount)),
            TopUpSize::Target(target) => policy.target(credits(target)),
        }
    });
    let cap = |l: &model::Limit| limit(credits(l.amount), unit(l.window)).per_seat(l.per_seat);
    let limits = rules.limits.as_ref();
    policy.spending = limits.and_then(|limits| limited(limits.iter().map(cap)).spending);
    policy
}

fn overage_policy(terms: model::Overage) -> OveragePolicy {
    let policy = billed_at("0.5").repay_on_grant(terms.repay_on_grant);
    let policy = policy.behavior(behavior(terms.at_period_end));
    match terms.cap {
        Cap::Off => policy.enabled(false),
        Cap::Amount(limit) => policy.limit(credits(limit)),
        Cap::Percent(percent) => policy.limit_percent(percent),
        Cap::Endless => policy,
    }
}

pub fn behavior(settlement: Settlement) -> OverageBehavior {
    match settlement {
        Settlement::Forgive => OverageBehavior::Forgive,
        Settlement::Bill => OverageBehavior::Bill,
        Settlement::Carry => OverageBehavior::Carry,
        Settlement::CarryAndRepay => OverageBehavior::CarryAndRepay,
    }
}

fn unit(window: Window) -> IntervalUnit {
    match window {
        Window::Day => IntervalUnit::Day,
        Window::Week => IntervalUnit::Week,
        Window::Month => IntervalUnit::Month,
    }
}
