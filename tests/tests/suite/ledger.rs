//! What entries say, past balances, and reports.

use crate::shop::*;

#[test]
fn an_entry_tells_the_whole_story() {
    let shop = Shop::open();
    let first = shop.ok(grant(30).source(GrantSource::Promotion)).grant.id;
    let second = shop.ok(grant(70)).grant.id;
    shop.ok(clock("2026-04-02"));
    let request = debit(45).description("why").reference("job");
    let spent = shop.ok(request.metadata([("k", "v")]));
    let entries = shop.wrote("GRANT 30, GRANT 70, DEBIT 45");
    assert_eq!(entries[0].source, GrantSource::Promotion);

    let share = |id, amount: i32| Allocation::new().grant_id(id).amount(amount);
    let expected = Entry::new()
        .id(&entries[2].id)
        .sequence(3)
        .customer_id(CUSTOMER)
        .currency(CREDITS)
        .r#type(EntryType::Debit)
        .amount(45)
        .from_account(Account::Available)
        .to_account(Account::Used)
        .before(Balance::new().available(100).total(100))
        .after(Balance::new().available(55).used(45).total(100))
        .allocations([share(first, 30), share(second, 15)])
        .description("why")
        .reference("job")
        .metadata([("k", "v")])
        .effective_time(at("2026-04-02"))
        .create_time(at("2026-04-02"))
        .debit_id(spent.debit_id);
    assert_eq!(entries[2], expected);
}

#[test]
fn a_grants_metadata_follows_it_through_its_life() {
    let shop = Shop::open();
    let request = grant_on(10, "inv").expire_time(at("2026-04-10"));
    shop.ok(request.metadata([("order", "7")]));
    shop.ok(confirm("inv"));
    shop.ok(clock("2026-04-20"));
    for entry in shop.wrote("PENDING_GRANT 10, ACTIVATION 10, EXPIRY 10") {
        assert_eq!(entry.metadata["order"], "7", "{entry:?}");
    }
}

#[test]
fn a_past_balance_includes_all_that_took_effect_at_that_instant() {
    let shop = Shop::open();
    assert_eq!(shop.ok(balance_at(OPENING)).balance, Balance::new());
    shop.ok(grant_until(100, "2026-04-20"));
    shop.ok(clock("2026-04-10"));
    shop.ok(debit(10));
    shop.ok(grant(5).seat_id("ann"));
    shop.ok(debit(20));
    shop.ok(clock("2026-05-01"));
    for (time, figures) in [
        ("2026-03-31 23:59:59.999999", "0, 0, 0"),
        ("2026-04-01", "100, 0, 0"),
        ("2026-04-09 23:59:59.999999", "100, 0, 0"),
        ("2026-04-10", "70, 30, 0"),
        ("2026-04-20", "0, 30, 70"),
    ] {
        let then = shop.ok(balance_at(time)).balance;
        assert_eq!(
            list([then.available, then.used, then.expired]),
            figures,
            "{time}"
        );
    }
    let ann = shop.ok(balance_at("2026-04-10").seat_id("ann")).balance;
    assert_eq!(ann.available, dec("5"));
    let now = GetBalanceAtRequest::new()
        .customer_id(CUSTOMER)
        .currency(CREDITS);
    assert_eq!(shop.ok(now).balance, shop.wallet().balance);
}

/// Each row's opening, granted, used, expired, removed and closing credits.
fn credits(rows: &[ReportRow]) -> Vec<String> {
    let row = |r: &ReportRow| {
        list([
            r.opening, r.granted, r.used, r.expired, r.removed, r.closing,
        ])
    };
    rows.iter().map(row).collect()
}

/// The same for each row's revenue.
fn revenue(rows: &[ReportRow]) -> Vec<String> {
    let revenue = rows.iter().flat_map(|row| &row.revenue);
    let line = |r: &Revenue| {
        let moves = [r.added, r.recognized, r.lapsed, r.removed];
        list(
            [r.opening_deferred]
                .into_iter()
                .chain(moves)
                .chain([r.closing_deferred]),
        )
    };
    revenue.map(line).collect()
}

/// Two months in which credits are bought, used, refunded, voided and lost.
fn traded() -> Shop {
    let shop = Shop::open();
    shop.ok(grant_until(100, "2026-05-20").cost(usd(10)));
    let other = shop
        .ok(grant(50).cost(usd(25)).customer_id("other"))
        .grant
        .id;
    shop.ok(grant_on(999, "unpaid").cost(usd(99)));
    shop.ok(clock("2026-04-02"));
    let spent = shop.ok(debit(40)).debit_id;
    shop.ok(keep(10).customer_id("other"));
    shop.ok(clock("2026-05-05"));
    shop.ok(refund(&spent).amount(10));
    shop.ok(void(&other).customer_id("other"));
    shop.ok(clock("2026-05-25"));
    shop
}

