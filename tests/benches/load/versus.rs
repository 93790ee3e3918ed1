//! The rate of writes against another binary's, with all the work that they leave behind.

use std::time::{Duration, Instant};

use creditd_client::GetReportRequest;

use crate::{
    Bench,
    drive::{Figures, Until, drive, millis},
    rig::{EVENTS_PER_CALL, Rig},
};

async fn load(rig: &Rig, is_events: bool, wallets: u64, length: Duration) -> Figures {
    let until = Until::Elapsed(length);
    match is_events {
        true => {
            drive(4, EVENTS_PER_CALL, until, async |_| {
                rig.ingest(wallets).await
            })
            .await
        }
        false => drive(256, 1, until, async |_| rig.debit_any(wallets).await).await,
    }
}

/// A report waits until everything is in the rollups.
async fn fold(rig: &Rig) -> Duration {
    let start = Instant::now();
    rig.client
        .get_report(GetReportRequest::new())
        .await
        .expect("a report");
    start.elapsed()
}

pub async fn run(bench: &Bench) {
    let Some(other) = &bench.options.versus else {
        return;
    };
    println!("| Work | Database | The other | This | Ratio | Left to fold | Ratio with that |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (name, is_events, wallets) in [
        ("Debit, one wallet", false, 1),
        ("Debit, 10,000 wallets", false, 10_000),
        ("IngestEvents, one wallet", true, 1),
        ("IngestEvents, 10,000 wallets", true, 10_000),
    ] {
        for kind in bench.kinds().filter(|_| bench.wants(name)) {
            let theirs = Rig::of_binary(bench, kind, other)
                .await
                .stock(wallets)
                .await;
            let ours = Rig::with_wallets(bench, kind, wallets).await;
            fold(&ours).await;
            let (mut rounds, mut rests) = ([(); 3].map(|()| Vec::new()), Vec::new());
            for _ in 0..bench.options.rounds {
                rounds[0].push(load(&theirs, is_events, wallets, bench.round()).await);
                let start = Instant::now();
                let figures = load(&ours, is_events, wallets, bench.round()).await;
                let (elapsed, rest) = (start.elapsed(), fold(&ours).await);
                rounds[1].push(figures);
                rounds[2].push(figures.stretched(elapsed, rest));
                rests.push(rest);
            }
            rests.sort_unstable();
            let [before, after, whole] = rounds.map(|rounds| Figures::median(&rounds));
            println!(
                "| {name} | {kind:?} | {:.0} | {:.0} | {} | {} | {} |",
                before.per_second,
                after.per_second,
                after.rate_against(before),
                millis(rests[rests.len() / 2]),
                whole.rate_against(before)
            );
            theirs.check().await;
            ours.check().await;
        }
    }
}
