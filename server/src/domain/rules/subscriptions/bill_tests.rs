use crate::domain::{
    scenario::{scenario, shop::Thing},
    state::hold::Hold,
};

#[test]
fn each_start_renewal_change_and_pack_has_a_bill() {
    scenario(
        "plan a $40 400
         plan b $100 1000
         plan pack $5 every=once 10
         s = subscribe a  | alerts BillCreated $40
         clock 04-16
         change s to=b
         buy pack 3
         change s to=a
         clock 05-01      | bills $40 awaited, $30 awaited, $15 awaited, $0 confirmed, $40 awaited
         bill 1           | kind start
         bill 2           | kind change
         confirm          | bills $40 confirmed, $30 confirmed, $15 awaited, $0 confirmed, $40 awaited
         bill 3           | kind pack
         reject           | bills $40 confirmed, $30 confirmed, $15 cancelled, $0 confirmed, $40 awaited
         bill 4           | returned $30
         bill 5           | kind renewal, time 05-01",
    );
}

#[test]
fn what_costs_nothing_has_no_bill() {
    scenario(
        "plan a 10
         plan b $10 10 trial=7d
         subscribe a
         s = subscribe b
         change s seats=2  | bills nothing
         clock 04-08
         bill 0            | kind start",
    );
}

#[test]
fn bills_ask_what_the_account_does() {
    scenario(
        "plan a $10 100 on_payment
         plan b $100 1000 on_payment
         s = subscribe a
         change s to=b
         change s to=a
         change s to=b  | bills $10 awaited, $90 awaited",
    );
}

#[test]
fn a_change_after_the_payment_has_an_invoice_of_its_own() {
    scenario(
        "plan a $10 100
         plan b $100 1000
         s = subscribe a
         confirm s
         change s to=b
         confirm s      | bills $10 confirmed, $90 awaited
         bill 0
         reject         | bills $10 confirmed, $90 cancelled
         change s to=a  | returned $0",
    );
}

#[test]
fn the_wallet_pays_first() {
    scenario(
        "currency usd fiat=USD
         plan pro $40 100 on_payment apply_balance
         grant 30 usd:
         s = subscribe pro  | pending 100; usd: available 0, reserved 30
         bill 0             | applied $30, due $10, state awaited
         reject s           | usd: available 30, reserved 0
         clock 05-01
         confirm s          | available 100; usd: used 30, reserved 0; bills $10 cancelled, $10 confirmed",
    );
}

#[test]
fn an_invoice_that_the_wallet_pays_in_full_is_confirmed() {
    scenario(
        "currency usd fiat=USD limit.day=1
         plan pro $40 100 on_payment apply_balance
         grant 90 usd:
         subscribe pro  | available 100; usd: available 50, spendable 1
         clock 06-01    | available 0, pending 100; bills $0 confirmed, $0 confirmed, $30 awaited",
    );
}

#[test]
fn the_wallet_pays_nothing_that_was_paid_elsewhere() {
    scenario(
        "currency usd fiat=USD
         plan pro $40 100 apply_balance
         grant 90 usd:
         subscribe pro from=03-25 paid  | usd: available 90",
    );
}

#[test]
fn held_money_returns_at_once_when_the_cost_falls() {
    scenario(
        "currency usd fiat=USD
         plan a $40 400 on_payment apply_balance
         plan b $10 100 on_payment
         grant 30 usd:
         s = subscribe a
         change s to=b  | returned $30; usd: available 30, reserved 0
         confirm s      | available 100; usd: available 30",
    );
}

#[test]
fn held_money_comes_back_once() {
    scenario(
        "currency usd fiat=USD
         plan a $40 400 on_payment apply_balance
         plan b $100 1000 on_payment
         grant 30 usd:
         s = subscribe a
         change s to=b  | due $60
         reject s       | usd: available 30, reserved 0",
    );
    scenario(
        "currency usd fiat=USD
         plan a $40 400 apply_balance
         plan free $0 0
         grant 30 usd:
         s = subscribe a
         reject s          | usd: available 30
         change s to=free  | returned $0",
    );
}

#[test]
fn the_wallet_pays_for_packs() {
    scenario(
        "currency usd fiat=USD
         plan pack $20 every=once 100 on_payment apply_balance
         grant 30 usd:
         buy pack invoice=one  | available 100; usd: available 10
         buy pack invoice=one  | refused InvoiceConfirmed
         buy pack invoice=two  | pending 100; bills $0 confirmed, $10 awaited
         confirm two           | available 200; usd: used 30",
    );
}

#[test]
fn the_wallet_confirms_no_invoice_that_has_more_on_it() {
    scenario(
        "currency usd fiat=USD
         plan pack $20 every=once 100 on_payment apply_balance
         grant 30 usd:
         grant 500 on=one
         buy pack invoice=one  | available 0, pending 600; usd: reserved 20",
    );
}

#[test]
fn money_toward_a_bill_ends_only_with_its_invoice() {
    let mut shop = scenario(
        "currency usd fiat=USD
         plan pro $40 100 apply_balance
         grant 30 usd:
         subscribe pro",
    );
    let holds = Vec::from_iter(shop.world.all::<Hold>().map(|hold| hold.id));
    shop.things.push((String::new(), Thing::Hold(holds[0])));
    shop.play(
        "release    | refused InvalidArgument; field hold_id
         capture 1  | refused InvalidArgument; field hold_id",
    );
}
