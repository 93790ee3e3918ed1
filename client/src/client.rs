//! The client, and the headers that it sends.

use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::Channel,
};

use crate::{ClientBuilder, Error, Result, retry::RetryPolicy};

/// A connection to creditd, with one method per call. Clones share the connection.
#[derive(Clone, Debug)]
pub struct Client {
    pub(crate) channel: Channel,
    pub(crate) credentials: Credentials,
    pub(crate) policy: RetryPolicy,
}

/// A channel that sends a client's key and tenant, for raw tonic clients.
pub type Transport = InterceptedService<Channel, Credentials>;

impl Client {
    /// Starts to configure a client.
    pub fn builder() -> ClientBuilder {
        ClientBuilder::default()
    }

    /// The same connection, key and settings, for another tenant. The server heeds the tenant under
    /// `--dev` and with a root key.
    pub fn for_tenant(&self, tenant: &str) -> Result<Self> {
        let mut client = self.clone();
        client.credentials.set_tenant(tenant)?;
        Ok(client)
    }

    /// The connection with this client's key and tenant, but without its retries and time-out.
    ///
    /// ```
    /// use creditd_client::{Client, proto};
    /// use proto::wallet_service_client::WalletServiceClient;
    ///
    /// # async fn example(client: Client) -> Result<(), tonic::Status> {
    /// let mut raw = WalletServiceClient::new(client.transport());
    /// let page = raw.list_wallets(proto::ListWalletsRequest::default()).await?;
    /// # Ok(()) }
    /// ```
    pub fn transport(&self) -> Transport {
        InterceptedService::new(self.channel.clone(), self.credentials.clone())
    }
}

/// The interceptor in a [`Transport`].
#[derive(Clone, Debug, Default)]
pub struct Credentials {
    authorization: Option<AsciiMetadataValue>,
    tenant: Option<AsciiMetadataValue>,
}

impl Credentials {
    pub(crate) fn set_api_key(&mut self, key: &str) -> Result<()> {
        // A key read from a file often ends in a line break.
        let mut value = header("API key", &format!("Bearer {}", key.trim()))?;
        value.set_sensitive(true);
        self.authorization = Some(value);
        Ok(())
    }

    pub(crate) fn set_tenant(&mut self, tenant: &str) -> Result<()> {
        self.tenant = Some(header("tenant", tenant)?);
        Ok(())
    }
}

fn header(what: &str, text: &str) -> Result<AsciiMetadataValue> {
    Some(text)
        .filter(|text| text.is_ascii() && !text.is_empty() && text.trim() == *text)
        .and_then(|text| text.parse().ok())
        .ok_or_else(|| Error::config(format!("the {what} must be printable ASCII, and not empty")))
}

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let headers = [
            ("authorization", &self.authorization),
            ("creditd-tenant", &self.tenant),
        ];
        for (name, value) in headers {
            if let Some(value) = value {
                request.metadata_mut().insert(name, value.clone());
            }
        }
        Ok(request)
    }
}
