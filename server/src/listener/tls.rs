//! The server's side of TLS.

use std::{io, sync::Arc, time::Duration};

use rustls::{
    RootCertStore, ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use tokio::{net::TcpStream, time::timeout};
use tokio_rustls::{TlsAcceptor, server::TlsStream};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// The first byte of every TLS connection.
const HANDSHAKE_RECORD: u8 = 22;

type Cause = Box<dyn std::error::Error + Send + Sync>;

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("--tls-cert and --tls-key are not a PEM certificate and its key")]
    Identity(#[source] Cause),
    #[error("--tls-cert is X.509 version 1: make it with an extension such as subjectAltName")]
    Version,
    #[error("--tls-client-ca holds no PEM certificate")]
    Authorities(#[source] Cause),
}

#[derive(Clone)]
pub struct Tls(TlsAcceptor);

pub(super) enum Greeted {
    Secure(Box<TlsStream<TcpStream>>),
    /// The peer does not speak TLS.
    Plain(TcpStream),
}

impl Tls {
    /// From the contents of PEM files.
    pub fn new(chain: &[u8], key: &[u8], authorities: Option<&[u8]>) -> Result<Self, TlsError> {
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but sqlx uses it too"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let clients = |pem| -> Result<_, Cause> {
            let mut roots = RootCertStore::empty();
            let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
            roots.add_parsable_certificates(found?);
            Ok(
                WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
                    .build()?,
            )
        };
        let clients = authorities
            .map(clients)
            .transpose()
            .map_err(TlsError::Authorities)?;
        let config = || -> Result<_, Cause> {
            let chain: Result<_, _> = CertificateDer::pem_slice_iter(chain).collect();
            Ok(ServerConfig::builder_with_provider(provider.clone())
                .with_safe_default_protocol_versions()?
                .with_client_cert_verifier(
                    clients.unwrap_or_else(WebPkiClientVerifier::no_client_auth),
                )
                .with_single_cert(chain?, PrivateKeyDer::from_pem_slice(key)?)?)
        };
        let mut config = config().map_err(|cause| match cause.to_string() {
            text if text.contains("UnsupportedCertVersion") => TlsError::Version,
            _ => TlsError::Identity(cause),
        })?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Self(Arc::new(config).into()))
    }

    pub(super) async fn greet(&self, stream: TcpStream) -> io::Result<Greeted> {
        let greet = async {
            let mut first = [0];
            stream.peek(&mut first).await?;
            if first != [HANDSHAKE_RECORD] {
                return Ok(Greeted::Plain(stream));
            }
            Ok(Greeted::Secure(Box::new(self.0.accept(stream).await?)))
        };
        timeout(HANDSHAKE_TIMEOUT, greet).await?
    }
}
