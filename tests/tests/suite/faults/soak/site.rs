//! The machines of the soak, and what befalls them.

use std::{sync::Arc, time::Duration};

use creditd_tests::{Cluster, Database, Proxy, Server};
use rand::{Rng, rngs::StdRng};
use tokio::time::sleep;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Kill,
    Restart,
    Cut,
    Silence,
    Promotion,
    FullDisk,
}

pub const FAULTS: [Fault; 6] = [
    Fault::Kill,
    Fault::Restart,
    Fault::Cut,
    Fault::Silence,
    Fault::Promotion,
    Fault::FullDisk,
];

/// A silent connection is closed in the end, or they would fill Postgres. No recovery waits for that.
const SILENT_FOR: Duration = Duration::from_secs(45);

const SETTINGS: &str = "
    synchronous_standby_names = 'walreceiver'
    wal_retrieve_retry_interval = 100ms
    wal_keep_size = 128MB
    max_connections = 300
";

/// The fields are in the order in which they must end.
pub struct Site {
    pub replicas: [Server; 2],
    pub database: Arc<Database>,
    /// The test's own way to the primary, which no fault breaks.
    own: Proxy,
    /// The replicas' ways to each cluster.
    networks: [Proxy; 2],
    /// The primary, and then its standby.
    clusters: [Cluster; 2],
}

impl Site {
    pub async fn start() -> Self {
        let (mut primary, mut standby) = (Cluster::create().await, Cluster::empty());
        primary.write("postgresql.auto.conf", SETTINGS);
        primary.start().await;
        standby.follow(&primary).await;
        let own = Proxy::start(primary.address).await;
        let networks = [
            Proxy::start(primary.address).await,
            Proxy::start(standby.address).await,
        ];
        let database = Database::postgres(&own.reroute(&primary)).await;
        let url = database.url_at(&networks.each_ref().map(|network| network.address));
        let server = Server::builder().database(&database).database_url(url);
        Self {
            replicas: [server.clone().start().await, server.start().await],
            database,
            own,
            networks,
            clusters: [primary, standby],
        }
    }

    /// Returns once the database can be reached again, or the killed replica listens again.
    pub async fn suffer(&mut self, fault: Fault, dice: &mut StdRng) {
        let outage = Duration::from_millis(dice.random_range(0..1_500));
        let [primary, standby] = &mut self.clusters;
        match fault {
            Fault::Kill => self.replicas[dice.random_range(0..2)].restart().await,
            Fault::Restart => {
                primary
                    .stop(if dice.random() { "QUIT" } else { "INT" })
                    .await;
                sleep(outage).await;
                primary.start().await;
            }
            Fault::Cut => self.break_networks(Duration::ZERO, outage).await,
            Fault::Silence => self.break_networks(SILENT_FOR, outage * 4).await,
            // Commits go on once the old primary is the new one's standby.
            Fault::Promotion => {
                primary.stop("QUIT").await;
                standby.promote().await;
                primary.follow(standby).await;
                self.own.redirect(standby.address);
                self.clusters.reverse();
            }
            Fault::FullDisk => {
                primary.fill_disk().await;
                sleep(outage).await;
                primary.stop("QUIT").await;
                primary.start().await;
            }
        }
    }

    async fn break_networks(&self, silence: Duration, outage: Duration) {
        for network in &self.networks {
            network.set_down(true);
            network.silence(silence);
        }
        sleep(outage).await;
        self.networks
            .iter()
            .for_each(|network| network.set_down(false));
    }
}
