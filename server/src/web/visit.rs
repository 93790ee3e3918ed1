//! One request for a page of the dashboard: who asks, in which tenant, and where links lead.

use std::sync::Arc;

use creditd_client::{DateTime, GetCallerRequest, GetCallerResponse, Result, Scope, Utc};
use http::{HeaderMap, Uri};
use tonic::Status;

use super::{
    actions::table::Action,
    gateway::Gateway,
    session::Context,
    view::{
        link::Link,
        page::Button,
        text::{self, Text},
    },
};
use crate::{clock, contract, grpc::least_scope};

/// The values that a link gives an action's form.
pub type Given<'a> = &'a [(&'a str, &'a str)];

pub struct Visit {
    pub api: Gateway,
    pub caller: GetCallerResponse,
    /// On the tenant's clock.
    pub now: DateTime<Utc>,
    pub here: Link,
    /// The action that led here, if one did.
    pub done: Option<&'static Action>,
    /// Where programs reach the server.
    pub base: Arc<str>,
}

impl Visit {
    pub async fn new(context: &Context, uri: &Uri, headers: &HeaderMap) -> Result<Self> {
        let here = Link::of(uri);
        // The tenant is in every address, so that two tabs cannot act in each other's.
        let api = Gateway(match here.get("tenant") {
            "" => context.caller(headers),
            tenant => context.caller(headers).in_tenant(tenant)?,
        });
        let caller = api.call(GetCallerRequest::new()).await?;
        Ok(Self {
            now: caller.tenant.test_time.unwrap_or(clock::now().utc()),
            done: Action::named(here.get("done")),
            here: here.with("done", ""),
            base: context.portal.base.clone(),
            caller,
            api,
        })
    }

    pub fn param(&self, name: &str) -> &str {
        self.here.get(name)
    }

    /// Whether to offer a call. The call itself is checked as any other is.
    pub fn can(&self, call: &str) -> bool {
        let needed = contract::rpc(call).and_then(least_scope);
        let needed = needed.and_then(|scope| Scope::from_name(scope.into()));
        needed.is_some_and(|needed| i32::from(needed) <= i32::from(self.caller.scope))
    }

    pub fn require(&self, action: &Action) -> Result<()> {
        let denied = || Status::permission_denied("your key's access does not cover this").into();
        self.can(action.call).then_some(()).ok_or_else(denied)
    }

    pub fn link(&self, path: &str) -> Link {
        Link::to(path).with("tenant", self.param("tenant"))
    }

    /// The page of the thing with this id or key.
    pub fn page_of(&self, path: &str, id: &str) -> Link {
        self.link(path).with("id", id)
    }

    /// The page of something that a customer has.
    pub fn part_of(&self, customer: &str, path: &str, id: impl ToString) -> Link {
        self.link(path).with("customer", customer).with("id", id)
    }

    pub fn customer(&self, id: &str) -> Text {
        text::link(self.page_of("/customer", id), id)
    }

    /// An action's form, if the key allows it. It leads back here.
    pub fn action(&self, action: &Action, given: Given<'_>) -> Option<Link> {
        let form = self.link(&format!("/do/{}", action.slug()));
        let form = given
            .iter()
            .fold(form, |form, (name, value)| form.with(name, value));
        let from = match self.here.path.starts_with("/do/") {
            true => self.param("from").into(),
            false => self.here.to_string(),
        };
        self.can(action.call).then(|| form.with("from", from))
    }

    pub fn button(&self, action: &Action, given: Given<'_>) -> Option<Button> {
        self.labelled(action.title, action, given)
    }

    pub fn labelled(&self, label: &str, action: &Action, given: Given<'_>) -> Option<Button> {
        Some(Button::new(label, self.action(action, given)?))
    }

    /// For an action after which this page is gone. It leads to `list`.
    pub fn removal(&self, action: &Action, given: Given<'_>, list: &str) -> Option<Button> {
        Some(Button::new(
            action.title,
            self.action(action, given)?.with("from", self.link(list)),
        ))
    }

    /// An action in a table's row.
    pub fn deed(&self, label: &str, action: &Action, given: Given<'_>) -> Text {
        self.action(action, given)
            .map(|form| text::deed(form, label))
            .into()
    }
}
