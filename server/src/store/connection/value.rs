//! Parameters and result rows that work on both databases.

use std::borrow::Cow;

use minicbor::{Decode, Encode};
use sqlx::{
    Postgres, Row as _,
    encode::IsNull,
    error::BoxDynError,
    postgres::{PgArgumentBuffer, PgHasArrayType, PgRow, PgTypeInfo, types::Oid},
    sqlite::SqliteRow,
};

use crate::{
    domain::values::{amount::Amount, ids::TextId, time::Time},
    store::error::{Error, Result},
};

/// Postgres counts microseconds from 2000.
const POSTGRES_EPOCH: i64 = 946_684_800_000_000;

/// A parameter. Postgres needs even a NULL to have a type.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Int(Option<i64>),
    Time(Option<Time>),
    Text(Option<Cow<'a, str>>),
    /// Exact text in SQLite, and `numeric` in Postgres.
    Amount(Option<Amount>),
    Bytes(Option<Cow<'a, [u8]>>),
}

impl Value<'_> {
    pub fn is_null(&self) -> bool {
        matches!(
            self,
            Self::Int(None)
                | Self::Time(None)
                | Self::Text(None)
                | Self::Amount(None)
                | Self::Bytes(None)
        )
    }
}

macro_rules! values_from {
    ($($source:ty => $variant:ident,)*) => {$(
        impl<'a> From<$source> for Value<'a> {
            fn from(value: $source) -> Self {
                Self::$variant(Some(value.into()))
            }
        }

        impl<'a> From<Option<$source>> for Value<'a> {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map(Into::into))
            }
        }
    )*};
}

values_from! {
    i64 => Int,
    Time => Time,
    &'a str => Text,
    String => Text,
    Amount => Amount,
    &'a [u8] => Bytes,
    Vec<u8> => Bytes,
}

/// A list of parameters.
macro_rules! values {
    ($($value:expr),* $(,)?) => {
        vec![$($crate::store::connection::value::Value::from($value)),*]
    };
}
pub(crate) use values;

pub fn encode(record: &impl Encode<()>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(512);
    // Writing to a vector cannot fail, and no stored type refuses to be written.
    let _ = minicbor::encode(record, &mut bytes);
    bytes
}

pub fn decode<T: for<'b> Decode<'b, ()>>(bytes: &[u8]) -> Result<T> {
    minicbor::decode(bytes).map_err(|error| Error::corrupt("record", error))
}

pub enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    /// A column that is `bigint`, `text` or `bytea` in Postgres, as `i64`, `&str` or `&[u8]`, or as
    /// an `Option` of these.
    pub fn get<'r, T>(&'r self, index: usize) -> Result<T>
    where
        T: sqlx::Decode<'r, sqlx::Sqlite> + sqlx::Decode<'r, Postgres>,
    {
        Ok(match self {
            Self::Sqlite(row) => row.try_get_unchecked(index)?,
            Self::Postgres(row) => row.try_get_unchecked(index)?,
        })
    }

    /// The last column of a lookup's row.
    pub fn label(&self) -> Result<usize> {
        let width = match self {
            Self::Sqlite(row) => row.len(),
            Self::Postgres(row) => row.len(),
        };
        self.get::<i64>(width - 1).map(|label| label as usize)
    }

    pub fn optional_time(&self, index: usize) -> Result<Option<Time>> {
        let epoch = if matches!(self, Self::Postgres(_)) {
            POSTGRES_EPOCH
        } else {
            0
        };
        Ok(self
            .get::<Option<i64>>(index)?
            .map(|micros| Time::from_micros(micros.saturating_add(epoch))))
    }

    pub fn time(&self, index: usize) -> Result<Time> {
        self.optional_time(index)?
            .ok_or_else(|| Error::corrupt("time", "it is missing"))
    }

    pub fn id<I: TextId>(&self, index: usize) -> Result<I> {
        self.get(index).map(I::trusted)
    }

    /// An id that is absent if it is NULL or empty.
    pub fn optional_id<I: TextId>(&self, index: usize) -> Result<Option<I>> {
        Ok(self
            .get::<Option<&str>>(index)?
            .filter(|text| !text.is_empty())
            .map(I::trusted))
    }

    pub fn record<T: for<'b> Decode<'b, ()>>(&self, index: usize) -> Result<T> {
        decode(self.get(index)?)
    }
}

/// A [`Time`] as Postgres's `timestamptz`.
pub struct Timestamp(pub Time);

impl sqlx::Type<Postgres> for Timestamp {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(1184))
    }
}

impl PgHasArrayType for Timestamp {
    fn array_type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(1185))
    }
}

impl sqlx::Encode<'_, Postgres> for Timestamp {
    fn encode_by_ref(&self, buffer: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
        sqlx::Encode::<Postgres>::encode(self.0.micros() - POSTGRES_EPOCH, buffer)
    }
}
