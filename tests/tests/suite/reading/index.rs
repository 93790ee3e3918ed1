//! Filtered and tenant-wide lists give what a filter over everything would.

use std::{cmp::Reverse, time::Duration};

use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::*;
use crate::shop::EntryType::{Debit, Grant, Hold, Refund};

const CUSTOMERS: [&str; 3] = ["a", "a b", "é"];
const ROUNDS: u64 = 24;

fn minutes(count: u64) -> DateTime<Utc> {
    at(OPENING) + Duration::from_secs(count * 60)
}

/// Rounds 25 minutes apart, with late events. Folds of single customers and of all come between
/// them, so that the index has runs that overlap.
fn mixed_shop(dice: &mut StdRng) -> Shop {
    let shop = Shop::open();
    shop.ok(currency("rare"));
    shop.ok(by_model());
    for id in CUSTOMERS {
        shop.ok(grant(1_000_000).customer_id(id));
        shop.ok(grant(1_000).customer_id(id).seat_id("bob"));
    }
    for round in 1..=ROUNDS {
        shop.ok(AdvanceClockRequest::new().time(minutes(round * 25)));
        let mut batch = Vec::new();
        for _ in 0..dice.random_range(1..200) {
            let mut used = event(1).customer_id(*CUSTOMERS.choose(dice).unwrap());
            match dice.random_range(0..40) {
                0 => used.name = "odd".into(),
                1 => used.seat_id = "bob".into(),
                2..8 => used.time = Some(minutes(dice.random_range(0..round * 25))),
                _ => {}
            }
            batch.push(used);
        }
        shop.ok(ingest(batch));
        let id = *CUSTOMERS.choose(dice).unwrap();
        shop.ok(grant(5)
            .customer_id(id)
            .currency("rare")
            .invoice_id(format!("i{}", round % 3)));
        shop.ok(keep(1).customer_id(id));
        match round % 4 {
            0 => drop(shop.ok(history())),
            _ => drop(shop.ok(history().customer_id(id))),
        }
    }
    shop
}

fn some_range(dice: &mut StdRng) -> [Option<DateTime<Utc>>; 2] {
    let start = dice.random_range(0..ROUNDS * 5) * 5;
    [start, start + dice.random_range(0..40) * 5]
        .map(|count| dice.random_bool(0.6).then(|| minutes(count)))
}

fn is_within(time: DateTime<Utc>, [start, end]: [Option<DateTime<Utc>>; 2]) -> bool {
    start.is_none_or(|start| start <= time) && end.is_none_or(|end| time < end)
}

#[test]
fn entries_by_any_filter() {
    let dice = &mut StdRng::seed_from_u64(1);
    let shop = mixed_shop(dice);
    let all = |request| block_on(shop.client.stream_entries(request).into_vec()).unwrap();
    let ledgers = CUSTOMERS
        .map(|id| all(entries().customer_id(id).page_size(1_000)))
        .concat();
    let mut found = 0;
    for _ in 0..80 {
        let types: [&[_]; 5] = [
            &[],
            &[Debit],
            &[Grant],
            &[Hold, Refund, Hold],
            &[Debit, Grant],
        ];
        let mut request = ListEntriesRequest::new()
            .customer_id(*["", "", "a", "é"].choose(dice).unwrap())
            .currency(*["", "", CREDITS, "rare"].choose(dice).unwrap())
            .invoice_id(*["", "", "", "", "i1"].choose(dice).unwrap())
            .types(types.choose(dice).unwrap().iter().copied())
            .newest_first(dice.random());
        request.seat_id = [None, None, Some(""), Some("bob")]
            .choose(dice)
            .unwrap()
            .map(Into::into);
        [request.start_time, request.end_time] = some_range(dice);
        let is = |wanted: &str, actual: &str| wanted.is_empty() || wanted == actual;
        let mut expected = ledgers.clone();
        expected.retain(|entry| {
            is(&request.customer_id, &entry.customer_id)
                && is(&request.currency, &entry.currency)
                && is(&request.invoice_id, &entry.invoice_id)
                && request
                    .seat_id
                    .as_ref()
                    .is_none_or(|seat| *seat == entry.seat_id)
                && (request.types.is_empty() || request.types.contains(&entry.r#type))
                && is_within(entry.effective_time, [request.start_time, request.end_time])
        });
        expected.sort_by_key(|entry| {
            (
                entry.effective_time,
                entry.customer_id.clone(),
                entry.sequence,
            )
        });
        if request.newest_first || request.customer_id.is_empty() {
            expected.reverse();
        }
        found += expected.len();
        request.page_size = expected.len() as i32 / 5 + 1;
        assert!(all(request.clone()) == expected, "{request:?}");
    }
    assert!(found > 5_000, "{found}");

    // So few of the debits are the seat's that a page of one gives up on the index of types.
    let bobs = entries().customer_id("a").currency(CREDITS).seat_id("bob");
    assert!(all(bobs.clone().types([Debit, Grant]).page_size(1)) == all(bobs));
}

#[test]
fn events_by_any_filter() {
    let dice = &mut StdRng::seed_from_u64(2);
    let shop = mixed_shop(dice);
    let all = |request| block_on(shop.client.stream_events(request).into_vec()).unwrap();
    let arrivals = CUSTOMERS
        .map(|id| all(events().customer_id(id).page_size(1_000)))
        .concat();
    let mut found = 0;
    for _ in 0..80 {
        let mut request = ListEventsRequest::new()
            .customer_id(*["", "a", "é"].choose(dice).unwrap())
            .name(*["", "", "use", "odd"].choose(dice).unwrap())
            .newest_first(dice.random());
        request.seat_id = [None, None, Some(""), Some("bob")]
            .choose(dice)
            .unwrap()
            .map(Into::into);
        [request.start_time, request.end_time] = some_range(dice);
        let is = |wanted: &str, actual: &str| wanted.is_empty() || wanted == actual;
        let mut expected = arrivals.clone();
        expected.retain(|RecordedEvent { event, .. }| {
            is(&request.customer_id, &event.customer_id)
                && is(&request.name, &event.name)
                && request
                    .seat_id
                    .as_ref()
                    .is_none_or(|seat| *seat == event.seat_id)
                && is_within(event.time.unwrap(), [request.start_time, request.end_time])
        });
        if request.newest_first || request.customer_id.is_empty() {
            expected.reverse();
        }
        if request.customer_id.is_empty() {
            expected.sort_by_key(|recorded| Reverse(recorded.event.time));
        }
        found += expected.len();
        request.page_size = expected.len() as i32 / 8 + 1;
        assert!(all(request.clone()) == expected, "{request:?}");
    }
    assert!(found > 5_000, "{found}");
}

#[test]
fn a_report_may_end_at_any_instant() {
    let dice = &mut StdRng::seed_from_u64(3);
    let shop = mixed_shop(dice);
    let ledger = block_on(
        shop.client
            .stream_entries(ListEntriesRequest::new())
            .into_vec(),
    )
    .unwrap();
    for end in (10..ROUNDS * 25 + 60).step_by(35).map(minutes) {
        for customer in ["", "é"] {
            let request = GetReportRequest::new()
                .customer_id(customer)
                .currency(CREDITS);
            let debits = ledger.iter().filter(|entry| {
                let is_wanted = customer.is_empty() || entry.customer_id == customer;
                is_wanted && entry.r#type == Debit && entry.effective_time < end
            });
            let used: Decimal = debits.map(|entry| entry.amount).sum();
            assert_eq!(
                shop.ok(request.end_time(end)).rows[0].used,
                used,
                "{customer:?} {end}"
            );
        }
    }
}
