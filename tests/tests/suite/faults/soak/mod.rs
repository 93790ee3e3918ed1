//! Two replicas under mixed load, on a primary with a synchronous standby, meet one seeded fault after
//! another. `CREDITD_TEST_SOAK_FAULTS` says how many, and by default it is one of each kind.

mod site;
mod subscriber;

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use creditd_tests::{Server, eventually, unique, wants_postgres};
use futures_util::future::join_all;
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use tokio::sync::watch;
use tonic_health::pb::health_check_response::ServingStatus;

use self::site::{FAULTS, Site};
use super::{
    load::{self, Load, Traffic},
    setting, traffic,
};
use crate::{
    notifications::receiver::{OK, Receiver},
    shop::*,
};

/// Each replica is probed with this many customers, so that a lane that is stuck is met.
const PROBES: usize = 4;

/// Returns once the server has taken a new write, the webhook has heard of it, and health is good.
async fn recovery(server: &Server, receiver: &Receiver) {
    let client = server.client_builder().retries(0).build().unwrap();
    let (mark, mut read) = (unique("probe"), receiver.count());
    let write = grant(1).customer_id(&mark).request_id(&mark);
    eventually("a write", async || write.clone().send(&client).await.ok()).await;
    eventually("its notification", async || {
        receiver.has_new(&mark, &mut read).then_some(())
    })
    .await;
    server.health_becomes("", ServingStatus::Serving).await;
}

#[test]
fn nothing_is_lost_or_doubled() {
    if wants_postgres("the soak") {
        block_on(soak(&Receiver::start(OK)));
    }
}

async fn soak(receiver: &Receiver) {
    let (seed, count) = (
        traffic().seed,
        setting("CREDITD_TEST_SOAK_FAULTS", FAULTS.len() as u64),
    );
    let (mut dice, mut site) = (StdRng::seed_from_u64(seed), Site::start().await);
    let client = site.replicas[0].client();
    receiver.webhook().send(&client).await.unwrap();
    load::prepare(&client).await;
    let mut loads = [0, 1].map(|side| {
        let traffic = Traffic {
            seed: 2 * seed + side as u64,
            customers: 200,
            pause: Duration::from_millis(400),
            commits_linger: true,
            ..traffic()
        };
        Load::start(site.replicas[side].client_builder(), traffic)
    });
    let (stop, stopped) = watch::channel(false);
    let clients = site.replicas.each_ref().map(Server::client_builder);
    let subscriber = tokio::spawn(subscriber::start(clients, stopped).await);

    let (mut faults, mut times) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for number in 1..=count {
        if faults.is_empty() {
            faults.extend(FAULTS);
            faults.shuffle(&mut dice);
        }
        for load in &mut loads {
            load.progress(5).await;
        }
        let fault = faults.pop().unwrap();
        site.suffer(fault, &mut dice).await;
        let over = Instant::now();
        let probes = site.replicas.iter().flat_map(|server| [server; PROBES]);
        join_all(probes.map(|server| recovery(server, receiver))).await;
        println!("{number}: {fault:?}, recovered in {:.1?}", over.elapsed());
        times.entry(fault).or_default().push(over.elapsed());
    }

    stop.send_replace(true);
    let (changes, mut writes, mut retried) = (subscriber.await.unwrap(), Vec::new(), 0);
    for load in loads {
        retried += load.retried();
        writes.extend(load.finish().await);
    }
    assert!(retried > 0, "no caller met a fault");
    let calls = writes.len();
    load::check(&site.replicas[1].client(), writes).await;
    let notifications = receiver.has_whole_feed(&site.database).await;
    let verified = site.database.run(&["verify"]).await.success();
    println!(
        "{calls} writes, {retried} retries, {changes} changes of plan, {notifications} notifications"
    );
    println!("{verified}\n| Fault | Times | Median | Longest |");
    for (fault, mut times) in times {
        times.sort();
        let (median, longest) = (times[times.len() / 2], times[times.len() - 1]);
        println!(
            "| {fault:?} | {} | {median:.1?} | {longest:.1?} |",
            times.len()
        );
    }
}
