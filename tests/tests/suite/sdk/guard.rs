//! Reserve, run, capture.

use std::future::pending;

use creditd_client::{
    Client, CreateHoldRequest, Decimal, Error, HoldState, ListHoldsRequest, Paid,
};
use creditd_tests::{Server, dec, eventually};
use futures_util::FutureExt;
use tokio::sync::oneshot;

use super::{balance, fund, relay::Relay};

fn hold(amount: i64) -> CreateHoldRequest {
    CreateHoldRequest::new()
        .customer_id("acme")
        .currency("api")
        .amount(amount)
}

async fn job_costing(client: &Client, held: i64, cost: &str) -> Result<Paid<&'static str>, Error> {
    client
        .with_hold(hold(held), |_| async { Ok(("done", dec(cost))) })
        .await
}

async fn released(client: &Client, count: usize) {
    eventually("the hold to be released", async || {
        let request = ListHoldsRequest::new()
            .customer_id("acme")
            .state(HoldState::Released);
        (client.list_holds(request).await.unwrap().holds.len() == count).then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_job_is_charged_its_cost_as_far_as_the_wallet_goes() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    fund(&client, 100).await;
    for (cost, charged, uncovered, left) in [
        ("12.5", "12.5", "0", "87.5"),
        ("50", "50", "0", "37.5"),
        ("90", "30", "60", "7.5"),
    ] {
        let paid = job_costing(&client, 30, cost).await.unwrap();
        assert_eq!(
            (paid.output, paid.charged, paid.uncovered),
            ("done", dec(charged), dec(uncovered))
        );
        assert_eq!(
            (paid.wallet.balance.available, paid.wallet.balance.reserved),
            (dec(left), dec("0"))
        );
    }
}

#[tokio::test]
async fn a_failed_job_or_capture_costs_nothing() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    fund(&client, 100).await;

    let failing = |_| async { Err::<((), Decimal), Box<dyn std::error::Error>>("no GPU".into()) };
    let error = client.with_hold(hold(80), failing).await.unwrap_err();
    assert_eq!(error.to_string(), "no GPU");
    assert_eq!(balance(&client).await.available, dec("100"));

    let too_precise = job_costing(&client, 80, "0.001").await.unwrap_err();
    assert!(
        matches!(too_precise, Error::InvalidArgument { .. }),
        "{too_precise:?}"
    );
    assert_eq!(balance(&client).await.available, dec("100"));
}

#[tokio::test]
async fn a_hold_is_released_however_its_owner_goes_away() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    fund(&client, 100).await;

    drop(client.reserve(hold(80)).await.unwrap());
    released(&client, 1).await;

    assert!(client.reserve(hold(80)).now_or_never().is_none());
    released(&client, 2).await;

    let (started, running) = oneshot::channel();
    let owner = client.clone();
    let task = tokio::spawn(async move {
        let job = |_| async {
            started.send(()).unwrap();
            pending::<Result<((), Decimal), Error>>().await
        };
        owner.with_hold(hold(80), job).await
    });
    running.await.unwrap();
    assert_eq!(balance(&client).await.reserved, dec("80"));
    task.abort();
    released(&client, 3).await;
    assert_eq!(balance(&client).await.available, dec("100"));
}

#[tokio::test]
async fn capturing_again_after_a_lost_reply_charges_once() {
    let server = Server::shared().await;
    let relay = Relay::start(&server).await;
    let client = relay
        .client(&server.create_tenant(None).await)
        .retries(0)
        .build()
        .unwrap();
    fund(&client, 100).await;

    let mut reservation = client.reserve(hold(80)).await.unwrap();
    relay.lose(1);
    assert!(reservation.capture(20).await.unwrap_err().is_transient());
    assert_eq!(
        reservation.capture(20).await.unwrap().hold.captured,
        dec("20")
    );
    assert_eq!(balance(&client).await.available, dec("80"));
}

#[tokio::test]
async fn a_partial_hold_without_a_wallet_is_refused() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    fund(&client, 100).await;
    let request = hold(5).customer_id("stranger").allow_partial(true);
    let error = client.reserve(request).await.unwrap_err();
    assert!(
        matches!(error, Error::InsufficientCredits { required, .. } if required == dec("5")),
        "{error:?}"
    );
}
