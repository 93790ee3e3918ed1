//! Configures a client.

use std::{fmt, time::Duration};

use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use crate::{Client, Credentials, Error, Result, error::root_cause, retry::RetryPolicy};

const DEFAULT_ADDRESS: &str = "127.0.0.1:50051";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Pings are how a quiet stream learns that its connection is dead.
const PING_INTERVAL: Duration = Duration::from_secs(30);

/// Configures a [`Client`]. Every setting has a default.
///
/// ```no_run
/// use std::{fs, time::Duration};
/// use creditd_client::Client;
///
/// # async fn example() -> Result<(), Box<dyn std::error::Error>> {
/// let client = Client::builder()
///     .address("https://credits.example.com")
///     .api_key(std::env::var("CREDITD_API_KEY")?)
///     .ca_certificate(fs::read("ca.pem")?)
///     .timeout(Duration::from_secs(5))
///     .connect()
///     .await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct ClientBuilder {
    address: Option<String>,
    api_key: Option<String>,
    tenant: Option<String>,
    authorities: Vec<Certificate>,
    identity: Option<Identity>,
    tls_domain: Option<String>,
    channel: Option<Channel>,
    policy: RetryPolicy,
}

impl ClientBuilder {
    /// The server, as `http://HOST:PORT`, `https://HOST:PORT` or `HOST:PORT`. The last form uses
    /// TLS only if a TLS setting is given. The default is `127.0.0.1:50051`.
    pub fn address(mut self, address: impl Into<String>) -> Self {
        self.address = Some(address.into());
        self
    }

    /// The API key, which also picks the tenant. A server under `--dev` needs none.
    pub fn api_key(mut self, key: impl Into<String>) -> Self {
        self.api_key = Some(key.into());
        self
    }

    /// The tenant, for a root key or a server under `--dev`. The default is `default`.
    pub fn tenant(mut self, tenant: impl Into<String>) -> Self {
        self.tenant = Some(tenant.into());
        self
    }

    /// Trusts this PEM certificate authority, in place of the system's. May be given repeatedly.
    pub fn ca_certificate(mut self, pem: impl AsRef<[u8]>) -> Self {
        self.authorities.push(Certificate::from_pem(pem));
        self
    }

    /// The client's own PEM certificate and private key, for mutual TLS.
    pub fn identity(mut self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        self.identity = Some(Identity::from_pem(certificate, key));
        self
    }

    /// The name that the server's certificate must have, if not the address's host.
    pub fn tls_domain(mut self, name: impl Into<String>) -> Self {
        self.tls_domain = Some(name.into());
        self
    }

    /// Uses your own channel, such as a balanced one, in place of an address and TLS settings.
    pub fn channel(mut self, channel: Channel) -> Self {
        self.channel = Some(channel);
        self
    }

