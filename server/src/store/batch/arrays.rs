//! Postgres: rows as one array parameter for each column.

use sqlx::{
    Arguments, Postgres,
    encode::IsNull,
    error::BoxDynError,
    postgres::{
        PgArgumentBuffer, PgArguments, PgBindIterExt, PgHasArrayType, PgTypeInfo, types::Oid,
    },
};

use crate::{
    domain::values::amount::Amount,
    store::{
        connection::{
            bind::unbindable,
            value::{Timestamp, Value},
        },
        error::Result,
    },
};

/// Binds rows, and returns a subquery that turns the arrays back into rows.
///
/// In the select list `unnest` streams, where in `FROM` it would store each column first. It pads
/// short arrays with NULLs, so the NULLs at the end of a column are not sent. A single row goes as
/// plain values, since each `unnest` takes time to set up.
pub fn unnest(arguments: &mut PgArguments, values: &[Value<'_>], width: usize) -> Result<String> {
    let (mut sql, is_single) = (String::from("(SELECT "), values.len() == width);
    for (index, first) in values.iter().take(width).enumerate() {
        let column = || values[index..].iter().step_by(width);
        let length = column()
            .rposition(|value| !value.is_null())
            .map_or(0, |last| last + 1);
        macro_rules! bind {
            ($variant:ident($cell:ident) => $bound:expr) => {{
                let mut cells = column().take(length).map(|value| {
                    if let Value::$variant($cell) = value {
                        $bound
                    } else {
                        None
                    }
                });
                if is_single {
                    arguments.add(cells.next().flatten())
                } else {
                    arguments.add(cells.bind_iter())
                }
            }};
        }
        match first {
            Value::Int(_) => bind!(Int(number) => *number),
            Value::Time(_) => bind!(Time(time) => time.map(Timestamp)),
            Value::Text(_) => bind!(Text(text) => text.as_deref()),
            Value::Amount(_) => bind!(Amount(amount) => amount.map(Numeric)),
            Value::Bytes(_) => bind!(Bytes(bytes) => bytes.as_deref()),
        }
        .map_err(unbindable)?;
        let mut digits = itoa::Buffer::new();
        let number = digits.format(arguments.len());
        sql.extend([
            if index == 0 { "" } else { ", " },
            if is_single { "($" } else { "unnest($" },
            number,
            ") AS c",
            number,
        ]);
    }
    Ok(sql + ")")
}

/// An [`Amount`] as Postgres's `numeric`. That of `rust_decimal` has too few digits for a total.
pub struct Numeric(pub Amount);

impl sqlx::Type<Postgres> for Numeric {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(1700))
    }
}

impl PgHasArrayType for Numeric {
    fn array_type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(1231))
    }
}

impl sqlx::Encode<'_, Postgres> for Numeric {
    /// The count of digits in base 10,000, the power of the first, the sign, the decimals to show,
    /// and the digits. Postgres drops the zeros at either end.
    fn encode_by_ref(&self, buffer: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
        const NEGATIVE: u16 = 0x4000;
        let (mut whole, fraction, decimals) = self.0.parts();
        let (mut digits, mut first) = ([0_u16; 10], 7);
        let fraction = fraction * 10_u64.pow(12 - decimals);
        digits[first..].copy_from_slice(
            &[100_000_000, 10_000, 1].map(|unit| (fraction / unit % 10_000) as u16),
        );
        while whole > 0 {
            first -= 1;
            (whole, digits[first]) = (whole / 10_000, (whole % 10_000) as u16);
        }
        let digits = &digits[first..7 + decimals.div_ceil(4) as usize];
        let power = (6 - first as i16).cast_unsigned();
        let sign = if self.0 < Amount::ZERO { NEGATIVE } else { 0 };
        for word in [digits.len() as u16, power, sign, decimals as u16]
            .iter()
            .chain(digits)
        {
            buffer.extend_from_slice(&word.to_be_bytes());
        }
        Ok(IsNull::No)
    }
}
