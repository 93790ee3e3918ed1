//! Checking a tenant's rollups, by deriving them again.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{DefaultHasher, Hash, Hasher},
};

use super::{
    fold::RECORDS_PER_STEP,
    watermark::{Mark, Tail, Watermark},
};
use crate::{
    domain::{
        rollups::{
            posting::Stretch,
            sheet::{self, Sheets},
        },
        values::ids::{CustomerId, TenantId},
    },
    store::{
        batch::lookup::Lookup,
        connection::{
            pools::Store,
            select::Select,
            session::Session,
            value::{Value, values},
        },
        error::{Error, Result},
        tables::{postings, records::INVOICE_LINKS, sheets},
    },
};

const CUSTOMERS_PER_PAGE: usize = 200;
const RUNS_PER_PAGE: usize = 500;

/// A customer, or none for the tenant.
type Owner = Option<CustomerId>;

/// The owners after one id and up to another. An absent bound is no bound.
#[derive(Clone, Copy)]
struct Owners<'a>(&'a TenantId, Option<&'a str>, Option<&'a str>);

impl<'a> Owners<'a> {
    fn select(self, columns: &str, table: &str) -> Select<'a> {
        Select::new(columns, table)
            .and("tenant = ?", values![self.0.as_str()])
            .and_some("customer_id > ?", self.1)
            .and_some("customer_id <= ?", self.2)
    }
}

#[derive(Default)]
struct Check {
    stored: Sheets,
    /// They start with the stored groups, since which values found room depends on the folds.
    derived: Sheets,
    /// The hashes of the derived postings, less those of the stored ones.
    hashes: BTreeMap<Owner, u64>,
    faults: BTreeMap<Owner, String>,
    /// Told only if there is no other fault, since a customer's own would cause it too.
    misranked: Option<String>,
}

fn hash(term: &str, stretches: &[Stretch]) -> u64 {
    let postings = stretches.iter().flat_map(Stretch::postings);
    postings.fold(0, |sum, posting| {
        let mut hasher = DefaultHasher::new();
        (term, posting).hash(&mut hasher);
        sum.wrapping_add(hasher.finish())
    })
}

impl Check {
    fn fault(&mut self, owner: Owner, fault: impl ToString) {
        self.faults
            .entry(owner)
            .or_insert_with(|| fault.to_string());
    }

    fn count(&mut self, owner: Owner, hash: u64) {
        let sum = self.hashes.entry(owner).or_default();
        *sum = sum.wrapping_add(hash);
    }

    async fn read_sheets(&mut self, session: &mut Session, owners: Owners<'_>) -> Result<()> {
        let select = owners.select(sheets::SELECTED, "sheets");
        for row in select.fetch(session, "customer_id", usize::MAX).await? {
            match sheets::read(&row) {
                Ok((key, sheet)) => {
                    self.derived.insert(key.clone(), sheet.emptied());
                    self.stored.insert(key, sheet);
                }
                Err(error) => self.fault(row.optional_id(0)?, error),
            }
        }
        Ok(())
    }

    async fn read_postings(&mut self, session: &mut Session, owners: Owners<'_>) -> Result<()> {
        let (columns, mut after) = (format!("{}, customer_id, term", postings::COLUMNS), None);
        loop {
            let rows = Owners(owners.0, owners.1.filter(|_| after.is_none()), owners.2)
                .select(&columns, "postings")
                .and_all("(customer_id, term, newest) > (?, ?, ?)", after.take())
                .fetch(session, "customer_id, term, newest", RUNS_PER_PAGE)
                .await?;
            for row in &rows {
                let (bytes, number) = (|at| row.get::<&[u8]>(at), |at| row.get::<i64>(at));
                let stored = values![bytes(0)?, bytes(1)?, number(2)?, number(3)?, bytes(4)?];
                let run = postings::read(bytes(4)?).unwrap_or_default();
                if postings::columns(&run) != stored {
                    self.fault(
                        row.optional_id(5)?,
                        "a row of its index does not match its state",
                    );
                }
                self.count(row.optional_id(5)?, hash(row.get(6)?, &run).wrapping_neg());
            }
            let Some(last) = rows.get(RUNS_PER_PAGE - 1) else {
                return Ok(());
            };
            let text = |at| last.get::<String>(at);
            after = Some(values![text(5)?, text(6)?, last.get::<Vec<u8>>(0)?]);
        }
    }

