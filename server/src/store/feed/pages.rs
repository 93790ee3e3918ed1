//! Reading a tenant's feed.

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

use crate::{
    domain::{
        state::{
            alert::Notice,
            announcement::Announcement,
            notification::{Content, Interest, Notification, Position, Reference, Subject},
            subscription::Subscription,
        },
        values::{
            ids::{CustomerId, Sequence, TenantId},
            note::Metadata,
        },
    },
    store::{
        batch::lookup::Lookup,
        connection::{session::Session, value::values},
        error::{Error, Result},
        tables::{
            entries::{self, ENTRIES},
            records::SUBSCRIPTIONS,
        },
    },
};

pub const MAX_ROW_NOTIFICATIONS: i64 = 256;
/// How far a page looks ahead for a reader that skips most notifications.
const MAX_SCAN: i64 = 16 * MAX_ROW_NOTIFICATIONS;

/// Consecutive notifications of one customer.
#[derive(Encode, Decode)]
pub enum Run {
    /// This many entries, which follow that one.
    #[n(0)]
    Entries(#[n(0)] CustomerId, #[n(1)] Sequence, #[n(2)] i64),
    #[n(1)]
    Alert(#[n(0)] CustomerId, #[n(1)] Box<Notice>),
}

impl Run {
    pub fn count(&self) -> i64 {
        match self {
            Self::Entries(_, _, count) => *count,
            Self::Alert(..) => 1,
        }
    }

    fn may_be_of(&self, interest: &Interest) -> bool {
        match self {
            Self::Entries(customer, ..) => {
                interest.has_customer(customer) && interest.has_entries()
            }
            Self::Alert(customer, _) => interest.has_customer(customer),
        }
    }

    /// The notification at `position`, of a run that follows `start`.
    fn reference(&self, start: Position, position: Position) -> Reference {
        let (customer, subject) = match self {
            Self::Entries(customer, after, _) => {
                let sequence = Sequence(after.0 + position.0 - start.0);
                (customer, Subject::Entry(sequence))
            }
            Self::Alert(customer, notice) => (customer, Subject::Alert(notice.clone())),
        };
        Reference {
            position,
            customer: customer.clone(),
            subject,
        }
    }
}

/// What a reader may want of the notifications after `start`, up to and including `end`.
pub struct FeedPage<T> {
    /// Later than was asked for, if what lay between is pruned.
    pub start: Position,
    pub end: Position,
    pub items: Vec<T>,
}

impl Session {
    /// The position of each tenant's newest notification.
    pub async fn feed_heads(&mut self, tenants: &[TenantId]) -> Result<Vec<Position>> {
        let mut heads = vec![Position::default(); tenants.len()];
        let keys: Vec<_> = (0_i64..)
            .zip(tenants)
            .flat_map(|(label, tenant)| values![tenant.as_str(), label])
            .collect();
        let lookup = Lookup {
            table: "feed_heads",
            key: vec!["tenant"],
            range: None,
            columns: "e.position",
            values: &keys,
        };
        for row in self.look_up_any(lookup).await? {
            heads[row.get::<i64>(1)? as usize] = Position(row.get(0)?);
        }
        Ok(heads)
    }

    /// At most `limit` notifications, not yet filtered by type. `None` if the feed ends at `after`.
    pub async fn feed_page(
        &mut self,
        tenant: &TenantId,
        interest: &Interest,
        after: Position,
        limit: usize,
    ) -> Result<Option<FeedPage<Reference>>> {
        let is_sparse = interest.customer.is_some() || !interest.has_entries();
        let scan = if is_sparse { MAX_SCAN } else { limit as i64 };
        let sql = "SELECT position, runs FROM feed WHERE tenant = $1 AND position > $2 \
            AND position <= (SELECT min(position) FROM feed WHERE tenant = $1 AND position > $2) + $3 \
            ORDER BY position";
        let rows = self
            .fetch(sql, values![tenant.as_str(), after.0, scan])
            .await?;
        let mut page = None;
        for row in rows {
            let runs: Vec<Run> = row.record(1)?;
            let mut start = Position(row.get::<i64>(0)? - runs.iter().map(Run::count).sum::<i64>());
            let page = page.get_or_insert(FeedPage {
                start: start.max(after),
                end: start.max(after),
                items: Vec::new(),
            });
            // A page never spans a hole, so that its reader cannot overlook one.
            if start > page.end || page.items.len() == limit {
                break;
            }
            for run in runs {
                let end = Position(start.0 + run.count());
                if !run.may_be_of(interest) {
                    page.end = page.end.max(end);
                }
                while page.end < end && page.items.len() < limit {
                    page.end.0 += 1;
                    page.items.push(run.reference(start, page.end));
                }
                if page.end < end {
                    break;
                }
                start = end;
            }
        }
        Ok(page)
    }

    /// Loads the entries that the references name.
    pub async fn notifications(
        &mut self,
        tenant: &TenantId,
        references: &[Reference],
    ) -> Result<Vec<Announcement>> {
        let (mut keys, mut contents) = (Vec::new(), Vec::new());
        for (label, reference) in (0_i64..).zip(references) {
            contents.push(match &reference.subject {
                Subject::Entry(sequence) => {
                    let customer = reference.customer.as_str();
                    keys.extend(values![tenant.as_str(), customer, sequence.0, label]);
                    None
                }
                Subject::Alert(notice) => Some(Content::Alert(notice.clone())),
            });
        }
        let lookup = Lookup::new(&ENTRIES, entries::selected(self.format), &keys);
        for row in self.look_up_any(lookup).await? {
            let label: i64 = row.get(entries::after_selected())?;
            contents[label as usize] = Some(Content::Entry(Box::new(entries::read(&row)?)));
        }
        // Citus commits on its coordinator, which has the feed, a moment before its workers.
        let late = || Error::Conflict("an entry in the feed is not in the ledger yet".into());
        let join = |(reference, content): (&Reference, Option<Content>)| {
            let notification = Notification {
                position: reference.position,
                customer: reference.customer.clone(),
                content: content.ok_or_else(late)?,
            };
            Ok(Announcement {
                notification,
                inherited: Metadata::new(),
            })
        };
        let all = references
            .iter()
            .zip(contents)
            .map(join)
            .collect::<Result<_>>()?;
        self.inherit(tenant, all).await
    }

    /// Gives deductions the metadata of their subscriptions.
    async fn inherit(
        &mut self,
        tenant: &TenantId,
        mut all: Vec<Announcement>,
    ) -> Result<Vec<Announcement>> {
        let mut heirs = BTreeMap::<_, Vec<usize>>::new();
        for (index, announcement) in all.iter().enumerate() {
            if let Some(id) = announcement.subscription() {
                let customer = announcement.notification.customer.clone();
                heirs.entry((customer, id)).or_default().push(index);
            }
        }
        let (heirs, mut keys) = (Vec::from_iter(heirs), Vec::new());
        for (label, ((customer, id), _)) in (0_i64..).zip(&heirs) {
            keys.extend(values![tenant.as_str(), customer.as_str(), id.0, label]);
        }
        for row in self
            .look_up_any(Lookup::new(&SUBSCRIPTIONS, "e.state", &keys))
            .await?
        {
            let metadata = row.record::<Subscription>(0)?.metadata;
            for &index in &heirs[row.label()?].1 {
                all[index].inherited.clone_from(&metadata);
            }
        }
        Ok(all)
    }
}
