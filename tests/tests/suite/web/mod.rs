//! The port as plain HTTP: calls by the Connect protocol, browsers, and pages. `tests/browser/`
//! tries the pages in Chromium.

mod browsers;
mod calls;
mod limits;
mod pages;
mod portal;

use creditd_tests::{Server, Web};
use http::Method;
use serde_json::{Value, json};

use crate::shop::*;

const DEBIT: &str = "CreditService/Debit";
const WATCH: &str = "NotificationService/WatchNotifications";

/// A new tenant whose customer has 100 credits, and a meter at 1 credit a unit.
async fn funded(server: &Server) -> (Client, Web) {
    let tenant = server.create_tenant(None).await;
    let client = server.client_for(&tenant);
    currency(CREDITS).precision(10).send(&client).await.unwrap();
    sum_meter(price(1)).send(&client).await.unwrap();
    grant(100).send(&client).await.unwrap();
    (client, Web::new(server).with("creditd-tenant", &tenant))
}

fn debit_of(amount: impl Into<Value>) -> Value {
    json!({"customer_id": CUSTOMER, "currency": CREDITS, "amount": amount.into()})
}

async fn used(client: &Client) -> Decimal {
    get_wallet().send(client).await.unwrap().wallet.balance.used
}

/// A page's status and its HTML.
async fn get(web: &Web, path: &str) -> (u16, String) {
    let reply = web.send(Method::GET, path, "").await;
    (
        reply.status(),
        String::from_utf8(reply.bytes().await.into()).unwrap(),
    )
}
