//! Real money, as opposed to credits.

use std::fmt;

use minicbor::{Decode, Encode};

use super::amount::{Amount, Precision};

/// An ISO 4217 currency. It carries its minor unit, so that stored money keeps its meaning when the
/// standard changes.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct FiatCode {
    #[cbor(n(0), with = "minicbor::bytes")]
    letters: [u8; 3],
    #[n(1)]
    minor_unit: Precision,
}

impl FiatCode {
    /// Looks a code up, in either letter case.
    pub fn parse(text: &str) -> Option<Self> {
        let currency = iso_currency::Currency::from_code(&text.to_ascii_uppercase())?;
        Some(Self {
            letters: currency.code().as_bytes().try_into().ok()?,
            minor_unit: currency
                .exponent()
                .and_then(|decimals| Precision::new(decimals.into()))
                .unwrap_or(Precision::DEFAULT),
        })
    }

    /// A code from the ledger, which may have left the standard since.
    pub fn stored(text: &str) -> Option<Self> {
        Self::parse(text).or_else(|| {
            Some(Self {
                letters: text.as_bytes().try_into().ok()?,
                minor_unit: Precision::DEFAULT,
            })
        })
    }

    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.letters).unwrap_or_default()
    }

    pub fn minor_unit(self) -> Precision {
        self.minor_unit
    }
}

impl PartialEq for FiatCode {
    fn eq(&self, other: &Self) -> bool {
        self.letters == other.letters
    }
}

impl fmt::Display for FiatCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Money {
    #[n(0)]
    pub amount: Amount,
    #[n(1)]
    pub code: FiatCode,
}

impl Money {
    /// The most credits that stay below `limit`, and so does their cost at a unit `price`.
    pub fn most_credits(price: Option<Self>, limit: Amount, precision: Precision) -> Amount {
        let price = price.map_or(Amount::ONE, |price| price.amount.max(Amount::ONE));
        (limit - Amount::ONE)
            .scale(Amount::ONE, price)
            .floor(precision)
    }

    /// Another amount of the same money.
    pub fn with(self, amount: Amount) -> Self {
        Self { amount, ..self }
    }

    /// This money's share `part / whole`, rounded half up to the minor unit.
    pub fn share(self, part: Amount, whole: Amount) -> Self {
        self.with(self.amount.scale(part, whole).round(self.code.minor_unit))
    }

    /// What `credits` cost at this unit price.
    pub fn for_credits(self, credits: Amount) -> Self {
        self.share(credits, Amount::ONE)
    }
}
