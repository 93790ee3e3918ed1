//! The merchant's customer's own page. It shows credits and dates, and never a cost, metadata, a
//! description, the catalogue or anyone else.

use axum::{
    extract::{Path, State},
    response::Response,
};
use creditd_client::{
    Balance, Currency, Decimal, Entry, EntryType, Error, GetCallerRequest, GetCustomerRequest,
    GetReportRequest, GetUsageHistoryRequest, GetWalletRequest, GrantState, LimitStatus,
    ListEntriesRequest, ListGrantsRequest, ListWalletsRequest, Result, Wallet,
};
use http::{StatusCode, Uri};

use super::{
    gateway::{Gateway, optional, sift},
    session::Context,
    view::{
        chart::{Chart, Series},
        figures::{amount, signed, time},
        form::Filters,
        link::Link,
        page::{Block, Button, Frame, Page, Section, Setting},
        range::Range,
        standing,
        table::{Table, left, right},
        text::{Text, Tone, below, plain, toned},
        words::{self, Named},
    },
};
use crate::{access::PortalPass, clock};

const ROWS: usize = 20;
const EXPIRIES: usize = 5;
const WALLETS: i32 = 200;

struct Portal {
    api: Gateway,
    customer: String,
    /// Empty for the whole customer.
    seat: String,
    /// Has no path, so that the token is in no link.
    here: Link,
}

/// One currency's tab.
struct Tab<'a> {
    currency: &'a Currency,
    /// The wallet that is spent from. A customer may have only its seats'.
    wallet: Option<Wallet>,
    /// A seat that spends from the shared wallet sees its own part, and not the balance.
    is_part: bool,
}

impl Tab<'_> {
    /// Whether a seat's own wallet falls back on the shared one.
    fn overflows(&self) -> bool {
        let own = self
            .wallet
            .as_ref()
            .filter(|wallet| !wallet.seat_id.is_empty());
        let overflow = own.and_then(|wallet| wallet.effective_policy.seat_overflow.as_ref());
        overflow.is_some_and(|overflow| overflow.enabled)
    }
}

/// What an entry added to, or took from, what the customer has. Holding credits changes nothing.
fn net_change(entry: &Entry) -> Decimal {
    let net = |of: &Balance| of.available + of.reserved - of.overage;
    match entry.r#type {
        EntryType::UnlimitedUsage => -entry.amount,
        _ => net(&entry.after) - net(&entry.before),
    }
}

impl Portal {
    async fn wallets(&self, seat: Option<&str>) -> Result<Vec<Wallet>> {
        let mut request = ListWalletsRequest::new()
            .customer_id(&self.customer)
            .page_size(WALLETS);
        request.seat_id = seat.map(Into::into);
        Ok(self.api.call(request).await?.wallets)
    }