    async fn derive(
        &mut self,
        session: &mut Session,
        tenant: &TenantId,
        tails: &[Tail<'_>],
    ) -> Result<()> {
        let tally = session.tally(tenant, tails).await?;
        tally.post(&mut self.derived);
        for (owner, term, stretches) in tally.index {
            self.count(owner, hash(&term.to_string(), &stretches));
        }
        let (links, mut keys) = (session.links(tenant, tails).await?, Vec::new());
        for (label, link) in (0_i64..).zip(&links) {
            let key = link.row(tenant).into_iter().take(4);
            keys.extend(key.chain([Value::from(label)]));
        }
        let mut missing = BTreeSet::from_iter(0..links.len());
        let lookup = Lookup::new(&INVOICE_LINKS, "e.kind", &keys);
        for row in session.look_up_any(lookup).await? {
            missing.remove(&row.label()?);
        }
        for index in missing {
            let owner = Some(links[index].customer.clone());
            self.fault(owner, "an invoice's index lacks a grant or a hold");
        }
        Ok(())
    }

    /// Derives all that lies before the watermarks, in steps.
    async fn derive_all(
        &mut self,
        session: &mut Session,
        tenant: &TenantId,
        marks: &[(CustomerId, Mark)],
    ) -> Result<()> {
        let (mut tails, mut room) = (Vec::new(), RECORDS_PER_STEP);
        for (customer, goal) in marks {
            let mut from = Mark::default();
            while !from.reaches(*goal) {
                let to = from.towards(*goal, &mut room);
                tails.push(Tail { customer, from, to });
                from = to;
                if room <= 0 {
                    self.derive(session, tenant, &tails).await?;
                    (tails, room) = (Vec::new(), RECORDS_PER_STEP);
                }
            }
        }
        self.derive(session, tenant, &tails).await
    }

    /// Judges the customers so far, or the tenant, and forgets them.
    fn judge(&mut self, of_tenant: bool) {
        let is_due = |owner: &Owner| owner.is_none() == of_tenant;
        let due = self
            .derived
            .extract_if(.., |key, _| is_due(&key.subject.customer));
        for (key, derived) in Vec::from_iter(due) {
            let (grain, start) = (<&str>::from(key.grain), key.start);
            if !sheet::is_ranked(&self.stored, &key, &derived) {
                let fault = format!("its top customers from {start} differ from their records");
                self.misranked.get_or_insert(fault);
            }
            if self.stored.remove(&key) != Some(derived) {
                let fault =
                    format!("its sums for the {grain} from {start} differ from its records");
                self.fault(key.subject.customer, fault);
            }
        }
        for (owner, sum) in Vec::from_iter(self.hashes.extract_if(.., |owner, _| is_due(owner))) {
            if sum != 0 {
                self.fault(owner, "its index differs from its records");
            }
        }
    }

    async fn run(&mut self, session: &mut Session, tenant: &TenantId) -> Result<()> {
        let own = Owners(tenant, None, Some(""));
        self.read_sheets(session, own).await?;
        self.read_postings(session, own).await?;
        let (columns, mut after) = (format!("{}, customer_id", Watermark::SELECTED), None);
        loop {
            let first = Some(sheets::owner(after.as_ref()));
            let select = Owners(tenant, first, None).select(&columns, "watermarks e");
            let mut marks = Vec::new();
            for row in select
                .fetch(session, "customer_id", CUSTOMERS_PER_PAGE)
                .await?
            {
                marks.push((row.id::<CustomerId>(3)?, Watermark::read(&row)?.mark));
            }
            let last = marks.get(CUSTOMERS_PER_PAGE - 1).map(|(id, _)| id.clone());
            let owners = Owners(tenant, first, last.as_ref().map(CustomerId::as_str));
            self.read_sheets(session, owners).await?;
            self.read_postings(session, owners).await?;
            self.derive_all(session, tenant, &marks).await?;
            self.judge(false);
            if last.is_none() {
                self.judge(true);
                if let Some(fault) = self.misranked.take().filter(|_| self.faults.is_empty()) {
                    self.fault(None, fault);
                }
                return Ok(());
            }
            after = last;
        }
    }
}

impl Session {
    /// Changes with each of the tenant's folds.
    async fn folds(&mut self, tenant: &TenantId) -> Result<Option<i64>> {
        let select = Owners(tenant, None, Some("")).select("version", "watermarks");
        let rows = select.fetch(self, "customer_id", 1).await?;
        rows.first().map(|row| row.get(0)).transpose()
    }
}

impl Store {
    /// The first fault of each customer, and of the tenant. `None` if a fold got in the way, which
    /// it can only on Citus, where there is no snapshot of all the shards.
    pub(in crate::store) async fn check_rollups(
        &self,
        tenant: &TenantId,
    ) -> Result<Option<BTreeMap<Owner, String>>> {
        let (mut session, mut check) = (self.snapshot().await?, Check::default());
        let before = session.folds(tenant).await?;
        match check.run(&mut session, tenant).await {
            Err(Error::Broken(fault)) => return Ok(Some([(None, fault)].into())),
            outcome => outcome?,
        }
        Ok((session.folds(tenant).await? == before).then_some(check.faults))
    }
}
