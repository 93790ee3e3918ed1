//! One signed HTTP request.

use std::{error::Error, time::Duration};

use reqwest::{
    Client, Response,
    dns::{Addrs, Name, Resolve, Resolving},
    header::{CONTENT_TYPE, RETRY_AFTER},
    redirect,
};
use tokio::sync::OnceCell;

use super::{
    address::{AddressGuard, UrlError},
    delivery::Attempt,
    endpoint::Webhook,
};
use crate::{clock, domain::values::time::Time};

const USER_AGENT: &str = concat!("creditd/", env!("CARGO_PKG_VERSION"));
const MAX_RESPONSE_BYTES: usize = 64 * 1024;
const MAX_ERROR_LETTERS: usize = 200;

fn refused(error: UrlError) -> String {
    format!("the URL {error}")
}

/// Hands the connector only permitted addresses, so the address judged is the address dialled.
struct GuardedResolver(AddressGuard);

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = self.0.clone();
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let permitted = Vec::from_iter(found.filter(|address| guard.permits(address.ip())));
            if permitted.is_empty() {
                return Err(refused(UrlError::Private).into());
            }
            Ok(Box::new(permitted.into_iter()) as Addrs)
        })
    }
}

pub struct Poster {
    guard: AddressGuard,
    timeout: Duration,
    /// Made on first use, as reading the system's CA roots would slow every start.
    client: OnceCell<Client>,
}

impl Poster {
    pub fn new(guard: AddressGuard, timeout: Duration) -> Self {
        Self {
            guard,
            timeout,
            client: OnceCell::new(),
        }
    }

    async fn new_client(&self) -> reqwest::Result<Client> {
        // This fails only if a provider is installed already.
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but tonic and sqlx use it too"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        // A redirect or a proxy would lead to an address that the guard has not judged.
        let builder = || {
            Client::builder()
                .dns_resolver(GuardedResolver(self.guard.clone()))
                .redirect(redirect::Policy::none())
                .no_proxy()
                .timeout(self.timeout)
                .user_agent(USER_AGENT)
        };
        builder().build().or_else(|error| {
            let cause = self.describe(error);
            tracing::warn!(cause, "without CA roots, no https webhook can be reached");
            builder().tls_certs_only([]).build()
        })
    }

    pub async fn post(&self, webhook: &Webhook, id: &str, body: Vec<u8>) -> Attempt {
        let mut attempt = Attempt {
            time: clock::now(),
            status: None,
            error: None,
            retry_after: None,
        };
        match self.exchange(webhook, id, body).await {
            Ok(response) => {
                let status = response.status();
                attempt.status = Some(status.into());
                if !status.is_success() {
                    attempt.error = Some(format!("the endpoint answered {status}"));
                    let header = response.headers().get(RETRY_AFTER);
                    attempt.retry_after =
                        header.and_then(|header| asked_wait(header.to_str().ok()?, clock::now()));
                }
                discard(response).await;
            }
            Err(error) => attempt.error = Some(error),
        }
        attempt
    }

    async fn exchange(
        &self,
        webhook: &Webhook,
        id: &str,
        body: Vec<u8>,
    ) -> Result<Response, String> {
        // An address in the URL never passes through the resolver.
        let url = self.guard.check(&webhook.url).map_err(refused)?;
        let client = self.client.get_or_try_init(|| self.new_client()).await;
        let mut request = client
            .map_err(|error| self.describe(error))?
            .post(url)
            .header(CONTENT_TYPE, "application/json");
        for (name, value) in webhook.sign(id, &body, clock::now()) {
            request = request.header(name, value);
        }
        let response = request.body(body).send().await;
        response.map_err(|error| self.describe(error))
    }

    /// The deepest cause, which is the telling one. It has no URL, as that may hold a password.
    fn describe(&self, error: reqwest::Error) -> String {
        if error.is_timeout() {
            return format!(
                "no answer within {}",
                humantime::format_duration(self.timeout)
            );
        }
        let error = error.without_url();
        let mut cause: &dyn Error = &error;
        while let Some(source) = cause.source() {
            cause = source;
        }
        let text = cause.to_string();
        let letters = text.chars().filter(|letter| !letter.is_control());
        letters.take(MAX_ERROR_LETTERS).collect()
    }
}

/// `Retry-After` is seconds or a date. `None` if it asks for no wait.
fn asked_wait(text: &str, now: Time) -> Option<Duration> {
    let wait = match text.parse() {
        Ok(seconds) => Duration::from_secs(seconds),
        Err(_) => httpdate::parse_http_date(text)
            .ok()?
            .duration_since(now.utc().into())
            .ok()?,
    };
    Some(wait).filter(|wait| !wait.is_zero())
}

/// Reads a short body to its end, so that the connection can be used again.
async fn discard(mut response: Response) {
    let mut read = 0;
    while read < MAX_RESPONSE_BYTES
        && let Ok(Some(chunk)) = response.chunk().await
    {
        read += chunk.len();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let now: chrono::DateTime<chrono::Utc> = "2026-04-01T00:00:00Z".parse().unwrap();
        for (text, seconds) in [
            ("120", Some(120)),
            ("Wed, 01 Apr 2026 00:01:30 GMT", Some(90)),
            ("Tue, 31 Mar 2026 00:00:00 GMT", None),
            ("0", None),
            ("-1", None),
            ("soon", None),
        ] {
            assert_eq!(
                asked_wait(text, now.into()),
                seconds.map(Duration::from_secs),
                "{text}"
            );
        }
    }
}
