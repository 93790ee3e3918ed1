//! Folds what has been written into the rollups, so that reads find little left to fold.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use crate::{
    engine::{Pulse, Rollups},
    store,
};

/// Each customer in a pass costs several rows, however few its records. So under load the records
/// of many customers are left to gather, and those of a few are not.
const PAUSE_PER_CUSTOMER: Duration = Duration::from_millis(3);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// After this long without a commit, a pass gets in nobody's way.
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);

pub async fn run(rollups: Rollups, pulse: Pulse) {
    let mut commits = rollups.engine().commits();
    loop {
        let outcome = pulse.pass(pass(&rollups, &pulse)).await;
        let customers = outcome.unwrap_or_else(|error| {
            tracing::warn!(%error, "rollups are put off until the next pass");
            0
        });
        let pause = PAUSE_PER_CUSTOMER.saturating_mul(customers.try_into().unwrap_or(u32::MAX));
        let quiet = async {
            loop {
                commits.mark_unchanged();
                sleep(SHORTEST_PAUSE).await;
                if !commits.has_changed().unwrap_or_default() {
                    break;
                }
            }
        };
        let _ = timeout(pause.clamp(SHORTEST_PAUSE, LONGEST_PAUSE), quiet).await;
    }
}

/// Returns how many customers it folded. One tenant's corrupt record does not hold up the rest.
async fn pass(rollups: &Rollups, pulse: &Pulse) -> store::Result<usize> {
    let (store, mut customers) = (rollups.engine().store(), 0);
    let tenants = store.reader().await?.tenants_with_backlog().await?;
    for tenant in tenants {
        match rollups.clear_backlog(&tenant, &|| pulse.beat()).await {
            Err(store::Error::Broken(error)) => tracing::error!(?tenant, %error, "a fold failed"),
            outcome => customers += outcome?,
        }
    }
    Ok(customers)
}
