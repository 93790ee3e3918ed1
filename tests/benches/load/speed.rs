//! Throughput and latency against the baseline. Rounds of the two alternate, so that both meet the
//! same machine.

use creditd_tests::Web;

use crate::{
    Bench,
    baseline::Baseline,
    drive::{Figures, Until, drive},
    rig::{EVENTS_PER_CALL, Rig},
};

const BASELINE_CLIENTS: [usize; 3] = [1, 8, 64];

#[derive(Clone, Copy, PartialEq)]
enum Work {
    OneCaller,
    Debit,
    JsonOverHttp2,
    JsonOverHttp1,
    Ingest,
    Health,
    GetWallet,
}

impl Work {
    const ALL: [Self; 7] = [
        Self::OneCaller,
        Self::Debit,
        Self::JsonOverHttp2,
        Self::JsonOverHttp1,
        Self::Ingest,
        Self::Health,
        Self::GetWallet,
    ];

    fn name(self, wallets: u64) -> String {
        let work = match self {
            Self::OneCaller => "Debit, one caller",
            Self::Debit => "Debit, 256 in flight",
            Self::JsonOverHttp2 => "Debit, 256 in flight, as JSON over HTTP/2",
            Self::JsonOverHttp1 => "Debit, 256 in flight, as JSON over HTTP/1.1",
            Self::Ingest => "IngestEvents, 4 calls of 1,000 in flight",
            Self::Health => "Health check beside GetWallet, 64 in flight",
            Self::GetWallet => "GetWallet, 64 in flight",
        };
        format!(
            "{work}, {}",
            if wallets == 1 {
                "one wallet"
            } else {
                "10,000 wallets"
            }
        )
    }

    /// Waiting for one reply at a time, or only reading, the number of wallets matters little.
    fn runs_with(self, wallets: u64) -> bool {
        !matches!(self, Self::OneCaller | Self::Health | Self::GetWallet) || wallets > 1
    }

    async fn run(self, rig: &Rig, wallets: u64, until: Until) -> Figures {
        match self {
            Self::OneCaller => drive(1, 1, until, async |_| rig.debit_any(wallets).await).await,
            Self::Debit => drive(256, 1, until, async |_| rig.debit_any(wallets).await).await,
            Self::JsonOverHttp2 | Self::JsonOverHttp1 => {
                let web = match self {
                    Self::JsonOverHttp2 => Web::http2(&rig.server),
                    _ => Web::new(&rig.server),
                };
                let web = web.with("authorization", &format!("Bearer {}", rig.key));
                drive(256, 1, until, async |_| {
                    rig.debit_by_json(&web, wallets).await
                })
                .await
            }
            Self::Ingest => {
                drive(4, EVENTS_PER_CALL, until, async |_| {
                    rig.ingest(wallets).await
                })
                .await
            }
            Self::Health => drive(64, 1, until, async |_| rig.health_check().await).await,
            Self::GetWallet => drive(64, 1, until, async |_| rig.get_wallet(wallets).await).await,
        }
    }
}

pub async fn run(bench: &Bench) {
    println!(
        "| Work | Database | Per second | p50 | p99 | Ratio | Peak memory |\n| --- | --- | --- | --- | --- | --- | --- |"
    );
    for wallets in [1, 10_000] {
        let works: Vec<_> = Work::ALL
            .into_iter()
            .filter(|work| work.runs_with(wallets) && bench.wants(&work.name(wallets)))
            .collect();
        if !works.is_empty() {
            compare(bench, wallets, &works).await;
        }
    }
}

async fn compare(bench: &Bench, wallets: u64, works: &[Work]) {
    let baseline = Baseline::new(&bench.postgres_url, wallets).await;
    let mut rigs = Vec::new();
    for kind in bench.kinds() {
        rigs.push((
            kind,
            Rig::with_wallets(bench, kind, wallets).await,
            vec![Vec::new(); works.len()],
        ));
    }
    let mut baselines = BASELINE_CLIENTS.map(|_| Vec::new());
    for _ in 0..bench.options.rounds {
        for (clients, rounds) in BASELINE_CLIENTS.into_iter().zip(&mut baselines) {
            rounds.push(baseline.run(clients, bench.round()));
        }
        for (_, rig, rounds) in &mut rigs {
            for (work, rounds) in works.iter().zip(rounds) {
                rounds.push(work.run(rig, wallets, Until::Elapsed(bench.round())).await);
            }
        }
    }

    let baselines = baselines.map(|rounds| Figures::median(&rounds));
    for (clients, figures) in BASELINE_CLIENTS.into_iter().zip(baselines) {
        println!(
            "| Baseline, {clients} clients, {wallets} wallets | Postgres | {} | | |",
            figures.cells()
        );
    }
    let best = baselines
        .into_iter()
        .max_by(|a, b| a.per_second.total_cmp(&b.per_second))
        .expect("three baselines");
    for (kind, rig, rounds) in rigs {
        let (mut health, mut grpc) = (None, None);
        for (work, figures) in works
            .iter()
            .zip(rounds.iter().map(|rounds| Figures::median(rounds)))
        {
            let ratio = match work {
                Work::OneCaller => format!("p50 {}", figures.p50_against(baselines[0])),
                Work::Debit | Work::Ingest => figures.rate_against(best),
                Work::JsonOverHttp2 | Work::JsonOverHttp1 => grpc
                    .map(|grpc| format!("{} of gRPC", figures.rate_against(grpc)))
                    .unwrap_or_default(),
                Work::Health => String::new(),
                Work::GetWallet => health
                    .map(|health| format!("{} of health", figures.rate_against(health)))
                    .unwrap_or_default(),
            };
            health = (*work == Work::Health).then_some(figures);
            grpc = grpc.or((*work == Work::Debit).then_some(figures));
            println!(
                "| {} | {kind:?} | {} | {ratio} | {} MB |",
                work.name(wallets),
                figures.cells(),
                rig.peak_memory()
            );
        }
        rig.check().await;
    }
}
