//! Applies expiries, time-outs and renewals for the customers that no call has met.

use std::time::Duration;

use crate::{
    clock,
    domain::values::refusal::Refusal,
    engine::{Engine, Pulse},
};

const PASS_EVERY: Duration = Duration::from_secs(1);
/// A sandbox has work due only if `AdvanceClock` was cut short.
const PASSES_PER_SANDBOX_PASS: u64 = 10;

pub async fn run(engine: Engine, pulse: Pulse) {
    for pass in 0_u64.. {
        let with_sandboxes = pass.is_multiple_of(PASSES_PER_SANDBOX_PASS);
        if let Err(refusal) = pulse.pass(sweep(&engine, with_sandboxes, &pulse)).await {
            tracing::warn!(%refusal, "due work is put off until the next pass");
        }
        tokio::time::sleep(PASS_EVERY).await;
    }
}

async fn sweep(engine: &Engine, with_sandboxes: bool, pulse: &Pulse) -> Result<(), Refusal> {
    let lag = metrics::gauge!("creditd_worker_lag_seconds");
    // A page shows that the one before it is done.
    let mut is_first = true;
    let mut beat = || {
        if !std::mem::take(&mut is_first) {
            pulse.beat();
        }
    };
    engine
        .sweep_due(None, clock::now(), |oldest| {
            beat();
            lag.set(clock::now().since(oldest).as_seconds_f64())
        })
        .await?;
    lag.set(0);
    if with_sandboxes {
        let sandboxes = engine.store().reader().await?.sandboxes().await?;
        for (tenant, now) in sandboxes {
            engine.sweep_due(Some(&tenant), now, |_| beat()).await?;
        }
    }
    Ok(())
}
