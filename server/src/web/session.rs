//! Signing in and out. A session is the visitor's key, sealed in a cookie, so the servers keep none.

use axum::{
    body::Body,
    extract::State,
    response::{IntoResponse, Redirect, Response},
};
use chrono::TimeDelta;
use creditd_client::{Error, GetCallerRequest};
use http::{HeaderMap, StatusCode, Uri, header};

use super::{
    forms::posted,
    gateway::Gateway,
    view::{
        form::{Complaint, Control, Form, Input, Item},
        link::Link,
        page::{Frame, Page, Section, Setting},
        words::sentence,
    },
};
use crate::{
    access::{Portal, Secret},
    clock,
    grpc::Local,
};

const COOKIE: &str = "creditd_session";
const MAX_FORM_BYTES: usize = 1_024;
const LIFETIME: TimeDelta = TimeDelta::hours(12);

/// What every page needs.
#[derive(Clone)]
pub struct Context {
    /// Has no credentials.
    pub local: Local,
    pub portal: Portal,
    /// The port itself speaks TLS.
    pub has_tls: bool,
}

impl Context {
    /// Calls with the key in the session, if there is a session.
    pub(super) fn caller(&self, headers: &HeaderMap) -> Local {
        let lines = headers.get_all(header::COOKIE).into_iter();
        let cookies = lines
            .filter_map(|line| line.to_str().ok())
            .flat_map(|line| line.split(';'));
        let mut tokens =
            cookies.filter_map(|cookie| cookie.trim().strip_prefix(COOKIE)?.strip_prefix('='));
        match tokens.find_map(|token| self.portal.seal.open(token, clock::now())) {
            Some(secret) => self.local.clone().with_key(&secret),
            None => self.local.clone(),
        }
    }

    fn set_cookie(&self, asked: &HeaderMap, token: &str, age: TimeDelta, to: &Link) -> Response {
        // The browser's own word holds behind any proxy, since every post has been checked for it.
        let origin = asked.get(header::ORIGIN).map(|origin| origin.as_bytes());
        let is_secure =
            self.has_tls || origin.is_some_and(|origin| origin.starts_with(b"https://"));
        let (age, secure) = (age.num_seconds(), if is_secure { "; Secure" } else { "" });
        let cookie =
            format!("{COOKIE}={token}; Path=/; Max-Age={age}; HttpOnly; SameSite=Lax{secure}");
        (
            [(header::SET_COOKIE, cookie)],
            Redirect::to(&to.to_string()),
        )
            .into_response()
    }
}

/// Leads to the sign-in, and from there to `next`.
pub fn door(next: &Link) -> Link {
    let is_home = *next == Link::to("/");
    Link::to("/sign-in").with(
        "next",
        if is_home {
            String::new()
        } else {
            next.to_string()
        },
    )
}

fn next_of(uri: &Uri) -> Link {
    Link::local(Link::of(uri).get("next")).unwrap_or_else(|| Link::to("/"))
}

fn sign_in_page(uri: &Uri, error: String) -> Response {
    let complaint = (!error.is_empty()).then(|| Complaint {
        message: "You are not signed in.".into(),
        place: "key".into(),
    });
    let input = Input {
        hint: "To make the first one, run: creditd keys create --scope admin",
        error,
        ..Input::new("key", "API key", "", Control::Password)
    };
    let form = Form {
        to: door(&next_of(uri)),
        items: vec![Item::Input(input)],
        complaint,
        submit: ("Sign in".into(), "send"),
        ..Form::default()
    };
    let page = Page::new("Sign in").subtitle("You can do here what your key can do, and no more.");
    page.with(Section::new(Frame::Narrow, "").with(form))
        .respond(StatusCode::OK, &Setting::Door)
}

pub async fn ask(uri: Uri) -> Response {
    sign_in_page(&uri, String::new())
}

pub async fn sign_in(
    State(context): State<Context>,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let typed = posted::read(body, MAX_FORM_BYTES).await.unwrap_or_default();
    let Some(secret) = Secret::parse(typed.text_at("key").trim()) else {
        return sign_in_page(
            &uri,
            "That is no API key. One starts with creditd_ and has 51 characters.".into(),
        );
    };
    let caller = Gateway(context.local.clone().with_key(&secret))
        .call(GetCallerRequest::new())
        .await;
    let token = caller.and_then(|_| {
        let token = context
            .portal
            .seal
            .close(&secret, clock::now().plus(LIFETIME));
        token.map_err(|refusal| Error::from(tonic::Status::from(refusal)))
    });
    match token {
        Ok(token) => context.set_cookie(&headers, &token, LIFETIME, &next_of(&uri)),
        Err(error) => sign_in_page(&uri, sentence(error.message())),
    }
}

pub async fn sign_out(State(context): State<Context>, headers: HeaderMap) -> Response {
    context.set_cookie(&headers, "", TimeDelta::zero(), &door(&Link::to("/")))
}
