//! The life of a key: made, used, listed and revoked.

use creditd_tests::{Database, Server, eventually};
use futures_util::future::join_all;
use tonic_health::pb::health_check_response::ServingStatus;

use super::{client, client_of, server};
use crate::shop::*;

/// What a harmless read is refused with, if it is.
async fn refusal(client: &Client) -> Option<Code> {
    let reply = ListCurrenciesRequest::new().send(client).await;
    reply.err().map(|error| error.code())
}

fn code<T: std::fmt::Debug>(reply: Result<T>) -> Code {
    reply.unwrap_err().code()
}

#[tokio::test]
async fn a_server_with_no_key_says_how_to_make_one_and_takes_it_at_once() {
    let server = server().await;
    assert_eq!(server.health().await, Some(ServingStatus::Serving));
    let error = get_wallet().send(&server.client()).await.unwrap_err();
    assert_eq!(error.reason(), ErrorReason::Unauthenticated);
    assert!(error.message().contains("creditd keys create"), "{error}");
    assert!(server.stderr().contains("creditd keys create"));
    assert_eq!(
        refusal(&client_of(&server, "default", "read").await).await,
        None
    );
}

#[tokio::test]
async fn a_secret_is_neither_stored_nor_listed_nor_logged() {
    let database = Database::create().await;
    let args = ["keys", "create", "--scope", "admin", "--name", "first key"];
    let printed = database.run(&args).await.success();
    assert_eq!(printed.lines().count(), 1);
    let builder = Server::builder().needs_keys().database(&database);
    let mut server = builder.args(["--log", "trace"]).start().await;
    let admin = client(&server, &printed);
    let made = admin
        .create_api_key(ApiKey::new().scope(Scope::Read))
        .await
        .unwrap();
    assert_eq!(refusal(&client(&server, &made.secret)).await, None);
    let listed = admin
        .list_api_keys(ListApiKeysRequest::new())
        .await
        .unwrap();
    assert_eq!(listed.api_keys[0].name, "first key");
    assert_eq!(listed.api_keys[1], made.api_key);
    drop(admin);

    let table = database.run(&["keys", "list"]).await.success();
    assert!(table.contains(&made.api_key.id), "{table}");
    let log = server.terminate().await.stderr;
    assert!(log.contains("CreateApiKey"));
    let file = database.path().map(|path| std::fs::read(path).unwrap());
    let file = String::from_utf8_lossy(&file.unwrap_or_default()).into_owned();
    for secret in [printed.trim(), &made.secret] {
        let random = secret.strip_prefix("creditd_").unwrap();
        assert!(
            [&table, &log, &file]
                .iter()
                .all(|text| !text.contains(random))
        );
    }
}

#[tokio::test]
async fn a_key_revoked_by_call_or_by_command_stops_on_every_replica() {
    let server = server().await;
    let replica = server.replica().await;
    let admin = client_of(&server, "default", "admin").await;
    for by_command in [false, true] {
        let made = admin
            .create_api_key(ApiKey::new().scope(Scope::Read))
            .await
            .unwrap();
        let holders = [&server, &replica].map(|server| client(server, &made.secret));
        for holder in &holders {
            assert_eq!(refusal(holder).await, None);
        }
        let revoke = RevokeApiKeyRequest::new().id(&made.api_key.id);
        if by_command {
            server
                .database()
                .run(&["keys", "revoke", &revoke.id])
                .await
                .success();
        } else {
            let revoked = admin.revoke_api_key(revoke.clone()).await.unwrap();
            assert!(revoked.api_key.revoke_time.is_some());
            assert_eq!(admin.revoke_api_key(revoke).await.unwrap(), revoked);
        }
        // The documented bound. A slow machine only makes the wait longer.
        tokio::time::sleep(std::time::Duration::from_secs(2)).await;
        for holder in &holders {
            assert_eq!(refusal(holder).await, Some(Code::Unauthenticated));
        }
    }
}

#[tokio::test]
async fn no_key_makes_or_revokes_a_greater_one() {
    let server = server().await;
    let root = client_of(&server, "default", "root").await;
    let admin = client_of(&server, "default", "admin").await;
    let greater = ApiKey::new().scope(Scope::Root);
    assert_eq!(
        code(admin.create_api_key(greater.clone()).await),
        Code::PermissionDenied
    );
    let made = root.create_api_key(greater).await.unwrap();
    let revoke = RevokeApiKeyRequest::new().id(&made.api_key.id);
    assert_eq!(
        code(admin.revoke_api_key(revoke).await),
        Code::PermissionDenied
    );
    assert_eq!(refusal(&client(&server, &made.secret)).await, None);
    admin
        .create_api_key(ApiKey::new().scope(Scope::Admin))
        .await
        .unwrap();
}

