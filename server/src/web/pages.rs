//! Which address is which page, and what every page's reply has.

use std::{io::Write, sync::Arc};

use axum::{
    Router,
    body::{Body, HttpBody},
    extract::{Path, Request, State},
    middleware::{self, Next},
    response::{IntoResponse, Redirect, Response},
    routing::{MethodRouter, get, post},
};
use creditd_client::{Error, Result};
use flate2::{Compression, write::GzEncoder};
use http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header};
use tonic::Status;

use super::{
    actions::{flow, table::Action},
    browsers,
    dashboard::{
        bills, catalog, customer, customers, events, export, failure, grants, keys, ledger,
        overview, shell, subscriptions, usage, webhooks,
    },
    forms::posted,
    portal,
    session::{self, Context},
    view::{
        assets::{ASSETS, VERSION},
        link::Link,
        page::{Page, Setting},
    },
    visit::Visit,
};

const MAX_FORM_BYTES: usize = 2 << 20;
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// Finds out who is asking, and lets `answer` go on from there.
async fn visited<F: Future<Output = Result<Response>>>(
    context: &Context,
    uri: &Uri,
    headers: &HeaderMap,
    answer: impl FnOnce(Arc<Visit>) -> F,
) -> Response {
    let (error, setting) = match Visit::new(context, uri, headers).await.map(Arc::new) {
        Ok(visit) => match answer(visit.clone()).await {
            Ok(response) => return response,
            Err(error) => (error, shell::around(&visit)),
        },
        Err(error) => (error, Setting::Door),
    };
    match error {
        Error::Unauthenticated { .. } => {
            Redirect::to(&session::door(&Link::of(uri)).to_string()).into_response()
        }
        error => failure::respond(&error, &setting),
    }
}

fn shown(visit: &Visit, page: &Page) -> Response {
    page.respond(StatusCode::OK, &shell::around(visit))
}

fn page<F: Future<Output = Result<Page>> + Send + 'static>(
    make: fn(Arc<Visit>) -> F,
) -> MethodRouter<Context> {
    get(
        move |State(context): State<Context>, uri: Uri, headers: HeaderMap| async move {
            let answer =
                |visit: Arc<Visit>| async move { Ok(shown(&visit, &make(visit.clone()).await?)) };
            visited(&context, &uri, &headers, answer).await
        },
    )
}

fn no_such_page() -> Error {
    Status::not_found("there is no such page").into()
}

async fn act(
    State(context): State<Context>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let answer = |visit: Arc<Visit>| async move {
        let action =
            Action::named(visit.here.path.trim_start_matches("/do/")).ok_or_else(no_such_page)?;
        if method != Method::POST {
            return Ok(shown(&visit, &flow::open(&visit, action).await?));
        }
        let values = posted::read(body, MAX_FORM_BYTES).await?;
        Ok(match flow::post(&visit, action, &values).await? {
            flow::Next::Show(page) => shown(&visit, &page),
            flow::Next::Go(link) => Redirect::to(&link.to_string()).into_response(),
        })
    };
    visited(&context, &uri, &headers, answer).await
}

async fn download(State(context): State<Context>, uri: Uri, headers: HeaderMap) -> Response {
    visited(&context, &uri, &headers, export::ledger).await
}

async fn asset(Path(name): Path<String>, uri: Uri) -> Response {
    let Some(asset) = ASSETS.iter().find(|asset| asset.name == name) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    // During an upgrade, a page of one version can ask a replica of another.
    let caching = match uri.query() == Some(&VERSION) {
        true => "public, max-age=31536000, immutable",
        false => "no-cache",
    };
    (
        [
            (header::CONTENT_TYPE, asset.content_type),
            (header::CACHE_CONTROL, caching),
        ],
        asset.text,
    )
        .into_response()
}

async fn gzipped(response: Response) -> Response {
    let (mut head, body) = response.into_parts();
    let (plain, mut encoder) = (
        axum::body::to_bytes(body, usize::MAX).await,
        GzEncoder::new(Vec::new(), Compression::new(3)),
    );
    let packed = plain.ok().and_then(|plain| {
        encoder
            .write_all(&plain)
            .and_then(|()| encoder.finish())
            .ok()
    });
    let Some(packed) = packed else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    head.headers.remove(header::CONTENT_LENGTH);
    head.headers
        .insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    Response::from_parts(head, Body::from(packed))
}

async fn guard(request: Request, next: Next) -> Response {
    let (is_portal, is_get) = (
        request.uri().path().starts_with("/portal"),
        request.method() == Method::GET,
    );
    let accepted = request
        .headers()
        .get(header::ACCEPT_ENCODING)
        .and_then(|list| list.to_str().ok());
    // Only the answer to a post can hold a secret, which its compressed length could give away.
    let takes_gzip =
        is_get && accepted.is_some_and(|list| list.split(',').any(|name| name.trim() == "gzip"));
    let mut response = match request.method().is_safe() || browsers::is_from_own_page(&request) {
        true => next.run(request).await,
        false => failure::respond(
            &Status::permission_denied("a form is taken only from the dashboard itself").into(),
            &Setting::Door,
        ),
    };
    let headers = response.headers_mut();
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        // A portal's address is its token. Without any referrer, a post would name no origin.
        (
            header::REFERRER_POLICY,
            if is_portal {
                "no-referrer"
            } else {
                "same-origin"
            },
        ),
        (header::CACHE_CONTROL, "no-store"),
        (header::VARY, "accept-encoding"),
        (header::HeaderName::from_static("x-robots-tag"), "noindex"),
    ] {
        headers
            .entry(name)
            .or_insert(HeaderValue::from_static(value));
    }
    match response.body().size_hint().exact() {
        Some(1_000..) if takes_gzip => gzipped(response).await,
        _ => response,
    }
}

pub fn router(context: Context) -> Router {
    Router::new()
        .route("/", page(overview::show))
        .route("/customers", page(customers::list))
        .route("/customer", page(customer::summary))
        .route("/customer/grants", page(grants::of_customer))
        .route("/customer/usage", page(usage::of_customer))
        .route("/customer/ledger", page(ledger::of_customer))
        .route("/customer/events", page(events::of_customer))
        .route("/customer/bills", page(bills::of_customer))
        .route("/customer/export", get(download))
        .route("/subscriptions", page(subscriptions::list))
        .route("/subscription", page(subscriptions::one))
        .route("/bills", page(bills::list))
        .route("/events", page(events::list))
        .route("/event", page(events::one))
        .route("/ledger", page(ledger::list))
        .route("/entry", page(ledger::one))
        .route("/currencies", page(catalog::currencies))
        .route("/currency", page(catalog::currency))
        .route("/meters", page(catalog::meters))
        .route("/meter", page(catalog::meter))
        .route("/plans", page(catalog::plans))
        .route("/plan", page(catalog::plan))
        .route("/webhooks", page(webhooks::list))
        .route("/webhook", page(webhooks::one))
        .route("/keys", page(keys::list))
        .route("/tenants", page(keys::tenants))
        .route("/do/{action}", get(act).post(act))
        .route("/sign-in", get(session::ask).post(session::sign_in))
        .route("/sign-out", post(session::sign_out))
        .route("/portal/{token}", get(portal::show))
        .route("/portal/assets/{name}", get(asset))
        .route("/assets/{name}", get(asset))
        .fallback(async || failure::respond(&no_such_page(), &Setting::Door))
        .layer(middleware::from_fn(guard))
        .with_state(context)
}
