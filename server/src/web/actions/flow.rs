//! An action's steps: its form, its review if it can be rehearsed, and the call.

use creditd_client::{Error, ErrorReason, Result};
use prost_reflect::{DynamicMessage, MethodDescriptor};

use super::{outcome, review, table::Action};
use crate::{
    domain::values::ids::digest,
    web::{
        forms::{
            labels,
            layout::{self, Catalogue},
            message::{self, Mistake},
            values::Values,
        },
        gateway::described,
        view::{
            form::{Complaint, Form, Item},
            link::Link,
            page::{Block, Frame, Page, Section},
            text::{Text, code},
            words::{choices, sentence},
        },
        visit::Visit,
    },
};

const REQUEST_ID: &str = "request_id";
/// A hash of what is edited, as the form first showed it.
const VERSION: &str = "version";
const REHEARSAL: &str = "validate_only";
/// An event is safe to repeat by its own id.
const EVENT_ID: &str = "events.0.id";

pub enum Next {
    Show(Page),
    Go(Link),
}

/// Why a step did not go on.
enum Stop {
    Mistake(Mistake),
    Failure(Error),
}

impl From<Mistake> for Stop {
    fn from(mistake: Mistake) -> Self {
        Self::Mistake(mistake)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failure(error)
    }
}

struct Flow<'a> {
    visit: &'a Visit,
    action: &'static Action,
    rpc: &'static MethodDescriptor,
    catalogue: Catalogue,
    values: Values,
}

impl<'a> Flow<'a> {
    async fn new(visit: &'a Visit, action: &'static Action, values: &Values) -> Result<Self> {
        visit.require(action)?;
        let api = &visit.api;
        let (currencies, meters, plans) =
            tokio::try_join!(api.currencies(), api.meters(), api.plans())?;
        let wants_packs = action.call == "PurchasePlan";
        let plans = plans
            .iter()
            .filter(|plan| plan.delete_time.is_none() && plan.interval.is_none() == wants_packs);
        Ok(Self {
            visit,
            action,
            rpc: described(action.call)?,
            catalogue: Catalogue {
                currencies: choices(&currencies),
                meters: choices(&meters),
                plans: choices(plans),
            },
            values: values.only(action.paths().chain([REQUEST_ID, VERSION])),
        })
    }

    fn is_reviewed(&self) -> bool {
        self.rpc.input().get_field_by_name(REHEARSAL).is_some()
    }

    fn items(&self, paths: &[&str]) -> Vec<Item> {
        self.catalogue.items(&self.rpc.input(), &self.values, paths)
    }

    fn back(&self) -> Link {
        Link::local(self.visit.here.get("from")).unwrap_or_else(|| self.visit.link("/"))
    }

    fn page(&self, title: String) -> Page {
        Page::new(title)
            .under("Back", self.back())
            .subtitle(self.action.about)
    }

    /// What the action is done to.
    fn given(&self) -> impl Iterator<Item = (String, Text)> {
        self.action.given.iter().filter_map(|path| {
            let label = labels::of(&layout::field_at(&self.rpc.input(), path)?)?;
            Some((label.words.into(), code(self.values.text_at(path))))
        })
    }

    fn last_step(&self) -> Form {
        let Action { submit, title, .. } = self.action;
        let to = self.visit.link(&self.visit.here.path);
        Form {
            to: to.with("from", self.visit.here.get("from")),
            submit: (
                String::from(if submit.is_empty() { *title } else { submit }),
                "send",
            ),
            is_destructive: self.action.is_destructive,
            cancel: Some(self.back()),
            ..Form::default()
        }
    }

    fn form(&self, mistake: Option<Mistake>) -> Page {
        let hidden = self.values.only(
            self.action
                .given
                .iter()
                .copied()
                .chain([REQUEST_ID, VERSION]),
        );
        let mut form = Form {
            hidden: hidden.pairs(),
            items: self.items(self.action.fields),
            more: self.items(self.action.more),
            ..self.last_step()
        };
        // An item that was just added is still blank.
        let has_items = |path: &str| {
            self.values
                .get(path)
                .is_some_and(|list| list.items().next().is_some())
        };
        let is_set = |(&path, (_, said)): (&&str, (String, Text))| {
            path != EVENT_ID && (has_items(path) || !said.is_empty())
        };
        form.is_unfolded = self
            .action
            .more
            .iter()
            .zip(layout::summary(&form.more))
            .any(is_set);
        if self.is_reviewed() {
            (form.submit, form.is_destructive) = (("Review".into(), "review"), false);
        }
        form.complaint = mistake.map(|mistake| {
            layout::complain(&mut form.items, &mistake).unwrap_or_else(|| {
                let in_fold = layout::complain(&mut form.more, &mistake);
                form.is_unfolded |= in_fold.is_some();
                in_fold.unwrap_or_else(|| Complaint {
                    message: sentence(format!("{} {}", mistake.path, mistake.problem).trim_start()),
                    place: String::new(),
                })
            })
        });
        let section = Section::new(Frame::Narrow, "").with(Block::facts(self.given()));
        self.page(self.action.title.into()).with(section.with(form))
    }

