//! Pausing and resuming.

use std::sync::Arc;

use creditd_tests::Server;

use super::pro;
use crate::shop::{ErrorReason::*, SubscriptionState::*, *};

#[test]
fn every_later_date_moves_by_the_pause_also_after_a_crash() {
    let server = Arc::new(block_on(Server::start()));
    let shop = Shop::on(server, Some(at(OPENING)), Policy::new());
    let id = shop.subscribe_to(pro());
    shop.ok(debit(40));
    shop.ok(clock("2026-04-11"));
    let paused = shop
        .step(
            pause(&id).resume_time(at("2026-05-21")),
            "available 0, pending 60",
        )
        .subscription;
    assert_eq!(
        (paused.state, paused.pause_time),
        (Paused, Some(at("2026-04-11")))
    );

    let shop = shop.restart();
    assert_eq!(
        shop.ok(ListSubscriptionsRequest::new().state(Paused))
            .subscriptions,
        [paused]
    );
    shop.refuses(debit(1), InsufficientCredits);
    shop.refuses(change(&id).seats(2), SubscriptionPaused);
    shop.step(clock("2026-05-21"), "available 60, expired 0");
    let resumed = shop.subscription(&id);
    assert_eq!(
        (resumed.state, resumed.period.end_time),
        (Active, at("2026-06-10"))
    );
    shop.wrote("GRANT 100, DEBIT 40, PAUSE 60, RESUMPTION 60");
    shop.billed("START 0+40 OPEN");
    block_on(shop.server.database().verify());
}

#[test]
fn other_credits_still_spend() {
    let shop = Shop::open();
    let id = shop.subscribe_to(pro());
    shop.ok(grant(30));
    shop.ok(pause(&id));
    assert_eq!(shop.ok(grants().state(GrantState::Paused)).grants.len(), 1);
    shop.step(debit(10), "available 20, pending 100");
    shop.step(clock("2027-04-01"), "available 20, expired 0");
    shop.step(unpause(&id), "available 120");
    shop.idle(unpause(&id));
    shop.invalid(pause(&id).resume_time(at(OPENING)), "resume_time");
}
