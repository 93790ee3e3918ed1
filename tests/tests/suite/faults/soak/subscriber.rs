//! A customer who keeps changing plan, through each replica in turn.

use std::time::Duration;

use creditd_tests::check_ledger;
use tokio::{sync::watch, time::sleep};

use crate::shop::*;

const PLANS: [(&str, u32); 2] = [("small", 1_000), ("large", 2_000)];

/// Subscribes. The future then runs until it is `stopped`, checks the customer, and gives the number
/// of changes.
pub async fn start(
    clients: [ClientBuilder; 2],
    stopped: watch::Receiver<bool>,
) -> impl Future<Output = usize> {
    let pause = Duration::from_millis(100);
    let clients = clients.map(|client| {
        client
            .retries(u32::MAX)
            .backoff(pause, pause)
            .build()
            .unwrap()
    });
    for (key, credits) in PLANS {
        monthly(key, benefit(credits))
            .send(&clients[0])
            .await
            .unwrap();
    }
    let made = clients[0]
        .create_subscription(subscribe(PLANS[0].0))
        .await
        .unwrap();
    let (id, mut last, mut changes) = (made.subscription.id, made.wallets, Vec::new());
    async move {
        while !*stopped.borrow() {
            let turn = changes.len() % 2;
            let wallet = clients[turn].get_wallet(get_wallet()).await.unwrap().wallet;
            assert_eq!(
                wallet.balance, last[0].balance,
                "it is not as the last change left it"
            );
            let request = change(&id)
                .plan(PLANS[1 - turn].0)
                .request_id(changes.len().to_string());
            let reply = clients[turn]
                .change_subscription(request.clone())
                .await
                .unwrap();
            assert_ne!(
                reply.wallets[0].balance, wallet.balance,
                "the change did nothing"
            );
            last.clone_from(&reply.wallets);
            changes.push((request, reply));
            sleep(5 * pause).await;
        }
        let ledger = check_ledger(&clients[0], CUSTOMER).await;
        let grants = ledger
            .iter()
            .filter(|entry| entry.r#type == EntryType::Grant);
        assert_eq!(
            grants.count(),
            1 + changes.len().div_ceil(2),
            "one for each step up"
        );
        for (request, reply) in &changes {
            assert_eq!(
                &clients[1]
                    .change_subscription(request.clone())
                    .await
                    .unwrap(),
                reply
            );
        }
        assert_eq!(check_ledger(&clients[0], CUSTOMER).await, ledger);
        changes.len()
    }
}
