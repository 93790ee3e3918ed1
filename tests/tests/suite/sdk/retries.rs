//! Retries, time-outs and errors.

use std::time::Duration;

use creditd_client::{
    Client, Code, Currency, DebitRequest, Error, ErrorReason, GetCurrencyRequest, IntervalUnit,
    Policy, SpendingLimit, SpendingPolicy, UpdateCurrencyRequest, proto,
};
use creditd_tests::{Server, at, dec};
use tokio::net::TcpListener;

use super::{balance, debit, fund, relay::Relay};

#[tokio::test]
async fn a_debit_whose_replies_are_lost_is_charged_once() {
    let server = Server::shared().await;
    let relay = Relay::start(&server).await;
    let client = relay
        .client(&server.create_tenant(None).await)
        .build()
        .unwrap();
    fund(&client, 100).await;

    relay.lose(3);
    assert_eq!(client.debit(debit(30)).await.unwrap().charged, dec("30"));
    assert_eq!(relay.left_to_lose(), 0);
    assert_eq!(balance(&client).await.available, dec("70"));

    client.debit(debit(30)).await.unwrap();
    assert_eq!(
        balance(&client).await.available,
        dec("40"),
        "a new call has a new id"
    );
}

#[tokio::test]
async fn retries_are_bounded_and_only_for_safe_calls() {
    let server = Server::shared().await;
    let relay = Relay::start(&server).await;
    let tenant = server.create_tenant(None).await;
    let client = relay.client(&tenant).retries(2).build().unwrap();

    relay.lose(10);
    let error = client
        .create_currency(Currency::new().key("api"))
        .await
        .unwrap_err();
    assert!(matches!(error, Error::Unavailable { .. }), "{error:?}");
    assert_eq!(relay.left_to_lose(), 9);

    let error = client
        .get_currency(GetCurrencyRequest::new().key("api"))
        .await
        .unwrap_err();
    assert_eq!(error.code(), Code::Unavailable);
    assert_eq!(relay.left_to_lose(), 6);
}

#[tokio::test]
async fn a_silent_server_is_a_time_out() {
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = Client::builder()
        .address(silent.local_addr().unwrap().to_string())
        .timeout(Duration::from_millis(50));
    let error = client.build().unwrap().debit(debit(1)).await.unwrap_err();
    assert!(matches!(error, Error::TimedOut { .. }), "{error:?}");
}

#[tokio::test]
async fn a_call_may_have_all_the_time_in_the_world() {
    let server = Server::shared().await;
    let builder = server
        .client_builder()
        .tenant(server.create_tenant(None).await);
    let client = builder.timeout(Duration::MAX).build().unwrap();
    fund(&client, 1).await;
    assert_eq!(balance(&client).await.available, dec("1"));
}

#[tokio::test]
async fn refusals_carry_their_figures() {
    let server = Server::shared().await;
    let client = server.sandbox(at("2026-03-10 12:00")).await;
    fund(&client, 100).await;

    match client.debit(debit(250)).await.unwrap_err() {
        Error::InsufficientCredits {
            available,
            required,
            currency,
            ..
        } => {
            assert_eq!(
                (available, required, &*currency),
                (dec("100"), dec("250"), "api")
            );
        }
        other => panic!("{other:?}"),
    }

    let daily = SpendingLimit::new().amount(10).window(IntervalUnit::Day);
    let policy = Policy::new().spending(SpendingPolicy::new().limits([daily]));
    let update = UpdateCurrencyRequest::new().currency(Currency::new().key("api").policy(policy));
    client
        .update_currency(update.update_mask(["policy.spending"]))
        .await
        .unwrap();
    client.debit(debit(4)).await.unwrap();
    match client.debit(debit(7)).await.unwrap_err() {
        Error::SpendLimitReached {
            limit,
            remaining,
            window,
            reset_time,
            ..
        } => {
            assert_eq!((limit, remaining), (dec("10"), dec("6")));
            assert_eq!((window, reset_time), (IntervalUnit::Day, at("2026-03-11")));
        }
        other => panic!("{other:?}"),
    }

    let no_amount = DebitRequest::new().customer_id("acme").currency("api");
    let error = client.debit(no_amount).await.unwrap_err();
    assert!(
        matches!(&error, Error::InvalidArgument { field, .. } if field == "amount"),
        "{error:?}"
    );

    let error = client.debit(debit(1).currency("gold")).await.unwrap_err();
    assert_eq!(
        (error.code(), error.reason()),
        (Code::NotFound, ErrorReason::CurrencyNotFound)
    );
}

#[tokio::test]
async fn a_raw_client_reaches_the_same_tenant() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    fund(&client, 5).await;
    let mut raw = proto::wallet_service_client::WalletServiceClient::new(client.transport());
    let page = raw
        .list_wallets(proto::ListWalletsRequest::default())
        .await
        .unwrap();
    assert_eq!(
        page.get_ref().wallets[0]
            .balance
            .as_ref()
            .unwrap()
            .available,
        "5.00"
    );
}