#[test]
fn a_report_sums_credits_and_revenue_per_month() {
    let rows = traded().ok(GetReportRequest::new()).rows;
    assert_eq!(
        (rows[1].start_time, rows[1].end_time),
        (at("2026-05-01"), at("2026-06-01"))
    );
    assert_eq!(
        credits(&rows),
        ["0, 150, 40, 0, 0, 110", "110, 0, -10, 70, 40, 10"]
    );
    assert_eq!(
        revenue(&rows),
        ["0, 35, 4, 0, 0, 31", "31, 0, -1, 7, 20, 5"]
    );
}

#[test]
fn a_report_can_be_narrowed() {
    let shop = traded();
    shop.ok(currency("gold"));
    shop.ok(grant(1).currency("gold"));
    let report = || {
        GetReportRequest::new()
            .currency(CREDITS)
            .customer_id(CUSTOMER)
    };
    let days = report()
        .granularity(IntervalUnit::Day)
        .start_time(at("2026-04-02 12:00"));
    let rows = shop.ok(days.end_time(at("2026-04-03"))).rows;
    assert_eq!(credits(&rows), ["100, 0, 40, 0, 0, 60"]);
    let rows = shop.ok(report().start_time(at("2026-05-01"))).rows;
    assert_eq!(credits(&rows), ["60, 0, -10, 70, 0, 0"]);
    shop.invalid(report().granularity(IntervalUnit::Week), "granularity");
}

#[test]
fn rollover_moves_neither_credits_nor_revenue() {
    let shop = Shop::open();
    shop.subscribe_to(monthly(
        "pro",
        rolling(100, rollover().percent(50)).cost(usd(20)),
    ));
    shop.ok(debit(60));
    shop.ok(clock("2026-05-02"));
    shop.ok(debit(10));
    let rows = shop.ok(GetReportRequest::new()).rows;
    assert_eq!(
        credits(&rows),
        ["0, 100, 60, 0, 0, 40", "40, 100, 10, 20, 0, 110"]
    );
    assert_eq!(revenue(&rows), ["0, 20, 12, 0, 0, 8", "8, 20, 2, 4, 0, 22"]);
}

/// The database indexes a wallet's entries by blocks, which no list may show.
#[test]
fn a_wallets_pages_have_its_entries_however_they_are_spread() {
    let shop = Shop::open();
    shop.ok(sum_meter(price(1)));
    let seats = ["", "often", "seldom", "never"];
    for seat in seats {
        shop.ok(grant(10_000).seat_id(seat));
    }
    let days = ["2026-04-02", "2026-04-03", "2026-04-04", "2026-04-05"];
    for (day, count) in days.into_iter().zip([27, 1, 400, 193]) {
        shop.ok(clock(day));
        let seat = |number: usize| match number {
            _ if number % 97 == 96 => "seldom",
            100..200 => "often",
            _ => seats[usize::from(number.is_multiple_of(3))],
        };
        shop.ok(ingest(
            (0..count).map(|number| event(1).seat_id(seat(number))),
        ));
        shop.ok(grant(1));
    }
    let all = shop.ledger();
    assert_eq!(all.len(), 4 + 621 + 4);

    let spans = [
        (OPENING, "2027-01-01"),
        (days[1], days[3]),
        (days[3], "2027-01-01"),
        (OPENING, days[1]),
    ];
    for (seat, (start, end)) in seats
        .into_iter()
        .flat_map(|seat| spans.map(|span| (seat, span)))
    {
        for (page_size, types) in [
            (7, vec![]),
            (32, vec![]),
            (1_000, vec![]),
            (2, vec![EntryType::Grant]),
        ] {
            let wanted = |entry: &&Entry| {
                entry.seat_id == seat
                    && (at(start)..at(end)).contains(&entry.effective_time)
                    && (types.is_empty() || types.contains(&entry.r#type))
            };
            let mut expected =
                Vec::from_iter(all.iter().filter(wanted).map(|entry| entry.sequence));
            for newest_first in [false, true] {
                let request = entries()
                    .currency(CREDITS)
                    .seat_id(seat)
                    .start_time(at(start))
                    .end_time(at(end));
                let mut request = request
                    .types(types.clone())
                    .page_size(page_size)
                    .newest_first(newest_first);
                let mut found = Vec::new();
                loop {
                    let page = shop.ok(request.clone());
                    found.extend(page.entries.iter().map(|entry| entry.sequence));
                    request.page_token = page.next_page_token;
                    if request.page_token.is_empty() {
                        break;
                    }
                }
                assert_eq!(found, expected, "{request:?}");
                expected.reverse();
            }
        }
    }
}
