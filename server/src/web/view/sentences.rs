//! Terms, prices and plans in plain sentences.

use creditd_client::{
    Aggregation, AutoTopUpPolicy, Benefit, BurnOrder, Currency, Decimal, Filter, FilterOperator,
    Meter, OverageBehavior, OveragePolicy, Plan, Policy, Price, Proration, Recipient,
    RolloverPolicy, SpendingLimit,
};

use super::{
    figures::{self, count, duration, length, money, number, period},
    words::title_in,
};

fn list(items: impl IntoIterator<Item = String>, joint: &str) -> String {
    let mut items = Vec::from_iter(items);
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} {joint} {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// Keeps a user's text from turning the words around it.
fn isolated(text: &str) -> String {
    format!("\u{2068}{text}\u{2069}")
}

fn quoted(text: &str) -> String {
    format!("“{}”", isolated(text))
}

/// Sentences, each only if it applies.
#[derive(Default)]
struct Lines(Vec<String>);

impl Lines {
    fn say(&mut self, sentence: impl Into<String>) {
        self.0.push(sentence.into());
    }

    fn when(&mut self, applies: bool, sentence: &str) {
        self.0.extend(applies.then(|| sentence.into()));
    }

    fn with<T>(&mut self, value: Option<T>, sentence: impl FnOnce(T) -> String) {
        self.0.extend(value.map(sentence));
    }

    fn joined(self) -> String {
        self.0.join(" ")
    }
}

/// `500 per 5 hours for each seat`.
pub fn limit(limit: &SpendingLimit) -> String {
    let whose = match (limit.per_seat, limit.seat_id.as_str()) {
        (true, _) => " for each seat".into(),
        (_, "") => String::new(),
        (_, seat) => format!(" for {}", quoted(seat)),
    };
    let window = period(limit.count.unwrap_or(1), limit.window);
    format!("{} per {window}{whose}", number(limit.amount))
}

fn percents(all: &[Decimal]) -> impl Iterator<Item = String> {
    all.iter().map(|&percent| format!("{}%", number(percent)))
}

fn rollover(terms: &RolloverPolicy) -> String {
    if !terms.enabled {
        return "Unused credits do not roll over.".into();
    }
    let (mut lines, share) = (
        Lines::default(),
        number(terms.percent.unwrap_or(Decimal::ONE_HUNDRED)),
    );
    let times = match (terms.unlimited_count, terms.max_count.unwrap_or(1)) {
        (true, _) => "again and again".into(),
        (_, 1) => "once".into(),
        (_, times) => count(times, "time"),
    };
    lines.say(format!(
        "{share}% of an unused allowance rolls over, {times}."
    ));
    lines.with(terms.max_amount, |most| {
        format!("At most {} roll at once.", number(most))
    });
    lines.with(terms.max_balance, |most| {
        format!("At most {} pile up.", number(most))
    });
    lines.with(terms.valid_for.as_ref(), |time| {
        format!("They last {}.", length(time))
    });
    lines.when(
        terms.include_current,
        "This covers the allowance already given.",
    );
    lines.joined()
}

fn overage(terms: &OveragePolicy) -> String {
    if !terms.enabled {
        return "Spending stops when the credits run out.".into();
    }
    let reach = match (terms.limit, terms.limit_percent) {
        (Some(limit), _) => format!("up to {}", number(limit)),
        (_, Some(percent)) => format!("up to {}% of the allowance", number(percent)),
        _ => "without limit".into(),
    };
    let end = match (terms.behavior, &terms.unit_price) {
        (OverageBehavior::Bill, Some(price)) => format!("billed at {} a credit", money(price)),
        (OverageBehavior::Carry, _) => "carried over".into(),
        (OverageBehavior::CarryAndRepay, _) => "carried over and repaid from new credits".into(),
        _ => "forgiven".into(),
    };
    let mut lines = Lines::default();
    lines.say(format!(
        "Overage is allowed {reach}. When a plan's period ends it is {end}."
    ));
    lines.when(terms.repay_on_grant, "New credits pay it off first.");
    lines.joined()
}

fn top_up(terms: &AutoTopUpPolicy) -> String {
    let what = match (terms.enabled, terms.amount, terms.target) {
        (true, Some(pack), _) => format!("in packs of {}", number(pack)),
        (true, _, Some(target)) => format!("to {}", number(target)),
        _ => return "There are no automatic top-ups.".into(),
    };
    let (mut lines, threshold) = (
        Lines::default(),
        number(terms.threshold.unwrap_or_default()),
    );
    let arrival = if terms.grant_before_payment {
        "at once"
    } else {
        "when paid"
    };
    lines.say(format!(
        "At {threshold} or less, the balance is topped up {what}. The credits arrive {arrival}."
    ));
    lines.with(terms.max_per_day, |most| {
        format!("At most {} a day.", count(most, "top-up"))
    });
    lines.with(terms.max_per_month, |most| {
        format!("At most {} a month.", count(most, "credit"))
    });
    lines.joined()
}

/// One sentence or a few for each section that is set.
pub fn policy(policy: &Policy) -> Vec<String> {
    let mut lines = Lines::default();
    lines.with(policy.expiry.as_ref(), |expiry| match &expiry.after {
        Some(after) => format!("Credits expire after {}.", length(after)),
        None => "Credits never expire.".into(),
    });
    lines.when(
        policy.burn_order == BurnOrder::Fifo,
        "The oldest credits are spent first.",
    );
    lines.when(
        policy.burn_order == BurnOrder::Priority,
        "Credits are spent by priority, then by expiry.",
    );
    lines.with(policy.unit_value.as_ref(), |value| {
        format!("A credit is worth {}.", money(value))
    });
    lines.with(policy.rollover.as_ref(), rollover);
    lines.with(policy.overage.as_ref(), overage);
    lines.with(policy.low_balance.as_ref(), |low| {
        let marks = low
            .amounts
            .iter()
            .copied()
            .map(number)
            .chain(percents(&low.percents));
        match list(marks, "and").as_str() {
            "" => "There are no alerts of a low balance.".into(),
            marks => format!("An alert is sent when the balance drops below {marks}."),
        }
    });
    lines.with(policy.auto_top_up.as_ref(), top_up);
    if let Some(spending) = &policy.spending {
        lines.when(spending.limits.is_empty(), "There are no spending limits.");
        for each in &spending.limits {
            let mut about = Lines::default();
            about.say(format!("Spending is limited to {}.", limit(each)));
            about.when(each.from_first_use, "The window opens with the first use.");
            let shares =
                Some(list(percents(&each.alert_percents), "and")).filter(|text| !text.is_empty());
            about.with(shares, |shares| format!("An alert is sent at {shares}."));
            lines.say(about.joined());
        }
        let zone = Some(&spending.time_zone).filter(|zone| !zone.is_empty());
        lines.with(zone, |zone| format!("Limits follow the time in {zone}."));
    }
    lines.with(policy.late_usage.as_ref(), |late| {
        match late.grace.filter(|grace| !grace.is_zero()) {
            Some(grace) => format!(
                "Usage that arrives up to {} late is charged as of its own time.",
                duration(grace)
            ),
            None => "Late usage is charged when it arrives.".into(),
        }
    });
    lines.with(policy.seat_overflow.as_ref(), |overflow| {
        match overflow.enabled {
            true => "A seat that runs out spends from the shared wallet.".into(),
            false => "A seat spends only its own credits.".into(),
        }
    });
    lines.0
}

/// The rate comes first.
pub fn price(price: &Price, currencies: &[Currency]) -> Vec<String> {
    let name = isolated(title_in(currencies, &price.currency));
    let rate = |credits: Decimal, per_units: Option<Decimal>| {
        let units = per_units
            .or(price.per_units)
            .filter(|&units| units != Decimal::ONE);
        let units = units.map_or("unit".into(), |units| count(units, "unit"));
        format!("{} {name} per {units}", number(credits))
    };
    let tiers = price.tiers.iter().map(|tier| match tier.up_to {
        Some(end) => format!(
            "{} up to {}",
            rate(tier.credits, tier.per_units),
            count(end, "unit")
        ),
        None => rate(tier.credits, tier.per_units),
    });
    let rates = Vec::from_iter(tiers.chain(price.credits.map(|credits| rate(credits, None))));
    let mut lines = Lines(vec![format!("{}.", rates.join(", then "))]);
    for rule in &price.overrides {
        let cases = rule
            .r#match
            .iter()
            .map(|(key, value)| format!("{} is {}", quoted(key), quoted(value)));
        lines.say(format!(
            "Where {}: {}.",
            list(cases, "and"),
            rate(rule.credits, rule.per_units)
        ));
    }
    let free = price.free_units.filter(|free| !free.is_zero());
    lines.with(free, |free| {
        format!("Free each period: the first {}.", count(free, "unit"))
    });
    lines.when(
        price.whole_packages,
        "A package that is started costs in full.",
    );
    lines.when(price.round_up, "The cost is rounded up.");
    lines.0
}

fn condition(filter: &Filter) -> String {
    for (group, joint) in [(&filter.any_of, "or"), (&filter.all_of, "and")] {
        if !group.is_empty() {
            return format!("({})", list(group.iter().map(condition), joint));
        }
    }
    let verb = match filter.operator {
        FilterOperator::NotEqual => "is not",
        FilterOperator::LessThan => "is less than",
        FilterOperator::LessThanOrEqual => "is at most",
        FilterOperator::GreaterThan => "is more than",
        FilterOperator::GreaterThanOrEqual => "is at least",
        FilterOperator::Contains => "contains",
        FilterOperator::NotContains => "does not contain",
        _ => "is",
    };
    format!(
        "{} {verb} {}",
        quoted(&filter.property),
        quoted(&filter.value)
    )
}

/// What it counts comes first.
pub fn meter(meter: &Meter) -> Vec<String> {
    let (mut lines, property) = (Lines::default(), quoted(&meter.property));
    let events = match meter.fallback {
        true => "events that no other meter takes".into(),
        false => format!("{} events", quoted(&meter.event_name)),
    };
    lines.say(match meter.aggregation {
        Aggregation::Sum => format!("Adds up {property} of {events}."),
        Aggregation::Max => format!("Takes the period's highest {property} of {events}."),
        Aggregation::Last => {
            format!("Takes the latest {property} of {events}, and refunds a fall.")
        }
        Aggregation::Distinct => format!("Counts the different values of {property} in {events}."),
        _ => format!("Counts {events}."),
    });
    let mut about = |items: Vec<String>, before: &str| {
        let all = Some(list(items, "and")).filter(|all| !all.is_empty());
        lines.with(all, |all| format!("{before} {all}."));
    };
    about(meter.filters.iter().map(condition).collect(), "Only where");
    about(
        meter.subtract.iter().map(|name| quoted(name)).collect(),
        "Takes off",
    );
    about(
        meter.dimensions.iter().map(|name| quoted(name)).collect(),
        "Usage can be grouped by",
    );
    lines.with(meter.round_each_to, |step| {
        format!("Each event goes up to a multiple of {}.", number(step))
    });
    lines.when(
        meter.skip_if_missing,
        "An event without the property is skipped.",
    );
    lines.when(
        meter.standing,
        "The reading carries over, and is charged again each period.",
    );
    lines.0
}

/// `20.00 USD every month`.
pub fn plan_price(plan: &Plan) -> String {
    let seats = plan
        .price_per_seat
        .as_ref()
        .map(|price| format!("{} per seat", money(price)));
    let price = list(
        plan.price.as_ref().map(money).into_iter().chain(seats),
        "plus",
    );
    match (&plan.interval, price.as_str()) {
        (Some(interval), "") => format!(
            "Free, and renews every {}",
            period(interval.count, interval.unit)
        ),
        (Some(interval), _) => format!("{price} every {}", period(interval.count, interval.unit)),
        (None, "") => "A free pack".into(),
        (None, _) => format!("A pack for {price}"),
    }
}

pub fn plan(plan: &Plan) -> Vec<String> {
    let mut lines = Lines(vec![format!("{}.", plan_price(plan))]);
    lines.with(plan.trial.as_ref(), |trial| {
        format!("It starts with a trial of {}.", length(trial))
    });
    lines.when(
        plan.trial_once,
        "A customer who has had a trial gets no other.",
    );
    lines.when(
        plan.apply_balance,
        "The customer's money balance pays first.",
    );
    lines.0
}

/// `1,000 Credits for each seat`.
pub fn allowance(benefit: &Benefit, currencies: &[Currency]) -> String {
    let amount = benefit.amount.map_or("Unlimited".into(), number);
    let whose = match (benefit.recipient, benefit.per_seat) {
        (Recipient::Seat, _) => " for each seat",
        (_, true) => " per seat, shared",
        _ => "",
    };
    format!(
        "{amount} {}{whose}",
        isolated(title_in(currencies, &benefit.currency))
    )
}

pub fn benefit(benefit: &Benefit) -> Vec<String> {
    let mut lines = Lines::default();
    lines.say(match benefit.on_payment {
        true => "The credits arrive when the invoice is paid.",
        false => "The credits do not wait for payment.",
    });
    lines.with(benefit.allocate_every.as_ref(), |every| {
        format!(
            "They come in equal parts, one every {}.",
            period(every.count, every.unit)
        )
    });
    lines.with(benefit.cost.as_ref(), |cost| {
        format!("They are valued at {}.", figures::money(cost))
    });
    lines.when(
        benefit.inherit_expiry,
        "They expire as other credits do, and not with the period.",
    );
    lines.with(benefit.trial_amount, |amount| {
        format!("The trial gives {}.", number(amount))
    });
    lines.when(
        benefit.expire_trial_credits,
        "The trial's credits end with it.",
    );
    lines.when(
        benefit.proration == Proration::Prorated,
        "A change of plan always prorates them.",
    );
    lines.when(
        benefit.proration == Proration::Full,
        "A change of plan always gives them anew, in full.",
    );
    lines.when(
        benefit.proration == Proration::None,
        "A change of plan alters them only from the next period.",
    );
    lines.0.extend(benefit.policy.iter().flat_map(policy));
    let in_trial = benefit.trial_policy.iter().flat_map(policy);
    lines
        .0
        .extend(in_trial.map(|line| format!("In the trial: {line}")));
    lines.0
}
