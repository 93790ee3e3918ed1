//! `apply` and `export catalog`.

use creditd_client::{
    DeleteCurrencyRequest, DeletePlanRequest, GetCurrencyRequest, GetMeterRequest, GetPlanRequest,
    ListCurrenciesRequest,
};
use creditd_tests::{Server, dec};

use super::Operator;

/// Plans come first, and every kind of value is somewhere.
const RICH: &str = r#"
[[plans]]
key = "Pro"
name = "Pro \"2026\"\\ \u202E é"
interval = { count = 1, unit = "INTERVAL_UNIT_YEAR" }
trial = { count = 14, unit = "day" }
trial_once = true
price = { amount = 199.99, currency_code = "USD" }
meter_prices."llm:tokens" = { credits = 0.5, per_units = 1000, round_up = true }

[[plans.benefits]]
currency = "gpu"
amount = 1200
allocate_every = { count = 1, unit = "month" }
policy.overage = {}
policy.rollover = { enabled = true, max_amount = 50 }
trial_policy = {}

[[plans.benefits]]
currency = "gpu"
amount = 5
recipient = "seat"

[[meters]]
key = "llm:tokens"
event_name = "completion"
aggregation = "sum"
property = "tokens"
filters = [
  { property = "cached", value = false },
  { any_of = [{ property = "size", operator = "less_than", value = 4.50 }, { all_of = [{ property = "tier", operator = "not_contains", value = "free" }] }] },
]

[meters.price]
currency = "gpu"
credits = 123456789012.000000000001
tiers = [{ up_to = 1e6, credits = 0 }]
overrides = [{ match = { "model name" = "large", batch = true }, credits = "2" }]

[[currencies]]
key = "gpu"
precision = 0
policy.burn_order = "fifo"
policy.late_usage.grace = "90m"
policy.low_balance.percents = [10, 2.5]
policy.overage = { enabled = true, limit = 20, behavior = "carry_and_repay" }
"#;

async fn with_rich() -> Operator {
    let operator = Operator::on(Server::shared().await).await;
    let said = operator.apply(RICH).await;
    assert_eq!(
        said,
        "+ currency gpu\n+ meter llm:tokens\n+ plan pro\napplied: 3 new, 0 changed, 0 unchanged\n"
    );
    operator
}

#[tokio::test]
async fn an_export_changes_nothing_here_and_gives_the_same_elsewhere() {
    let (here, there) = (
        with_rich().await,
        Operator::on(Server::shared().await).await,
    );
    let export = here.text("export catalog").await;
    assert!(!export.contains('\u{202e}'), "{export}");
    there.apply(&export).await;
    here.advance("2026-03-11").await;
    for file in [RICH, &export] {
        assert_eq!(
            here.apply(file).await,
            "applied: 0 new, 0 changed, 3 unchanged\n"
        );
    }

    let stored = async |Operator { client, .. }: &Operator| {
        (
            client
                .get_currency(GetCurrencyRequest::new().key("gpu"))
                .await
                .unwrap()
                .currency,
            client
                .get_meter(GetMeterRequest::new().key("llm:tokens"))
                .await
                .unwrap()
                .meter,
            client
                .get_plan(GetPlanRequest::new().key("pro"))
                .await
                .unwrap()
                .plan,
        )
    };
    let (currency, meter, plan) = stored(&there).await;
    assert_eq!(
        stored(&here).await,
        (currency.clone(), meter.clone(), plan.clone())
    );
    let grace = currency.policy.unwrap().late_usage.unwrap().grace;
    assert_eq!(grace.unwrap().as_secs(), 5400);
    assert_eq!(
        meter.price.unwrap().credits,
        Some(dec("123456789012.000000000001"))
    );
    assert_eq!(
        [&meter.filters[0].value, &meter.filters[1].any_of[0].value],
        ["false", "4.50"]
    );
    assert_eq!(plan.name, "Pro \"2026\"\\ \u{202e} é");
    assert!(plan.benefits[0].policy.as_ref().unwrap().overage.is_some());
}

