//! Keyset pages of records. Each page is one statement that starts at its cursor.

use minicbor::Decode;

use crate::{
    domain::{
        state::{
            bill::Bill, charge::OverageCharge, grant::Grant, hold::Hold, payment::Payment,
            subscription::Subscription,
        },
        values::{
            ids::{CurrencyKey, Customer, CustomerId, InvoiceId, TenantId, WalletKey},
            time::Time,
        },
    },
    store::{
        connection::{
            select::Select,
            session::{Connection, Session},
            value::values,
        },
        error::Result,
        tables::records::{CHARGES, GRANTS, HOLDS, SUBSCRIPTIONS},
    },
};

#[derive(Clone, Debug, Default)]
pub struct RecordFilter {
    pub customer: Option<CustomerId>,
    pub currency: Option<CurrencyKey>,
    /// Empty for the shared wallet.
    pub seat: Option<String>,
    pub status: Option<&'static str>,
    /// Only for the grants or holds of one customer, which must be folded.
    pub invoice: Option<InvoiceId>,
}

/// A customer's place in the order of due work.
#[derive(Clone, Debug)]
pub struct DueCursor {
    pub due: Time,
    pub customer: Customer,
}

/// A record with a numbered id that callers can list.
pub trait Listed: for<'b> Decode<'b, ()> {
    const TABLE: &'static str;

    fn number(&self) -> i64;
}

macro_rules! listed {
    ($($record:ty: $table:ident,)*) => {$(
        impl Listed for $record {
            const TABLE: &'static str = $table.name;

            fn number(&self) -> i64 {
                self.id.0
            }
        }
    )*};
}

listed! {
    Grant: GRANTS,
    Hold: HOLDS,
    OverageCharge: CHARGES,
    Subscription: SUBSCRIPTIONS,
}

/// The index that finds a list's status without reading the records in any other.
fn index_of_status(table: &str, filter: &RecordFilter) -> Option<&'static str> {
    match (table, filter.status?) {
        ("holds", "open") => Some("holds_open"),
        ("overage_charges", "open") => Some("overage_charges_open"),
        ("subscriptions", _) if filter.customer.is_none() => Some("subscriptions_by_status"),
        _ => None,
    }
}

impl<'a> Select<'a> {
    fn in_wallet(self, filter: &'a RecordFilter) -> Self {
        self.and_some(
            "currency = ?",
            filter.currency.as_ref().map(CurrencyKey::as_str),
        )
        .and_some("seat_id = ?", filter.seat.as_deref())
    }
}

impl Session {
    /// Records by customer, oldest first.
    pub async fn records<T: Listed>(
        &mut self,
        tenant: &TenantId,
        filter: &RecordFilter,
        after: Option<&(CustomerId, i64)>,
        limit: usize,
    ) -> Result<Vec<(CustomerId, T)>> {
        let after = after.map(|(customer, number)| (customer, *number));
        let tables = match filter.invoice {
            Some(_) => format!(
                "invoice_links JOIN {} USING (tenant, customer_id, id)",
                T::TABLE
            ),
            None => match index_of_status(T::TABLE, filter) {
                // SQLite would rather walk the primary key, which needs no second lookup.
                Some(index) if matches!(self.connection(), Connection::Sqlite(_)) => {
                    format!("{} INDEXED BY {index}", T::TABLE)
                }
                _ => T::TABLE.into(),
            },
        };
        let mut select = Select::new("customer_id, state", &tables)
            .and_some(
                "invoice_id = ?",
                filter.invoice.as_ref().map(InvoiceId::as_str),
            )
            .of_tenant_after(tenant, filter.customer.as_ref(), "id", after)
            .in_wallet(filter);
        if let Some(status) = filter.status {
            // A constant, and written out so that a partial index can match it.
            select = select.and(&format!("status = '{status}'"), Vec::new());
        } else {
            select = select.and(&format!("status <> '{}'", Hold::OVERFLOW), Vec::new());
        }
        select
            .fetch(self, "customer_id, id", limit)
            .await?
            .iter()
            .map(|row| Ok((row.id(0)?, row.record(1)?)))
            .collect()
    }

