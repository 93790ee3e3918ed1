//! API keys, on servers that need them.

mod keys;
mod probe;
mod walk;

use creditd_client::Client;
use creditd_tests::Server;

async fn server() -> Server {
    Server::builder().needs_keys().start().await
}

fn client(server: &Server, key: &str) -> Client {
    let builder = server.client_builder().api_key(key).retries(0);
    builder.build().unwrap()
}

/// A client with a new key. The tenant is created if need be.
async fn client_of(server: &Server, tenant: &str, scope: &str) -> Client {
    client(server, &server.database().create_key(tenant, scope).await)
}
