//! `creditd health`

use creditd_client::Error;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use super::{
    connection::Connection,
    failure::{Exit, Failure, Result},
    output::Output,
};

/// Ask whether a server is serving, and exit with 0 only if it is
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub async fn run(self) -> Result {
        let status = tokio::time::timeout(self.connection.timeout, self.check())
            .await
            .map_err(|_| Failure::new(Exit::Unavailable, "the server did not answer in time"))??;
        let name = status.as_str_name();
        let printed = self
            .output
            .one(&serde_json::json!({ "status": name }), name);
        match status {
            ServingStatus::Serving => printed,
            _ => Err(Failure::new(Exit::Unavailable, "the server is not serving")),
        }
    }

    async fn check(&self) -> Result<ServingStatus> {
        let mut health = HealthClient::new(self.connection.open().await?.transport());
        let reply = health.check(HealthCheckRequest::default()).await;
        Ok(reply.map_err(Error::from)?.get_ref().status())
    }
}
