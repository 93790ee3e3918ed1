//! Subscriptions that are paused or scheduled, and money that is held toward a bill.

use super::{accounts::resume, *};

pub const STORIES: &[Story] = &[("paused", begin_paused), ("scheduled", begin_scheduled)];

fn begin_paused(shop: &Shop) {
    shop.ok(currency("usd").fiat_code("USD"));
    shop.ok(grant(30).currency("usd"));
    let id = shop.subscribe_to(priced("pro", 40, benefit(100)).apply_balance(true));
    shop.ok(debit(40));
    shop.ok(clock("2026-04-11"));
    shop.ok(pause(&id).resume_time(at("2026-05-21")));
}

#[test]
fn a_pause_ends_and_held_money_pays_its_bill() {
    for shop in resume("paused") {
        shop.expect("available 0, pending 60; usd: reserved 30");
        let bill = only(shop.billed("START 30+10 OPEN"));
        shop.step(confirm(&bill.invoice_id), "usd: reserved 0, used 30");
        shop.step(clock("2026-06-09"), "available 60");
        shop.step(clock("2026-06-10"), "available 100, expired 60");
        shop.billed("START 30+10 PAID, RENEWAL 0+40 OPEN");
    }
}

fn begin_scheduled(shop: &Shop) {
    shop.ok(priced("pro", 30, benefit(300)));
    shop.ok(subscribe("pro")
        .start_time(at("2026-04-21"))
        .anchor_time(at("2026-05-01")));
}

#[test]
fn a_scheduled_subscription_starts_in_step_with_its_anchor() {
    for shop in resume("scheduled") {
        shop.step(clock("2026-04-21"), "available 100");
        shop.step(clock("2026-05-01"), "available 300");
        shop.billed("START 0+10 OPEN, RENEWAL 0+30 OPEN");
    }
}
