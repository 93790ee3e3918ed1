//! `import subscriptions`.

use std::{collections::HashSet, fs, time::Duration};

use creditd_client::{
    BillState, Decimal, GetReportRequest, ListBillsRequest, ListSeatsRequest,
    ListSubscriptionsRequest, Subscription, SubscriptionState,
};
use creditd_tests::{Process, Server, at, dec};

use super::Operator;

pub const PLANS: &str = "
[[currencies]]
key = 'gpu'

[[plans]]
key = 'pro'
interval = { count = 1, unit = 'month' }
price = { amount = 20, currency_code = 'USD' }
benefits = [{ currency = 'api', amount = 100 }]

[[plans]]
key = 'both'
interval = { count = 1, unit = 'month' }
trial = { count = 14, unit = 'day' }
benefits = [{ currency = 'api', amount = 100 }, { currency = 'gpu', amount = 10 }]
";

async fn with_plans() -> Operator {
    let operator = Operator::new().await;
    operator.apply(PLANS).await;
    operator
}

async fn subscriptions(operator: &Operator) -> Vec<Subscription> {
    let all = operator
        .client
        .stream_subscriptions(ListSubscriptionsRequest::new());
    all.into_vec().await.unwrap()
}

#[tokio::test]
async fn every_field_of_a_subscription_has_a_column() {
    let operator = with_plans().await;
    operator.save(
        "in",
        "customer_id,plan,seats,seat_ids,time_zone,calendar_aligned,start_time,anchor_time,end_time,trial_end_time,skip_trial,paid,opening_usage,opening_usage.gpu,metadata.crm,request_id\n\
         a,PRO,3,ann; bob,,,2026-01-25,,2027-01-25,,,yes,30,,7,r1\n\
         b,pro,,,,,2025-11-02,2025-11-15,,,,,,,,\n\
         c,pro,,,Asia/Tokyo,true,2025-11-02,,,,,,,,,\n\
         d,both,,,,,2026-03-01,,,2026-03-31,,,,,,\n\
         e,both,,,,,2026-03-01,,,,true,,,4,,\n\
         f,pro,,,,,2026-05-01,,,,,,,,,\n",
    );
    let said = operator.text("import subscriptions in --dry-run").await;
    assert_eq!(said, "would import 6 subscriptions\n");
    assert_eq!(subscriptions(&operator).await, []);
    operator.text("import subscriptions in").await;

    use SubscriptionState::{Active, Scheduled, Trialing};
    let all = subscriptions(&operator).await;
    let expected = [
        (Active, "2026-03-25"),
        (Active, "2026-03-15"),
        (Active, "2026-03-31 15:00"),
        (Trialing, "2026-03-31"),
        (Active, "2026-04-01"),
        (Scheduled, "2026-06-01"),
    ];
    assert_eq!(
        Vec::from_iter(all.iter().map(|s| (s.state, s.period.end_time))),
        expected.map(|(state, end)| (state, at(end)))
    );
    let first = all[0].clone().seats(3).end_time(at("2027-01-25"));
    assert_eq!(all[0], first.metadata([("crm", "7")]));
    let seats = ListSeatsRequest::new()
        .customer_id("a")
        .subscription_id(&all[0].id);
    assert_eq!(
        operator.client.list_seats(seats).await.unwrap().seat_ids,
        ["ann", "bob"]
    );
    for (customer, state) in [("a", BillState::Paid), ("b", BillState::Open)] {
        let bills = operator
            .client
            .list_bills(ListBillsRequest::new().customer_id(customer));
        assert_eq!(bills.await.unwrap().bills[0].state, state);
    }
    // 70 + 100 + 100 + 110 + 106
    assert_eq!(operator.available().await, dec("486"));
}

