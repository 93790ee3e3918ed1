//! TLS to callers and to Postgres.

use std::{fs, net::SocketAddr, process::Command};

use creditd_tests::{
    Cluster, Database, Process, Server, Web, creditd, eventually, run, wants_postgres,
};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;
use tonic::transport::Channel;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::shop::*;

/// A new authority, and a certificate from it for the loopback address, as PEM files.
struct Certificates(TempDir);

impl Certificates {
    fn new() -> Self {
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority
            .distinguished_name
            .push(DnType::CommonName, "authority");
        let authority =
            CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        let key = KeyPair::generate().unwrap();
        let certificate = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        let certificate = certificate.signed_by(&key, &authority).unwrap();
        let files = Self(TempDir::new().unwrap());
        for (name, pem) in [
            ("ca", authority.pem()),
            ("cert", certificate.pem()),
            ("key", key.serialize_pem()),
        ] {
            fs::write(files.path(name), pem).unwrap();
        }
        files
    }

    /// A certificate from `openssl req -x509`, which is its own authority.
    async fn self_signed(extensions: &[&str]) -> Self {
        let (files, mut openssl) = (Self(TempDir::new().unwrap()), Command::new("openssl"));
        let words = "req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=127.0.0.1";
        openssl.current_dir(&files.0).args(words.split(' '));
        openssl.args(
            extensions
                .iter()
                .flat_map(|extension| ["-addext", extension]),
        );
        Process::spawn(&mut openssl).wait().await.success();
        fs::copy(files.path("cert"), files.path("ca")).unwrap();
        files
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn flags(&self) -> [String; 4] {
        [
            "--tls-cert".into(),
            self.path("cert"),
            "--tls-key".into(),
            self.path("key"),
        ]
    }

    fn trusted_by(&self, server: &Server) -> ClientBuilder {
        let builder = Client::builder().address(format!("https://{}", server.address()));
        builder.ca_certificate(self.read("ca"))
    }
}

async fn is_answered(client: ClientBuilder) -> bool {
    let client = client.retries(0).build().unwrap();
    ListCurrenciesRequest::new().send(&client).await.is_ok()
}

async fn refusal(client: ClientBuilder) -> String {
    let client = client.retries(0).build().unwrap();
    ListCurrenciesRequest::new()
        .send(&client)
        .await
        .unwrap_err()
        .to_string()
}

#[tokio::test]
async fn a_client_that_is_wrong_about_tls_is_told_which_way() {
    let certificates = Certificates::new();
    let secure = Server::builder().args(certificates.flags()).start().await;
    let message = refusal(secure.client_builder()).await;
    assert!(message.contains("connect with https://"), "{message}");
    let plain = Web::new(&secure).post("CreditService/Debit", "{}").await;
    assert_eq!(plain.status(), 400);
    assert!(plain.bytes().await.ends_with(b"connect with https://\n"));
    let message = refusal(certificates.trusted_by(&*Server::shared().await)).await;
    assert!(message.contains("connect with http://"), "{message}");
}

#[tokio::test]
async fn openssls_default_certificate_gets_advice_that_works() {
    if !wants_postgres("the certificates from openssl") {
        return;
    }
    let advised = [
        "basicConstraints=critical,CA:FALSE",
        "subjectAltName=IP:127.0.0.1",
    ];
    let mut cluster = Cluster::create().await;
    cluster.write("postgresql.auto.conf", "ssl = on");
    for (count, advice) in [
        (0, Some(advised[0])),
        (1, Some("subjectAltName")),
        (2, None),
    ] {
        let certificates = Certificates::self_signed(&advised[..count]).await;
        let server = Server::builder().args(certificates.flags()).start().await;
        cluster.write("server.crt", certificates.read("cert"));
        cluster.write("server.key", certificates.read("key"));
        cluster.start().await;
        let url = format!(
            "{}?sslmode=verify-full&sslrootcert={}",
            cluster.url(),
            certificates.path("ca")
        );
        let outcome = run(["migrate", "--database", &url]).await;
        cluster.stop("INT").await;
        let Some(advice) = advice else {
            outcome.success();
            return assert!(is_answered(certificates.trusted_by(&server)).await);
        };
        for message in [
            outcome.stderr,
            refusal(certificates.trusted_by(&server)).await,
        ] {
            assert!(message.contains(advice), "{message}");
        }
    }
}

#[tokio::test]
async fn a_tls_server_answers_only_over_tls_and_probes_on_their_own_port() {
    let certificates = Certificates::new();
    let builder = Server::builder().args(certificates.flags());
    let server = builder
        .args(["--health-listen", "localhost:0"])
        .start()
        .await;
    assert!(!is_answered(server.client_builder()).await);
    assert!(!is_answered(Certificates::new().trusted_by(&server)).await);
    assert!(is_answered(certificates.trusted_by(&server)).await);

    let probes: SocketAddr = eventually("the address of health", async || {
        server
            .stderr()
            .split_once("health is on ")?
            .1
            .split_once('\n')?
            .0
            .parse()
            .ok()
    })
    .await;
    let channel = Channel::from_shared(format!("http://{probes}"))
        .unwrap()
        .connect_lazy();
    let health = HealthClient::new(channel.clone())
        .check(HealthCheckRequest::default())
        .await;
    assert_eq!(health.unwrap().get_ref().status(), ServingStatus::Serving);
    assert!(!is_answered(Client::builder().channel(channel)).await);
}

#[tokio::test]
async fn mutual_tls_needs_a_certificate_from_the_named_authority() {
    let (servers, clients) = (Certificates::new(), Certificates::new());
    let builder = Server::builder().args(servers.flags());
    let server = builder
        .env("CREDITD_TLS_CLIENT_CA", clients.path("ca"))
        .start()
        .await;
    let with = |own: &Certificates| {
        servers
            .trusted_by(&server)
            .identity(own.read("cert"), own.read("key"))
    };
    assert!(!is_answered(servers.trusted_by(&server)).await);
    assert!(!is_answered(with(&servers)).await);
    assert!(is_answered(with(&clients)).await);
}

#[tokio::test]
async fn a_bad_tls_file_is_one_line_that_names_its_flag() {
    let (good, other, database) = (Certificates::new(), Certificates::new(), Database::sqlite());
    let (cert, key) = (good.path("cert"), good.path("key"));
    for (cert, key, authority, flag) in [
        (&good.path("missing"), &key, &good.path("ca"), "--tls-cert"),
        (&key, &cert, &good.path("ca"), "--tls-cert"),
        (&cert, &other.path("key"), &good.path("ca"), "--tls-key"),
        (&cert, &key, &key, "--tls-client-ca"),
    ] {
        let flags = [
            "--tls-cert",
            cert,
            "--tls-key",
            key,
            "--tls-client-ca",
            authority,
        ];
        let end = Server::builder()
            .database(&database)
            .args(flags)
            .try_start()
            .await;
        let log = end.err().expect(flag).stderr;
        assert!(log.lines().count() == 1 && log.contains(flag), "{log}");
    }
}

#[tokio::test]
async fn postgres_is_reached_over_verified_tls() {
    if !wants_postgres("TLS to Postgres") {
        return;
    }
    let (certificates, mut cluster) = (Certificates::new(), Cluster::create().await);
    cluster.write("server.crt", certificates.read("cert"));
    cluster.write("server.key", certificates.read("key"));
    cluster.write("postgresql.auto.conf", "ssl = on");
    cluster.write("pg_hba.conf", "hostssl all all 127.0.0.1/32 trust");
    cluster.start().await;
    let trusting = |authority: &Certificates| {
        format!(
            "{}?sslmode=verify-full&sslrootcert={}",
            cluster.url(),
            authority.path("ca")
        )
    };
    let impostor = Certificates::new();
    for (url, cause) in [
        (
            format!("{}?sslmode=disable", cluster.url()),
            "no encryption",
        ),
        (trusting(&impostor), "certificate"),
        (
            trusting(&impostor).replace("verify-full", "require"),
            "certificate",
        ),
    ] {
        let outcome = run(["migrate", "--database", &url]).await;
        assert!(outcome.stderr.contains(cause), "{outcome:?}");
    }

    // The certificate is for another name than this one, and is from an authority of the system's.
    let elsewhere = async |authority: &Certificates| {
        let url = trusting(authority).replace("verify-full", "verify-ca");
        let url = format!("{url}&host=localhost&hostaddr=127.0.0.1");
        let mut migrate = creditd();
        migrate.env("SSL_CERT_FILE", certificates.path("ca"));
        migrate.env_remove("SSL_CERT_DIR");
        Process::spawn(migrate.args(["migrate", "--database", &url]))
            .wait()
            .await
    };
    let outcome = elsewhere(&impostor).await;
    assert!(outcome.stderr.contains("subjectAltName"), "{outcome:?}");
    elsewhere(&certificates).await.success();

    let database = Database::postgres(&trusting(&certificates)).await;
    let server = Server::builder().database(&database).start().await;
    currency(CREDITS).send(&server.client()).await.unwrap();
}
