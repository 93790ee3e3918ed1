//! Databases stopped in mid-story. Each story has a sandbox tenant of its name, which opened on
//! 1 April and stands half way through that month.
//!
//! A `begin_*` function is the record of what a release was asked. It ran once for each format, to
//! write the fixture, and the tests after it start from what it left.

mod accounts;
mod changes;
mod holds;
mod meters;
mod overage;
mod payments;
mod periods;
mod seats;
mod subscribers;
mod webhook;

use creditd_tests::Database;

use super::fixture::{FORMATS, Fixture, format_of, serve};
use crate::shop::*;

const HALF_WAY: &str = "2026-04-16";

/// A tenant's id, and what happens there from 1 April.
type Story = (&'static str, fn(&Shop));

#[test]
#[ignore = "writes the fixture, which is done once"]
fn write_fixture() {
    let server = block_on(serve(&block_on(Database::create())));
    let format = block_on(format_of(server.database()));
    let new_shop = |tenant: &str| {
        let shop = Shop::enter(server.clone(), tenant.into());
        shop.ok(Tenant::new().id(tenant).test_time(at(OPENING)));
        shop.ok(currency(CREDITS));
        shop
    };
    let since_2 = |stories| {
        if format >= accounts::SINCE {
            stories
        } else {
            &[][..]
        }
    };
    let stories = [
        changes::STORIES,
        holds::STORIES,
        meters::STORIES,
        overage::STORIES,
        payments::STORIES,
        periods::STORIES,
        seats::STORIES,
        since_2(accounts::STORIES),
        since_2(subscribers::STORIES),
    ];
    for (tenant, begin) in stories.concat() {
        let shop = new_shop(tenant);
        begin(&shop);
        shop.ok(clock(HALF_WAY));
    }
    let secret = webhook::begin_undelivered(&new_shop(webhook::TENANT));
    block_on(Fixture::stories(format).save(server.database(), &[secret]));
}

/// One story, in a new copy of one format's fixture. `creditd verify` must pass on the copy when
/// the shop is dropped.
fn resume_in(format: i64, tenant: &str) -> Shop {
    let database = block_on(Fixture::stories(format).copy());
    Shop::enter(block_on(serve(&database)), tenant.into())
}

/// One story in each format, the newest first.
fn resume(tenant: &str) -> impl Iterator<Item = Shop> {
    FORMATS.rev().map(|format| resume_in(format, tenant))
}

fn priced(key: &str, dollars: u32, benefit: Benefit) -> Plan {
    monthly(key, benefit).price(usd(dollars))
}

#[track_caller]
fn only<T: std::fmt::Debug>(items: Vec<T>) -> T {
    let [item] = items.try_into().expect("exactly one");
    item
}

/// The story's one subscription, which must be on this plan.
#[track_caller]
fn subscription_on(shop: &Shop, plan: &str) -> Subscription {
    let subscription = only(shop.ok(ListSubscriptionsRequest::new()).subscriptions);
    assert_eq!(subscription.plan, plan);
    subscription
}

/// The story's one open hold of this amount.
#[track_caller]
fn open_hold(shop: &Shop, amount: u32) -> Hold {
    let request = ListHoldsRequest::new().customer_id(CUSTOMER);
    let mut holds = shop.ok(request.state(HoldState::Open)).holds;
    holds.retain(|hold| hold.amount == amount.into());
    only(holds)
}

/// The dollars of each overage charge.
fn billed(shop: &Shop) -> String {
    list(shop.charges().iter().map(|charge| charge.total.amount))
}
