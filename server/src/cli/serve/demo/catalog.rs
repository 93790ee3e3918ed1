//! What the demo's shop sells.

use creditd_client::{
    Aggregation, Benefit, Catalog, Currency, Decimal, Interval, IntervalUnit, LowBalancePolicy,
    Meter, Money, OverageBehavior, OveragePolicy, Plan, Policy, Price, PriceOverride, Recipient,
    RolloverPolicy, SpendingLimit, SpendingPolicy,
};

pub const CREDITS: &str = "credits";
pub const MINUTES: &str = "minutes";
pub const MODELS: [&str; 3] = ["swift", "sage", "vision"];

/// The rates are in tenths of a credit per 1,000 tokens, for each model.
fn tokens(key: &str, name: &str, rates: [i64; 3]) -> Meter {
    let [usual, others @ ..] = rates.map(|rate| Decimal::new(rate, 1));
    let by_model = MODELS[1..].iter().zip(others).map(|(&model, rate)| {
        PriceOverride::new()
            .r#match([("model", model)])
            .credits(rate)
    });
    let price = Price::new()
        .currency(CREDITS)
        .credits(usual)
        .per_units(1_000)
        .overrides(by_model);
    let meter = Meter::new()
        .key(key)
        .name(name)
        .event_name("completion")
        .dimensions(["model"]);
    meter
        .aggregation(Aggregation::Sum)
        .property(key)
        .price(price)
}

fn monthly(key: &str, name: &str, benefits: Vec<Benefit>) -> Plan {
    Plan::new()
        .key(key)
        .name(name)
        .interval(Interval::months(1))
        .benefits(benefits)
}

fn usd(cents: i64) -> Money {
    Money::of(Decimal::new(cents, 2), "USD")
}

pub fn catalog() -> Catalog {
    let terms = Policy::new().low_balance(LowBalancePolicy::new().percents([10]));
    let currencies = [
        Currency::new()
            .key(CREDITS)
            .name("AI credits")
            .unit_name("credit")
            .policy(terms),
        Currency::new()
            .key(MINUTES)
            .name("Voice minutes")
            .unit_name("minute")
            .precision(0),
    ];
    let images = Price::new().currency(CREDITS).credits(4).free_units(10);
    let minutes = Price::new().currency(MINUTES).credits(1).per_units(60);
    let summed = |key, name, event, property| {
        Meter::new()
            .key(key)
            .name(name)
            .event_name(event)
            .aggregation(Aggregation::Sum)
            .property(property)
    };
    let meters = [
        tokens("input_tokens", "Input tokens", [2, 6, 4]),
        tokens("output_tokens", "Output tokens", [8, 30, 16]),
        summed("images", "Images", "image", "count").price(images),
        summed("speech", "Speech", "speech", "seconds")
            .round_each_to(60)
            .price(minutes),
    ];

    let credits = |amount: i64| Benefit::new().currency(CREDITS).amount(amount);
    let window = SpendingLimit::new()
        .amount(250)
        .window(IntervalUnit::Hour)
        .count(5)
        .from_first_use(true);
    let capped =
        Policy::new().spending(SpendingPolicy::new().limits([window.alert_percents([80])]));
    let overage = OveragePolicy::new()
        .enabled(true)
        .limit_percent(50)
        .unit_price(usd(1));
    let roomy = Policy::new()
        .rollover(RolloverPolicy::new().enabled(true).percent(50))
        .overage(overage.behavior(OverageBehavior::Bill));
    let voice = |amount: i64| Benefit::new().currency(MINUTES).amount(amount);
    let plans = [
        monthly(
            "starter",
            "Starter",
            vec![credits(2_500).trial_amount(600).policy(capped)],
        )
        .price(usd(1_900))
        .trial(Interval::days(14)),
        monthly(
            "pro",
            "Pro",
            vec![credits(12_000).policy(roomy.clone()), voice(600)],
        )
        .price(usd(9_900)),
        monthly(
            "scale",
            "Scale",
            vec![credits(40_000).policy(roomy), voice(2_000)],
        )
        .price(usd(29_900)),
        monthly(
            "team",
            "Team",
            vec![credits(3_000).recipient(Recipient::Seat)],
        )
        .price_per_seat(usd(2_500)),
        Plan::new()
            .key("pack")
            .name("Credit pack")
            .price(usd(4_500))
            .benefits([credits(5_000)]),
    ];
    Catalog::new()
        .currencies(currencies)
        .meters(meters)
        .plans(plans)
}