#[tokio::test]
async fn a_key_that_makes_no_sense_is_refused() {
    let server = server().await;
    let root = client_of(&server, "default", "root").await;
    let bound = ApiKey::new().scope(Scope::Usage).customer_id(CUSTOMER);
    for (key, field) in [
        (ApiKey::new(), "api_key.scope"),
        (bound, "api_key.customer_id"),
    ] {
        let error = root.create_api_key(key).await.unwrap_err();
        assert!(
            matches!(&error, Error::InvalidArgument { field: named, .. } if named == field),
            "{error:?}"
        );
    }
    let nowhere = root.for_tenant("nowhere").unwrap();
    let error = nowhere
        .create_api_key(ApiKey::new().scope(Scope::Read))
        .await;
    assert_eq!(error.unwrap_err().reason(), ErrorReason::TenantNotFound);
    let commands: [(&[&str], _); 3] = [
        (
            &["keys", "create", "--scope", "write", "--customer", CUSTOMER],
            "--customer",
        ),
        (&["keys", "create", "--scope", "all"], "usage"),
        (&["keys", "revoke", "key_0"], "keys list"),
    ];
    for (args, cause) in commands {
        let outcome = server.database().run(args).await;
        assert!(
            !outcome.status.success() && outcome.stdout.is_empty(),
            "{outcome:?}"
        );
        assert!(outcome.stderr.contains(cause), "{outcome:?}");
    }
    assert_eq!(
        server
            .database()
            .number("SELECT count(*) FROM api_keys")
            .await,
        1
    );
}

#[tokio::test]
async fn a_root_key_picks_its_tenant_and_a_manual_debit_needs_write() {
    let server = server().await;
    let usage = client_of(&server, "shop", "usage").await;
    let root = client_of(&server, "shop", "root").await;
    let in_shop = root.for_tenant("shop").unwrap();
    currency(CREDITS).send(&in_shop).await.unwrap();
    grant(10).send(&in_shop).await.unwrap();
    assert_eq!(code(get_wallet().send(&root).await), Code::NotFound);

    debit(1).send(&usage).await.unwrap();
    debit(1)
        .send(&usage.for_tenant("shop").unwrap())
        .await
        .unwrap();
    assert_eq!(
        code(debit(1).manual(true).send(&usage).await),
        Code::PermissionDenied
    );
    let write = client_of(&server, "shop", "write").await;
    debit(1).manual(true).send(&write).await.unwrap();
    let wallet = get_wallet().send(&usage).await.unwrap().wallet;
    assert_eq!(wallet.balance.available, dec("7"));
}

#[tokio::test]
async fn wrong_keys_are_refused_while_a_real_one_works() {
    let server = server().await;
    let real = client_of(&server, "default", "read").await;
    let channel = server.channel();
    let wrong = (0..300).map(|number| match number % 3 {
        0 => format!("creditd_{number:042}A"),
        1 => format!("creditd_{number}"),
        _ => "x".repeat(number),
    });
    let wrong = wrong.map(|key| {
        Client::builder()
            .channel(channel.clone())
            .api_key(key)
            .build()
            .unwrap()
    });
    let wrong = join_all(wrong.map(async |client| refusal(&client).await));
    let (refusals, real) = tokio::join!(wrong, refusal(&real));
    assert_eq!(real, None);
    assert!(
        refusals
            .iter()
            .all(|code| *code == Some(Code::Unauthenticated)),
        "{refusals:?}"
    );
}

#[tokio::test]
async fn a_revoked_key_loses_its_open_stream() {
    let server = server().await;
    let admin = client_of(&server, "default", "admin").await;
    currency(CREDITS).send(&admin).await.unwrap();
    let made = admin
        .create_api_key(ApiKey::new().scope(Scope::Read))
        .await
        .unwrap();
    let mut raw = proto::notification_service_client::NotificationServiceClient::new(
        client(&server, &made.secret).transport(),
    );
    let watch = raw.watch_notifications(proto::WatchNotificationsRequest::default());
    let mut stream = watch.await.unwrap().into_inner();
    grant(1).send(&admin).await.unwrap();
    assert!(stream.message().await.unwrap().is_some());

    admin
        .revoke_api_key(RevokeApiKeyRequest::new().id(made.api_key.id))
        .await
        .unwrap();
    let end = eventually("the stream to end", async || {
        let next = tokio::time::timeout(std::time::Duration::from_secs(1), stream.message());
        next.await.ok()
    });
    assert_eq!(end.await.unwrap_err().code(), Code::Unauthenticated);
}
