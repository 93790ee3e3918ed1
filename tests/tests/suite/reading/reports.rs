//! Overage in reports.

use super::*;

#[test]
fn overage_is_reported_by_what_became_of_it() {
    let shop = Shop::with(allowing(billed_at(1).repay_on_grant(true)));
    shop.ok(create_wallet());
    shop.ok(debit(30));
    shop.ok(settle(OverageBehavior::Bill));
    let second = shop.ok(debit(12)).debit_id;
    shop.ok(clock("2026-04-02"));
    shop.ok(refund(&second).amount(2));
    shop.ok(settle(OverageBehavior::Forgive));
    shop.ok(debit(7));
    shop.ok(clock("2026-04-03"));
    shop.step(grant(4), "available 0, overage 3");

    let report = |request: GetReportRequest| {
        let line = |ReportRow { overage: o, .. }| {
            list([o.used, o.billed, o.forgiven, o.repaid, o.outstanding])
        };
        Vec::from_iter(shop.ok(request).rows.into_iter().map(line))
    };
    let daily = GetReportRequest::new().granularity(IntervalUnit::Day);
    assert_eq!(
        report(daily.clone()),
        ["42, 30, 0, 0, 12", "5, 0, 10, 0, 7", "0, 0, 0, 4, 3"]
    );
    assert_eq!(
        report(daily.start_time(at("2026-04-03"))),
        ["0, 0, 0, 4, 3"]
    );
    assert_eq!(
        report(GetReportRequest::new().customer_id(CUSTOMER)),
        ["47, 30, 10, 4, 3"]
    );
}
