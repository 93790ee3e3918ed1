//! How amounts are read, bounded and printed.

use crate::shop::{ErrorReason::*, *};

fn raw_grant(amount: &str) -> proto::GrantCreditsRequest {
    proto::GrantCreditsRequest {
        amount: amount.into(),
        ..grant(1).into()
    }
}

#[test]
fn every_spelling_of_a_number_is_read_exactly() {
    let shop = Shop::open();
    for (sent, printed) in [
        ("1", "1.00"),
        ("1.0", "1.00"),
        ("1.500000000000000000000000000000000", "1.50"),
        ("007.10", "7.10"),
        ("1e3", "1000.00"),
        ("1.5E+2", "150.00"),
        ("25e-2", "0.25"),
        ("999999999999999.99", "999999999999999.99"),
    ] {
        assert_eq!(shop.ok(raw_grant(sent)).grant.unwrap().amount, printed);
    }
}

#[test]
fn a_bad_amount_is_refused_by_every_call() {
    let shop = Shop::open();
    let grant_id = shop.ok(grant(100)).grant.id;
    let debit_id = shop.ok(debit(10)).debit_id;
    let held = shop.ok(hold(10)).hold.unwrap();
    let malformed = [
        "", "abc", " 1", "1,5", "1_000", "0x10", "NaN", "1e", "١", "1\0",
    ];
    let out_of_range = [
        "-1",
        "0.001",
        "1e-3",
        "1e15",
        "1e9999999999",
        "1e-9999999999",
    ];
    // A parser that rounds past 28 digits would take this for 1.
    let long = ["1.00000000000000000000000000000000001"];
    for amount in malformed.into_iter().chain(out_of_range).chain(long) {
        shop.invalid(raw_grant(amount), "amount");
        macro_rules! refuse {
            ($($raw:ident $request:expr),*) => {$({
                let amount = amount.to_owned().into();
                shop.invalid(proto::$raw { amount, ..$request.into() }, "amount");
            })*};
        }
        refuse!(DebitRequest debit(1), CreateHoldRequest hold(1));
        refuse!(AdjustGrantRequest adjust(&grant_id, 1));
        refuse!(RefundRequest refund(&debit_id), CaptureHoldRequest capture(&held));
    }
}

#[test]
fn zero_is_no_amount_to_move() {
    let shop = Shop::open();
    shop.ok(grant(10));
    let id = shop.ok(debit(1)).debit_id;
    shop.invalid(grant(0), "amount");
    shop.invalid(debit(0), "amount");
    shop.invalid(hold("0.00"), "amount");
    shop.invalid(refund(&id).amount(0), "amount");
}

#[test]
fn replies_have_the_currencys_precision_and_no_negative_zero() {
    let shop = Shop::open();
    for (precision, three, zero) in [(0, "3", "0"), (10, "3.0000000000", "0.0000000000")] {
        let key = format!("p{precision}");
        shop.ok(currency(&key).precision(precision));
        shop.ok(grant(3).currency(&key));
        let spent = shop.ok(proto::DebitRequest::from(debit(3).currency(&key)));
        let balance = spent.wallet.unwrap().balance.unwrap();
        assert_eq!([spent.charged, balance.used], [three; 2]);
        assert_eq!([spent.uncovered, balance.available], [zero; 2]);
    }
    shop.invalid(grant("0.5").currency("p0"), "amount");
    shop.invalid(grant("0.00000000001").currency("p10"), "amount");
}

#[test]
fn the_largest_and_the_smallest_amount_add_up_exactly() {
    let shop = Shop::open();
    shop.ok(currency("fine").precision(10));
    shop.ok(grant("999999999999999.9999999999").currency("fine"));
    let smallest = debit("0.0000000001").currency("fine");
    shop.step(smallest, "fine: available 999999999999999.9999999998");
}

#[test]
fn a_total_stays_below_ten_to_the_eighteenth() {
    let shop = Shop::with(allowing(overage()));
    let most = "999999999999999.99";
    shop.ok(create_wallet());
    assert!(
        shop.race(vec![debit(most); 1_000])
            .iter()
            .all(Result::is_ok)
    );
    shop.step(debit(9), "overage 999999999999999999");
    shop.refuses(debit(1), InsufficientCredits);
}

#[test]
fn equal_amounts_are_the_same_content_for_a_request_id() {
    let shop = Shop::open();
    let first = shop.ok(grant("1.0").request_id("r"));
    assert_eq!(shop.idle(grant("1.00").request_id("r")), first);
}