#[tokio::test]
async fn the_difference_is_shown_and_nothing_is_deleted() {
    let operator = with_rich().await;
    let before = operator.text("export catalog").await;
    let (plans, _) = RICH.split_once("[[meters]]").unwrap();
    let edited = plans
        .replace("amount = 1200", "amount = 2400")
        .replace("trial_once = true", "apply_balance = true");
    operator.save("in", format!("{edited}[[currencies]]\nkey = 'api'"));
    let difference = "+ currency api\n~ plan pro
    benefits[0].amount: \"1200\" -> \"2400\"
    apply_balance: unset -> true
    trial_once: true -> unset\n";
    let counts = "1 new, 1 changed, 0 unchanged\n";
    assert_eq!(
        operator.text("apply in --dry-run").await,
        format!("{difference}would apply: {counts}")
    );
    assert_eq!(operator.text("export catalog").await, before);

    assert_eq!(
        operator.text("apply in").await,
        format!("{difference}applied: {counts}")
    );
    let after = operator.text("export catalog").await;
    for kept in [
        "key = \"api\"",
        "key = \"gpu\"",
        "key = \"llm:tokens\"",
        "amount = \"2400\"",
    ] {
        assert!(after.contains(kept), "{after}");
    }
}

#[tokio::test]
async fn one_refusal_names_its_line_and_applies_nothing() {
    let operator = with_rich().await;
    operator.apply("[[currencies]]\nkey = 'old'\n[[plans]]\nkey = 'old'\nbenefits = [{ currency = 'gpu', amount = 1 }]").await;
    let client = &operator.client;
    client
        .delete_currency(DeleteCurrencyRequest::new().key("old"))
        .await
        .unwrap();
    client
        .delete_plan(DeletePlanRequest::new().key("old"))
        .await
        .unwrap();
    let before = operator.text("export catalog").await;
    assert!(!before.contains("\"old\""), "{before}");

    for (rest, fault) in [
        (
            "[[currencies]]\nkey = 'NEW'",
            "line 4: currencies[1].key is that of an earlier one",
        ),
        (
            "[[currencies]]\nkey = 'old'",
            "line 4: currencies[1].key names a deleted currency",
        ),
        (
            "[[currencies]]\nkey = 'gpu'",
            "line 3: currencies[1].precision is fixed at creation, and is 0",
        ),
        (
            "[[meters]]\nkey = 'llm:tokens'\nevent_name = 'x'\naggregation = 'count'\nprice = { currency = 'new', credits = 1 }",
            "line 6: meters[0].aggregation is fixed",
        ),
        (
            "[[plans]]\nkey = 'old'",
            "line 4: plans[0].key names a deleted plan",
        ),
        (
            "[[plans]]\nkey = 'pro'\n[[plans.benefits]]\ncurrency = 'gpu'\namount = 0.5",
            "line 7: plans[0].benefits[0].amount ",
        ),
        ("[[plan]]", "line 3: plan is no field: is it plans?"),
    ] {
        operator.save("in", format!("[[currencies]]\nkey = 'new'\n{rest}\n"));
        let message = operator.failure("apply in", 2).await;
        assert!(message.starts_with(&format!("error: {fault}")), "{message}");
    }
    operator.save("in", "# To do\n");
    operator.failure("apply in", 2).await;
    operator.failure("apply absent.toml", 2).await;
    assert_eq!(operator.text("export catalog").await, before);
}

#[tokio::test]
async fn a_restarted_server_has_all_that_was_applied() {
    let mut server = Server::start().await;
    let file = super::in_repository("examples/catalogs/prepaid-tokens.toml");
    let url = server.url();
    let apply = async || {
        creditd_tests::run(["apply", file.to_str().unwrap(), "--server", &url])
            .await
            .success()
    };
    assert!(apply().await.ends_with("5 new, 0 changed, 0 unchanged\n"));
    server.restart().await;
    assert_eq!(apply().await, "applied: 0 new, 0 changed, 5 unchanged\n");
    let listed = server
        .client()
        .list_currencies(ListCurrenciesRequest::new())
        .await;
    assert_eq!(listed.unwrap().currencies[0].precision, Some(4));
}

#[tokio::test]
async fn a_new_top_up_reaches_the_wallets_that_are_already_low() {
    let operator = Operator::new().await;
    operator.text("grant acme api 5 --reason start").await;
    operator.apply(
        "[[currencies]]
        key = 'api'
        policy.unit_value = { amount = 1, currency_code = 'USD' }
        policy.auto_top_up = { enabled = true, threshold = 10, amount = 50, grant_before_payment = true }",
    ).await;
    assert_eq!(operator.available().await, dec("55"));
}
