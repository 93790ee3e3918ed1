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

const PAID_SMALL: &str = "currency usd fiat=USD
    plan small $10 100 on_payment
    plan large $100 1000 on_payment
    wallet usd:
    s = subscribe small
    confirm s";

#[test]
fn a_surplus_waits_for_a_changes_own_invoice() {
    for end in [
        "reject up          | available 100; usd: available 0
         change s to=small  | due $0
         change s to=large  | due $90",
        "confirm up         | usd: available 90",
        "change s to=large  | due $0, available 1000
         confirm up         | usd: available 0",
        "clock 05-01
         confirm up         | usd: available 90",
    ] {
        scenario(PAID_SMALL).play(&format!(
            "change s to=large  | due $90, available 1000
             up = bill 0
             change s to=small  | returned $0, available 100
             {end}"
        ));
    }
}

#[test]
fn a_release_pays_out_nothing_of_a_changes_open_invoice() {
    scenario(PAID_SMALL).play(
        "change s to=large
         up = bill 0
         h = hold 1000 keep
         change s to=small
         release h          | usd: available 0
         reject up          | available 100; usd: available 0",
    );
}

#[test]
fn the_wallets_part_of_a_changes_own_invoice_returns_with_the_credits() {
    for steps in [
        "change s to=small  | returned $30\nreject up",
        "reject up\nchange s to=small  | returned $30",
    ] {
        scenario(PAID_SMALL).play(&format!(
            "grant 30 usd:
             change s to=large  | applied $30, due $60
             up = bill 0
             {steps}
             | available 100; usd: available 30"
        ));
    }
}

#[test]
fn a_change_to_the_same_plan_asks_again_for_a_changes_cancelled_invoice() {
    for mode in ["prorated", "full", "none"] {
        scenario(PAID_SMALL).play(&format!(
            "grant 30 usd:
             change s to=large         | applied $30, due $60
             bill 0
             reject                    | available 1000; usd: available 0
             clock 04-16
             change s to=large {mode}  | applied $0, due $60, available 1000
             change s to=large {mode}  | due $0; bills $10 confirmed, $60 cancelled, $60 awaited
             bill 0
             confirm
             change s to=small         | returned $45"
        ));
    }
}

#[test]
fn only_the_time_that_a_cancelled_upgrade_lasted_is_asked_for_again() {
    scenario(PAID_SMALL).play(
        "change s to=large
         bill 0
         reject
         clock 04-16
         change s to=small  | returned $0, due $0
         change s to=small  | due $45, available 550",
    );
}