#[tokio::test]
async fn a_subscriber_counts_once_however_the_file_is_saved() {
    let operator = with_plans().await;
    let row = "acme,pro,2026-01-25,30.5\n";
    operator.save(
        "in",
        format!("customer_id,plan,start_time,opening_usage\n{row}{row}"),
    );
    let said = operator.text("import subscriptions in").await;
    assert_eq!(
        said,
        "imported 1 subscription; skipped 1 already imported\n"
    );

    operator.advance("2026-03-20").await;
    for file in [
        "Customer;Plan;Started;Used\r\nacme;Pro;25.01.2026;30,50\r\n",
        r#"[{"customer_id": "acme", "plan": "pro", "start_time": 1769299200, "opening_usage": {"API": 30.5}}]"#,
    ] {
        operator.save("in", file);
        let said = operator.text("import subscriptions in").await;
        assert_eq!(
            said,
            "imported 0 subscriptions; skipped 1 already imported\n"
        );
    }
    operator.save(
        "in",
        "customer_id,plan,start_time,opening_usage\nacme,pro,2026-01-25,45\n",
    );
    let message = operator.failure("import subscriptions in", 2).await;
    assert!(
        message.contains("line 2: this was imported before with other values"),
        "{message}"
    );
    assert_eq!(operator.available().await, dec("69.5"));

    operator
        .text("import subscriptions in --batch second")
        .await;
    operator.save("in", "id,customer_id,plan\n1,acme,pro\n2,acme,pro\n");
    operator.text("import subscriptions in").await;
    assert_eq!(subscriptions(&operator).await.len(), 4);
}

#[tokio::test]
async fn a_row_that_makes_no_sense_is_placed_and_nothing_is_written() {
    let operator = with_plans().await;
    for (column, row, fault) in [
        ("seats", "a,gold,", ", column 2 (plan): "),
        ("seats", "a,pro,0", ", column 3 (seats): "),
        (
            "seats",
            "good,pro,2",
            ": line 2 is the same subscription with other values",
        ),
        ("opening_usage", "a,pro,101", ", column 3 (opening_usage): "),
        (
            "opening_usage",
            "a,both,1",
            ", column 3 (opening_usage): \"1\" needs its currency",
        ),
        (
            "opening_usage.gpu",
            "a,pro,1",
            ", column 3 (opening_usage.gpu): ",
        ),
        ("trial_end", "a,pro,2026-03-01", ", column 3 (trial_end): "),
        (
            "is_active",
            "a,pro,false",
            ", column 3 (is_active): \"false\" is no running",
        ),
        (
            "scheduled_change",
            "a,pro,cancel",
            ", column 3 (scheduled_change): is this end_time?",
        ),
        ("time_zone", "a,pro,Mars", ", column 3 (time_zone): "),
        (
            "status",
            "a,pro,canceled",
            ", column 3 (status): \"canceled\" is no running",
        ),
        (
            "cancel_at_period_end",
            "a,pro,true",
            ", column 3 (cancel_at_period_end): ",
        ),
        (
            "Current Period End",
            "a,pro,2026-03-25",
            ", column 3 (Current Period End): is this anchor_time?",
        ),
        (
            "canceled_at",
            "a,pro,2026-02-01",
            ", column 3 (canceled_at): is this end_time?",
        ),
        (
            "member_since",
            "a,pro,2026-01-25",
            ", column 3 (member_since): is this start_time?",
        ),
    ] {
        operator.save(
            "in",
            format!("customer_id,plan,{column}\ngood,pro,\n{row}\n"),
        );
        let message = operator.failure("import subscriptions in", 2).await;
        assert!(
            message.contains(&format!("line 3{fault}")),
            "{row}: {message}"
        );
    }
    assert_eq!(subscriptions(&operator).await, []);
}

#[tokio::test]
async fn files_that_each_number_their_rows_are_set_apart() {
    let operator = with_plans().await;
    operator.save("in", "id,customer_id,plan\n1,acme,pro\n");
    operator.text("import subscriptions in").await;
    operator.save("in", "id,customer_id,currency,amount\n1,acme,api,5\n");
    let message = operator.failure("import grants in", 2).await;
    assert!(message.contains("pass --batch NAME"), "{message}");
    operator.text("import grants in --batch balances").await;
    assert_eq!(operator.available().await, dec("105"));
}

