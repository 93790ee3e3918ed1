//! `creditd verify` finds stored state that breaks a law, although the ledger replays.

use creditd_tests::Server;

use crate::shop::*;

#[tokio::test]
async fn it_names_each_customer_whose_state_breaks_a_law() {
    let mut server = Server::start().await;
    let client = server.client();
    currency(CREDITS).send(&client).await.unwrap();
    let plan = monthly("pro", benefit(100).on_payment(true)).price(usd(10));
    plan.send(&client).await.unwrap();
    for customer in ["intact", "without-holds", "without-invoices"] {
        let subscribe = subscribe("pro").customer_id(customer);
        subscribe.send(&client).await.unwrap();
        grant(10).customer_id(customer).send(&client).await.unwrap();
        keep(4).customer_id(customer).send(&client).await.unwrap();
    }
    server.kill();
    let database = server.database();
    database.verify().await;
    database.skip_verify();

    for table in ["holds", "invoices"] {
        let customer = format!("without-{table}");
        let delete = format!("DELETE FROM {table} WHERE customer_id = '{customer}' RETURNING id");
        assert_eq!(database.sql(&delete).await.len(), 1);
        let outcome = database.run(&["verify"]).await;
        assert_eq!(outcome.status.code(), Some(1), "{outcome:?}");
        let named = |customer: &str| outcome.stdout.contains(&format!("\"{customer}\""));
        assert!(named(&customer) && !named("intact"), "{outcome:?}");
    }
}