    async fn send(&self, is_rehearsal: bool) -> Result<DynamicMessage, Stop> {
        if let Some(missing) = layout::first_missing(&self.items(self.action.fields)) {
            return Err(missing.into());
        }
        let mut values = self.values.clone();
        values.make("update_mask").text = self.action.mask.into();
        if is_rehearsal {
            values.make(REHEARSAL).text = "true".into();
        }
        let request = message::build(&self.rpc.input(), &values)?;
        let reply = self.visit.api.send(self.rpc, &request).await?;
        match review::refused_event(&reply)? {
            Some(mistake) => Err(mistake.into()),
            None => Ok(reply),
        }
    }

    async fn review(&self) -> Result<Next, Stop> {
        let reply = self.send(true).await?;
        let items = self.items(&[self.action.fields, self.action.more].concat());
        let section = Section::new(Frame::Narrow, "")
            .with(Block::facts(self.given().chain(layout::summary(&items))))
            .with_all(review::blocks(self.visit, &reply).await?)
            .with(Form {
                hidden: self.values.pairs(),
                can_edit: true,
                ..self.last_step()
            });
        let page = self.page(format!("Review: {}", self.action.title.to_lowercase()));
        Ok(Next::Show(page.with(section)))
    }

    async fn finish(&self) -> Result<Next, Stop> {
        let now = stored(self.visit, self.action, &self.values).await?;
        if now.is_some_and(|now| now.text_at(VERSION) != self.values.text_at(VERSION)) {
            let problem = "This was changed after you opened the form, so nothing was saved. Go back, and open it again";
            return Err(Mistake::at("", problem).into());
        }
        let reply = self.send(false).await?;
        Ok(match outcome::page(&reply, self.back())? {
            Some(page) => Next::Show(page),
            None => Next::Go(self.back().with("done", self.action.slug())),
        })
    }

    fn mistake(&self, error: &Error) -> Mistake {
        let field = match (error, error.reason()) {
            (Error::InvalidArgument { field, .. }, _) => {
                if let Some(problem) = error.message().strip_prefix(field) {
                    return Mistake::at(&self.values.path_of(field), problem.trim_start());
                }
                field
            }
            (Error::RequestIdReused { .. }, _) => {
                return Mistake::at(
                    "",
                    "This form was sent before, with other values. Go back, and open it again",
                );
            }
            _ if error.is_transient() => {
                return Mistake::at(
                    "",
                    format!("It may not have gone through, so send it again: {error}"),
                );
            }
            (Error::InsufficientCredits { .. } | Error::SpendLimitReached { .. }, _) => "amount",
            (_, ErrorReason::RefundExceedsCharge | ErrorReason::GrantInUse) => "amount",
            (_, ErrorReason::AlreadyExists) => "key",
            (_, ErrorReason::CurrencyNotFound | ErrorReason::CurrencyDeleted) => "currency",
            (
                _,
                ErrorReason::PlanNotFound
                | ErrorReason::PlanDeleted
                | ErrorReason::PriceCurrencyMismatch,
            ) => "plan",
            (_, ErrorReason::SeatsInUse) => "seats",
            (_, ErrorReason::SeatAlreadyAssigned) => "seat_id",
            _ => "",
        };
        let is_shown = self
            .action
            .fields
            .iter()
            .any(|path| path.rsplit('.').next() == Some(field));
        Mistake::at(if is_shown { field } else { "" }, sentence(error.message()))
    }
}

/// What an action edits, as it is now.
async fn stored(visit: &Visit, action: &Action, given: &Values) -> Result<Option<Values>> {
    if action.load.is_empty() {
        return Ok(None);
    }
    let (rpc, root) = (described(action.load)?, action.given[0].split('.').next());
    let address = given.only(action.given.iter().copied());
    let address = root.and_then(|root| message::build(&rpc.input(), address.get(root)?).ok());
    let reply = visit
        .api
        .send(rpc, &address.unwrap_or(DynamicMessage::new(rpc.input())))
        .await?;
    let mut values = message::values_of(&reply).only(action.paths());
    let hash = digest(&[serde_json::json!(values.pairs()).to_string().as_bytes()]);
    values.make(VERSION).text = u64::from_be_bytes(hash).to_string();
    Ok(Some(values))
}

/// The form, filled from the link and from what is stored.
pub async fn open(visit: &Visit, action: &'static Action) -> Result<Page> {
    let asked = Values::of(&visit.here.query);
    let mut values = stored(visit, action, &asked).await?.unwrap_or(asked);
    // Every step of this form carries the same id, so it takes effect once however often it is sent.
    for path in [REQUEST_ID, EVENT_ID] {
        values.make(path).text = format!("page-{:032x}", rand::random::<u128>());
    }
    Ok(Flow::new(visit, action, &values).await?.form(None))
}

/// A refused form comes back as it was typed.
pub async fn post(visit: &Visit, action: &'static Action, posted: &Values) -> Result<Next> {
    let mut flow = Flow::new(visit, action, posted).await?;
    let step = match ["step", "add", "remove"].map(|button| posted.text_at(button)) {
        ["send", ..] => flow.finish().await,
        ["review", ..] if flow.is_reviewed() => flow.review().await,
        [_, add, remove] => {
            layout::add(&flow.rpc.input(), &mut flow.values, add);
            flow.values.remove(remove);
            Ok(Next::Show(flow.form(None)))
        }
    };
    let mistake = match step {
        Ok(next) => return Ok(next),
        Err(Stop::Failure(error @ Error::Unauthenticated { .. })) => return Err(error),
        Err(Stop::Failure(error)) => flow.mistake(&error),
        Err(Stop::Mistake(mistake)) => mistake,
    };
    Ok(Next::Show(flow.form(Some(mistake))))
}