/// The most memory that a running process has had resident, in MB. Only Linux tells.
fn peak_memory(process: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024 / 1_000_000)
}

/// Kills an import once it has written the subscriber at `cut`, and runs it again. Returns its peak memory.
async fn import_in_two_runs(operator: &Operator, count: usize, cut: usize) -> u64 {
    let row = |n| format!("sub_{n},c{n},pro,2026-01-{:02},30,yes\n", n % 28 + 1);
    let rows: String = (0..count).map(row).collect();
    operator.save(
        "in",
        format!("id,customer_id,plan,start_time,opening_usage,paid\n{rows}"),
    );

    let (mut peak, pause) = (0, Duration::from_millis(20));
    let mut first = Process::spawn(&mut operator.command("import subscriptions in"));
    let at_cut = ListSubscriptionsRequest::new().customer_id(format!("c{cut}"));
    while operator
        .client
        .list_subscriptions(at_cut.clone())
        .await
        .unwrap()
        .subscriptions
        .is_empty()
    {
        assert!(
            first.status().is_none_or(|end| end.success()),
            "{}",
            first.stderr()
        );
        peak = peak.max(peak_memory(first.id()).unwrap_or_default());
        tokio::time::sleep(pause).await;
    }
    first.kill();

    let mut second = Process::spawn(&mut operator.command("import subscriptions in"));
    while second.status().is_none() {
        peak = peak.max(peak_memory(second.id()).unwrap_or_default());
        tokio::time::sleep(pause).await;
    }
    print!("the second run {}", second.wait().await.success());

    let request = ListSubscriptionsRequest::new().page_size(1000);
    let (mut all, mut customers) = (
        operator.client.stream_subscriptions(request),
        HashSet::new(),
    );
    while let Some(subscription) = all.next().await {
        assert!(customers.insert(subscription.unwrap().customer_id));
    }
    assert_eq!(customers, (0..count).map(|n| format!("c{n}")).collect());
    peak
}

#[tokio::test]
async fn an_interrupted_import_subscribes_everyone_once() {
    let operator = with_plans().await;
    import_in_two_runs(&operator, 450, 0).await;
    let report = operator.client.get_report(GetReportRequest::new()).await;
    assert_eq!(report.unwrap().rows[0].closing, Decimal::from(450 * 70));
}

#[tokio::test]
#[ignore = "a measurement that takes minutes, on Linux"]
async fn a_hundred_thousand_subscribers_fit_in_200_mb() {
    let operator = Operator::on(Server::start().await.into()).await;
    operator
        .apply(format!("[[currencies]]\nkey = 'api'\n{PLANS}"))
        .await;
    // Without optimization, replaying them all takes longer than the suite waits for a process.
    operator.server.database().skip_verify();
    let importer = import_in_two_runs(&operator, 100_000, 50_000).await;
    let server = peak_memory(operator.server.id()).unwrap();
    println!("peak resident memory: the importer {importer} MB, the server {server} MB");
    assert!((1..200).contains(&importer) && server < 200);
}

#[tokio::test]
async fn a_row_that_gives_no_credits_elsewhere_does_not_start_now() {
    let operator = with_plans().await;
    let paused =
        r#"{"customer":"a","plan":"pro","status":"active","pause_collection":{"behavior":"void"}}"#;
    for (file, cause) in [
        (
            "customer_id,plan,status\na,pro,pending\n",
            "has not started",
        ),
        (paused, "pause_collection"),
    ] {
        operator.save("in", file);
        let message = operator.failure("import subscriptions in", 2).await;
        assert!(message.contains(cause), "{message}");
    }
    operator.save(
        "in",
        "customer_id,plan,status,start_time,pause_collection\na,pro,pending,2026-05-01,\n",
    );
    operator.text("import subscriptions in").await;
    assert_eq!(
        subscriptions(&operator).await[0].state,
        SubscriptionState::Scheduled
    );
}