    /// The longest that a call may take, with all its retries. The default is 30 seconds.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.policy.timeout = timeout;
        self
    }

    /// How often a call that is safe to repeat is tried again when the server is unreachable or
    /// overloaded. The default is 6.
    pub fn retries(mut self, retries: u32) -> Self {
        self.policy.retries = retries;
        self
    }

    /// The pause before the first retry, and the longest that doubling makes it. Each pause is cut
    /// by up to half at random. The defaults are 100 milliseconds and 2 seconds.
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        self.policy.first_pause = first;
        self.policy.longest_pause = longest;
        self
    }

    /// Makes a client that connects on its first call, and again whenever the connection breaks.
    /// It needs a Tokio runtime.
    pub fn build(self) -> Result<Client> {
        let credentials = self.credentials()?;
        let channel = match self.own_channel()? {
            Some(channel) => channel,
            None if tokio::runtime::Handle::try_current().is_err() => {
                return Err(Error::config("a client must be built in a Tokio runtime"));
            }
            None => self.endpoint()?.connect_lazy(),
        };
        Ok(Client {
            channel,
            credentials,
            policy: self.policy,
        })
    }

    /// Like [`build`](Self::build), but fails now if the server cannot be reached.
    pub async fn connect(self) -> Result<Client> {
        if self.channel.is_some() {
            return self.build();
        }
        let credentials = self.credentials()?;
        let channel = self.endpoint()?.connect().await;
        Ok(Client {
            channel: channel.map_err(|error| Error::unreachable(&error))?,
            credentials,
            policy: self.policy,
        })
    }

    fn credentials(&self) -> Result<Credentials> {
        let mut credentials = Credentials::default();
        if let Some(key) = &self.api_key {
            credentials.set_api_key(key)?;
        }
        if let Some(tenant) = &self.tenant {
            credentials.set_tenant(tenant)?;
        }
        Ok(credentials)
    }

    fn own_channel(&self) -> Result<Option<Channel>> {
        if self.channel.is_some() && (self.address.is_some() || self.has_tls_settings()) {
            return Err(Error::config(
                "give either a channel, or an address and TLS settings",
            ));
        }
        Ok(self.channel.clone())
    }

    fn has_tls_settings(&self) -> bool {
        !self.authorities.is_empty() || self.identity.is_some() || self.tls_domain.is_some()
    }

    fn endpoint(&self) -> Result<Endpoint> {
        let address = self.address.as_deref().unwrap_or(DEFAULT_ADDRESS);
        let bad = |why: &str| Error::config(format!("the address {address:?} {why}"));
        let (scheme, host) = match address.split_once("://") {
            Some(("http", _)) if self.has_tls_settings() => {
                return Err(bad("must start with https:// to use TLS settings"));
            }
            Some(parts @ ("http" | "https", _)) => parts,
            Some(_) => return Err(bad("must start with http:// or https://")),
            None if self.has_tls_settings() => ("https", address),
            None => ("http", address),
        };
        let endpoint = Endpoint::from_shared(format!("{scheme}://{host}"))
            .map_err(|error| bad(&format!("is not valid: {}", root_cause(&error))))?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL);
        if scheme == "http" {
            return Ok(endpoint);
        }
        endpoint
            .tls_config(self.tls())
            .map_err(|error| Error::config(format!("bad TLS settings: {}", root_cause(&error))))
    }

    fn tls(&self) -> ClientTlsConfig {
        let mut tls = ClientTlsConfig::new().ca_certificates(self.authorities.clone());
        if self.authorities.is_empty() {
            tls = tls.with_native_roots();
        }
        if let Some(identity) = &self.identity {
            tls = tls.identity(identity.clone());
        }
        if let Some(name) = &self.tls_domain {
            tls = tls.domain_name(name);
        }
        tls
    }
}

// The derived form would print the API key and the private key.
impl fmt::Debug for ClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientBuilder")
            .field("address", &self.address)
            .field("tenant", &self.tenant)
            .field("policy", &self.policy)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn bad_settings_name_their_cause() {
        let cases = [
            (Client::builder().address("ftp://localhost"), "http://"),
            (Client::builder().address("local host"), "not valid"),
            (Client::builder().api_key("a\nb"), "API key"),
            (Client::builder().api_key(""), "API key"),
            (Client::builder().tenant("é"), "tenant"),
            (Client::builder().identity("x", "y"), "TLS"),
            (
                Client::builder()
                    .address("http://localhost")
                    .tls_domain("x"),
                "https://",
            ),
        ];
        for (builder, cause) in cases {
            let error = builder.build().unwrap_err();
            assert!(matches!(error, Error::Config { .. }), "{error:?}");
            assert!(error.message().contains(cause), "{error}");
        }
    }

    #[tokio::test]
    async fn debug_output_hides_the_key() {
        let builder = Client::builder().api_key("hunter2");
        let printed = format!("{builder:?} {:?}", builder.clone().build().unwrap());
        assert!(!printed.contains("hunter2"), "{printed}");
    }
}