    /// Oldest first.
    pub async fn bills(
        &mut self,
        tenant: &TenantId,
        customer: Option<&CustomerId>,
        payment: Option<Payment>,
        after: Option<&(Time, CustomerId, i64)>,
        limit: usize,
    ) -> Result<Vec<(CustomerId, Bill)>> {
        let mut select =
            Select::new("customer_id, state", "bills").and("tenant = ?", values![tenant.as_str()]);
        // Written out, so that a partial index can match it.
        if let Some(payment) = payment {
            select = select.and(&format!("status = '{}'", <&str>::from(payment)), Vec::new());
        }
        // The condition of `bills_by_time`, for the lists that have no narrower index.
        if customer.is_none() && matches!(payment, None | Some(Payment::Confirmed)) {
            select = select.and("status <> ''", Vec::new());
        }
        let rows = match customer {
            Some(only) => select
                .and("customer_id = ?", values![only.as_str()])
                .and_some("id > ?", after.map(|after| after.2))
                .fetch(self, "id", limit),
            None => select
                .and_all(
                    "(time, customer_id, id) > (?, ?, ?)",
                    after.map(|(time, customer, id)| values![*time, customer.as_str(), *id]),
                )
                .fetch(self, "time, customer_id, id", limit),
        };
        rows.await?
            .iter()
            .map(|row| Ok((row.id(0)?, row.record(1)?)))
            .collect()
    }

    pub async fn wallet_keys(
        &mut self,
        tenant: &TenantId,
        filter: &RecordFilter,
        after: Option<&(CustomerId, WalletKey)>,
        limit: usize,
    ) -> Result<Vec<(CustomerId, WalletKey)>> {
        let select = Select::new("customer_id, currency, seat_id", "wallets")
            .and("tenant = ?", values![tenant.as_str()])
            .in_wallet(filter);
        // Vacant seats' ids start with a control character.
        let select = select.and("(seat_id = '' OR seat_id >= ' ')", Vec::new());
        let select = match &filter.customer {
            Some(only) => select
                .and("customer_id = ?", values![only.as_str()])
                .and_all(
                    "(currency, seat_id) > (?, ?)",
                    after.map(|(_, key)| values![key.currency.as_str(), key.seat_text()]),
                ),
            None => select.and_all(
                "(customer_id, currency, seat_id) > (?, ?, ?)",
                after.map(|(customer, key)| {
                    values![customer.as_str(), key.currency.as_str(), key.seat_text()]
                }),
            ),
        };
        let rows = select
            .fetch(self, "customer_id, currency, seat_id", limit)
            .await?;
        rows.iter()
            .map(|row| {
                Ok((
                    row.id(0)?,
                    WalletKey {
                        currency: row.id(1)?,
                        seat: row.optional_id(2)?,
                    },
                ))
            })
            .collect()
    }

    /// The customers with work due by `now`, on a sandbox's clock or else in real time.
    pub async fn due_customers(
        &mut self,
        sandbox: Option<&TenantId>,
        now: Time,
        after: Option<&DueCursor>,
        limit: usize,
    ) -> Result<Vec<DueCursor>> {
        let after = after.map(|DueCursor { due, customer }| {
            values![*due, customer.tenant.as_str(), customer.id.as_str()]
        });
        let select = Select::new("due_time, tenant, customer_id", "customers")
            .and(
                "due_clock = ? AND due_time <= ?",
                values![sandbox.map_or("", TenantId::as_str), now],
            )
            .and_all("(due_time, tenant, customer_id) > (?, ?, ?)", after);
        let rows = select
            .fetch(self, "due_time, tenant, customer_id", limit)
            .await?;
        rows.iter()
            .map(|row| {
                Ok(DueCursor {
                    due: row.time(0)?,
                    customer: Customer {
                        tenant: row.id(1)?,
                        id: row.id(2)?,
                    },
                })
            })
            .collect()
    }
}
