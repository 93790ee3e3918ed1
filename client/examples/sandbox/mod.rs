//! Gives each run of an example a tenant of its own, so that it can be run again.

use std::{env, error::Error};

use creditd_client::{Client, DateTime, Tenant, Utc};

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// Connects to `CREDITD_SERVER`, or to a local `creditd serve --dev`, and makes a sandbox tenant
/// whose clock stands at the start of 2030.
pub async fn connect() -> Outcome<Client> {
    let mut builder = Client::builder();
    if let Ok(address) = env::var("CREDITD_SERVER") {
        builder = builder.address(address);
    }
    let client = builder.connect().await?;

    let id = format!("example-{}", Utc::now().timestamp_micros());
    let start: DateTime<Utc> = "2030-01-01T00:00:00Z".parse()?;
    client
        .create_tenant(Tenant::new().id(&id).test_time(start))
        .await?;
    eprintln!("in the tenant {id}");
    Ok(client.for_tenant(&id)?)
}