    async fn tab<'a>(&self, currency: &'a Currency) -> Result<Tab<'a>> {
        let which = GetWalletRequest::new()
            .customer_id(&self.customer)
            .currency(&currency.key);
        let own = optional(self.api.call(which.clone().seat_id(&self.seat)).await)?;
        let is_part = own.is_none() && !self.seat.is_empty();
        let found = match is_part {
            true => optional(self.api.call(which.spender_seat_id(&self.seat)).await)?,
            false => own,
        };
        let wallet = found.map(|reply| reply.wallet);
        Ok(Tab {
            currency,
            wallet,
            is_part,
        })
    }

    fn standing(&self, tab: &Tab<'_>) -> Option<Section> {
        let wallet = tab.wallet.as_ref()?;
        let is_own = |status: &&LimitStatus| match tab.is_part {
            true => status.limit.per_seat || status.limit.seat_id == self.seat,
            false => status.limit.seat_id.is_empty() || status.limit.seat_id == self.seat,
        };
        let limits = wallet.limits.iter().filter(is_own).map(standing::limit);
        let section = match tab.is_part {
            true => Section::whole("").with(Block::Paragraph(
                "You spend from your team's shared credits.".into(),
            )),
            false => Section::whole("").with(Block::Stats(standing::stats(wallet))),
        };
        let remarks = [
            (!wallet.active, Tone::Bad, "Spending is blocked for now."),
            (
                tab.overflows(),
                Tone::Info,
                "When these run out, you spend from your team's shared credits.",
            ),
        ];
        let remarks = remarks.into_iter().filter(|(applies, ..)| *applies);
        let section =
            section.with_all(remarks.map(|(_, tone, text)| Block::Notice(tone, text.into())));
        let gauges = Vec::from_iter(
            (!tab.is_part)
                .then(|| standing::period(wallet))
                .into_iter()
                .chain(limits),
        );
        Some(section.with_all((!gauges.is_empty()).then_some(Block::Gauges(gauges))))
    }

    async fn expiries(&self, tab: &Tab<'_>) -> Result<Option<Section>> {
        if tab.is_part {
            return Ok(None);
        }
        let request = ListGrantsRequest::new()
            .customer_id(&self.customer)
            .currency(&tab.currency.key)
            .seat_id(&self.seat);
        let fetch = |token| {
            let page = self.api.call(
                request
                    .clone()
                    .state(GrantState::Active)
                    .page_size(1_000)
                    .page_token(token),
            );
            async { page.await.map(|page| (page.grants, page.next_page_token)) }
        };
        let (mut grants, _) = sift("", usize::MAX, fetch, |grant| {
            grant.expire_time.is_some() && !grant.remaining.is_zero()
        })
        .await?;
        grants.sort_by_key(|grant| grant.expire_time);
        let rows = grants.iter().take(EXPIRIES).map(|grant| {
            [
                plain(words::source(grant.source)) + grant.expire_time.map(time).map(below),
                amount(grant.remaining).into(),
            ]
        });
        let table = Table::new("Expiring next", [left("Credits"), right("Left")], rows);
        Ok((!grants.is_empty()).then(|| Section::whole("Expiring next").with(table)))
    }

    async fn usage(&self, tab: &Tab<'_>, range: &Range) -> Result<Section> {
        let (key, is_unlimited) = (
            &tab.currency.key,
            tab.wallet.as_ref().is_some_and(|wallet| wallet.unlimited),
        );
        // A report has plain debits too, but knows neither seats nor unlimited use.
        let (title, values) = if self.seat.is_empty() && !is_unlimited {
            let report = GetReportRequest::new()
                .customer_id(&self.customer)
                .currency(key);
            let rows = self
                .api
                .call(report.granularity(range.unit).start_time(range.start))
                .await?
                .rows;
            (
                "Usage",
                range.spread(rows.iter().map(|row| {
                    (
                        row.start_time,
                        row.used + row.overage.used - row.overage.repaid,
                    )
                })),
            )
        } else {
            let history = GetUsageHistoryRequest::new()
                .customer_id(&self.customer)
                .seat_id(&self.seat)
                .currency(key);
            let rows = self
                .api
                .call(history.granularity(range.unit).start_time(range.start))
                .await?
                .rows;
            (
                "Metered usage",
                range.spread(rows.iter().map(|row| (row.start_time, row.credits))),
            )
        };
        let chart = Chart::bars(
            title,
            range,
            tab.currency,
            &[Series {
                name: "Used".into(),
                values,
            }],
        );
        Ok(Section::whole(title)
            .with(Filters::new(&self.here, [range.picker()]))
            .with(chart))
    }

    async fn history(&self, tab: &Tab<'_>) -> Result<Section> {
        let mut request = ListEntriesRequest::new()
            .customer_id(&self.customer)
            .currency(&tab.currency.key)
            .newest_first(true);
        // What a seat takes from the shared wallet has to be sifted out of everyone's.
        let is_sifted = tab.is_part || tab.overflows();
        request.seat_id = Some(self.seat.clone()).filter(|seat| !seat.is_empty() && !is_sifted);
        let size = if is_sifted { 2 * ROWS } else { ROWS };
        let fetch = |token| {
            let page = self
                .api
                .call(request.clone().page_size(size as i32).page_token(token));
            async { page.await.map(|page| (page.entries, page.next_page_token)) }
        };
        let keep = |entry: &Entry| {
            !net_change(entry).is_zero()
                && (!is_sifted || [&entry.seat_id, &entry.spender_seat_id].contains(&&self.seat))
        };
        let (entries, next) = sift(self.here.get("page"), ROWS / 2, fetch, keep).await?;
        let rows = entries.iter().map(|entry| {
            let what = match entry.r#type {
                EntryType::Capture => "Usage",
                EntryType::OverageBilled => "Overage moved to a bill",
                _ => words::entry(entry),
            };
            let change = net_change(entry);
            [
                plain(what) + below(time(entry.effective_time)),
                Text::from(
                    change
                        .is_sign_positive()
                        .then(|| toned(Tone::Good, signed(change))),
                ),
                Text::from(change.is_sign_negative().then(|| signed(change))),
            ]
        });
        let table = Table::new("History", [left("What"), right("In"), right("Out")], rows);
        let table = table.or(if next.is_empty() {
            "Nothing yet."
        } else {
            "Nothing here. The next page looks further back."
        });
        Ok(Section::whole("History")
            .with(table)
            .with_all(Block::pager(&self.here, &next)))
    }

    fn seats(&self, tab: &Tab<'_>, wallets: &[Wallet]) -> Option<Section> {
        let seats = wallets
            .iter()
            .filter(|wallet| wallet.currency == tab.currency.key && !wallet.seat_id.is_empty());
        let rows = Vec::from_iter(seats.map(|wallet| {
            [
                plain(&wallet.seat_id),
                amount(wallet.period.used).into(),
                amount(wallet.balance.available).into(),
            ]
        }));
        let columns = [left("Seat"), right("Used this period"), right("Available")];
        (self.seat.is_empty() && !rows.is_empty())
            .then(|| Section::whole("Seats").with(Table::new("Seats", columns, rows)))
    }

    async fn page(&self) -> Result<Page> {
        let seat = Some(&*self.seat).filter(|seat| !seat.is_empty());
        let (caller, currencies, shared, own) = tokio::try_join!(
            self.api.call(GetCallerRequest::new()),
            self.api.currencies(),
            self.wallets(Some("")),
            self.wallets(seat)
        )?;
        let customer = optional(
            self.api
                .call(GetCustomerRequest::new().id(&self.customer))
                .await,
        )?;
        let name = customer
            .map(|reply| reply.customer.name)
            .unwrap_or_default();
        let page = Page::new("Your credits")
            .subtitle(plain(&name) + (!name.is_empty() && seat.is_some()).then_some(" · ") + seat);

        // Real money is the whole customer's affair.
        let is_held = |currency: &&Currency| {
            let is_shared = seat.is_none() || currency.fiat_code.is_empty();
            own.iter()
                .chain(shared.iter().filter(|_| is_shared))
                .any(|wallet| wallet.currency == currency.key)
        };
        let mut held = Vec::from_iter(currencies.iter().filter(is_held));
        held.sort_by_key(|currency| !currency.fiat_code.is_empty());
        let Some(&currency) = held
            .iter()
            .find(|currency| currency.key == self.here.get("currency"))
            .or(held.first())
        else {
            return Ok(page.with(
                Section::whole("").with(Block::Paragraph("You have no credits yet.".into())),
            ));
        };
        let tabs = held.iter().map(|other| {
            Button::new(other.title(), Link::default().with("currency", &other.key))
                .marked(other.key == currency.key)
        });
        let tab = self.tab(currency).await?;
        let range = Range::named(
            self.here.get("range"),
            caller.tenant.test_time.unwrap_or(clock::now().utc()),
        );
        let (expiries, usage, history) = tokio::try_join!(
            self.expiries(&tab),
            self.usage(&tab, &range),
            self.history(&tab)
        )?;
        let sections = [
            self.standing(&tab),
            self.seats(&tab, &own),
            expiries,
            Some(usage),
            Some(history),
        ];
        Ok(page.tabs(tabs).with_all(sections.into_iter().flatten()))
    }
}

