use crate::domain::{
    scenario::{scenario, shop::Shop},
    state::wallet::{MAX_LIVE_GRANTS, Wallet},
};

/// Fifty grants of one credit a day, in a wallet that may have 500.
fn subscribed(terms: &str) -> Shop {
    let benefits = vec![format!("1 {terms}"); 50].join(" + ");
    scenario(&format!("plan daily every=1d {benefits}\nsubscribe daily"))
}

#[test]
fn unpaid_allowances_leave_room_and_arrive_if_they_are_paid() {
    subscribed("on_payment").play(
        "first = invoice
         clock +10d     | pending 400
         grant 5        | available 5
         confirm first  | available 55",
    );
}

#[test]
fn lasting_allowances_are_joined_and_none_is_lost() {
    let mut shop = subscribed("expiry=never");
    shop.play("clock +12d | available 650, total 650");
    let grants = shop.world.all::<Wallet>().map(|wallet| wallet.grants.len());
    assert_eq!(grants.sum::<usize>(), MAX_LIVE_GRANTS);
}