async fn open(context: Context, token: &str, uri: &Uri) -> Result<Page> {
    let pass: Option<PortalPass> = context.portal.seal.open(token, clock::now());
    let pass = pass.ok_or_else(|| tonic::Status::unauthenticated("the link is not valid"))?;
    let portal = Portal {
        customer: pass.customer.to_string(),
        seat: pass
            .seat
            .as_ref()
            .map(ToString::to_string)
            .unwrap_or_default(),
        here: Link {
            path: String::new(),
            ..Link::of(uri)
        },
        api: Gateway(context.local.with_pass(pass)?),
    };
    portal.page().await
}

/// A failure gives no detail, since its message is for the merchant.
pub async fn show(State(context): State<Context>, Path(token): Path<String>, uri: Uri) -> Response {
    let (status, title, advice) = match open(context, &token, &uri).await {
        Ok(page) => return page.respond(StatusCode::OK, &Setting::Portal),
        Err(
            Error::Unauthenticated { .. } | Error::PermissionDenied { .. } | Error::NotFound { .. },
        ) => (
            StatusCode::NOT_FOUND,
            "This link no longer works",
            "Go back to where you found it, and open it again.",
        ),
        Err(Error::InvalidArgument { .. }) => (
            StatusCode::BAD_REQUEST,
            "There is no such page",
            "Open your link again.",
        ),
        Err(_) => (
            StatusCode::SERVICE_UNAVAILABLE,
            "This page cannot be shown now",
            "Try again in a moment.",
        ),
    };
    let section = Section::new(Frame::Whole, "").with(Block::Paragraph(advice.into()));
    Page::new(title)
        .with(section)
        .respond(status, &Setting::Portal)
}
