//! Typed identifiers.

use std::{fmt, sync::Arc};

use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};
use ring::digest::{Context, SHA256};

pub const MAX_ID_BYTES: usize = 255;
const MAX_KEY_BYTES: usize = 64;

/// What is wrong with an id or a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum IdError {
    #[error("is required")]
    Empty,
    #[error("is longer than {0} bytes")]
    TooLong(usize),
    #[error("must not contain control characters")]
    Control,
    #[error("may contain only ASCII letters, digits and the characters _ - . :")]
    NotAKey,
}

/// Checks an id that the caller chose.
pub fn check_id(text: &str) -> Result<Arc<str>, IdError> {
    if text.is_empty() {
        Err(IdError::Empty)
    } else if text.len() > MAX_ID_BYTES {
        Err(IdError::TooLong(MAX_ID_BYTES))
    } else if text.chars().any(char::is_control) {
        Err(IdError::Control)
    } else {
        Ok(text.into())
    }
}

fn check_name(text: &str) -> Result<Arc<str>, IdError> {
    if text.len() > MAX_KEY_BYTES {
        Err(IdError::TooLong(MAX_KEY_BYTES))
    } else if !text
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b"_-.:".contains(&byte))
    {
        Err(IdError::NotAKey)
    } else {
        check_id(text)
    }
}

fn check_key(text: &str) -> Result<Arc<str>, IdError> {
    check_name(&text.to_ascii_lowercase())
}

/// An identifier that is text chosen by the caller.
pub trait TextId: Sized {
    fn parse(text: &str) -> Result<Self, IdError>;

    /// Wraps text that was checked before it was stored, or that the server made.
    fn trusted(text: &str) -> Self;
}

macro_rules! text_ids {
    ($($(#[$doc:meta])* $name:ident: $check:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(Arc<str>);

        impl TextId for $name {
            fn parse(text: &str) -> Result<Self, IdError> {
                $check(text).map(Self)
            }

            fn trusted(text: &str) -> Self {
                Self(text.into())
            }
        }

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }

        /// Quoted and escaped, for messages and logs.
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&*self.0, f)
            }
        }

        impl<C> Encode<C> for $name {
            fn encode<W: encode::Write>(&self, e: &mut Encoder<W>, _: &mut C) -> Result<(), encode::Error<W::Error>> {
                e.str(&self.0)?.ok()
            }
        }

        impl<'b, C> Decode<'b, C> for $name {
            fn decode(d: &mut Decoder<'b>, _: &mut C) -> Result<Self, decode::Error> {
                d.str().map(Self::trusted)
            }
        }
    )*};
}

text_ids! {
    /// Plain ASCII, because it travels in a header.
    TenantId: check_name;
    CustomerId: check_id;
    SeatId: check_id;
    InvoiceId: check_id;
    EventId: check_id;
    EventName: check_id;
    RequestId: check_id;
    WebhookId: check_id;
    ApiKeyId: check_id;
    CurrencyKey: check_key;
    MeterKey: check_key;
    PlanKey: check_key;
}

/// The tenant that always exists.
impl Default for TenantId {
    fn default() -> Self {
        Self::trusted("default")
    }
}

impl SeatId {
    /// The name under which a vacant seat keeps its credits. No caller can name it, because it
    /// starts with a control character.
    pub fn vacant(subscription: SubscriptionId, slot: u32) -> Self {
        Self::trusted(&format!("\u{1}{}/{slot}", subscription.0))
    }

    pub fn is_vacant(&self) -> bool {
        self.0.starts_with('\u{1}')
    }
}

/// An identifier that is a number within one customer.
pub trait NumberId: Copy {
    const PREFIX: &'static str;

    fn new(number: i64) -> Self;
    fn number(self) -> i64;
}

macro_rules! number_ids {
    ($($(#[$doc:meta])* $name:ident: $prefix:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
        #[cbor(transparent)]
        pub struct $name(pub i64);

        impl NumberId for $name {
            const PREFIX: &'static str = $prefix;

            fn new(number: i64) -> Self {
                Self(number)
            }

            fn number(self) -> i64 {
                self.0
            }
        }
    )*};
}

number_ids! {
    /// An entry's place in its customer's ledger, from 1.
    Sequence: "entry";
    /// The sequence of the debit's first entry.
    DebitId: "debit";
    GrantId: "grant";
    HoldId: "hold";
    LotId: "lot";
    ChargeId: "charge";
    SubscriptionId: "sub";
    AlertId: "alert";
    /// The number in an invoice id that the server makes.
    InvoiceNumber: "inv";
    PastId: "past";
    BillId: "bill";
}

/// A customer within its tenant: the unit of consistency.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Customer {
    pub tenant: TenantId,
    pub id: CustomerId,
}

impl Customer {
    pub fn tag(&self) -> Tag {
        Tag(u64::from_be_bytes(digest(&[
            self.tenant.as_str().as_bytes(),
            b"\0",
            self.id.as_str().as_bytes(),
        ])))
    }
}

/// The first `N` bytes of the SHA-256 of the parts.
pub fn digest<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    let mut context = Context::new(&SHA256);
    parts.iter().for_each(|part| context.update(part));
    let hash = context.finish();
    std::array::from_fn(|index| hash.as_ref()[index])
}

/// A hash of the customer, printed in its ids. It makes them unique everywhere, and stops an id
/// sent with the wrong customer from naming that customer's hold or grant of the same number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag(u64);

impl Tag {
    pub fn print<I: NumberId>(self, id: I) -> String {
        format!("{}_{:016x}_{}", I::PREFIX, self.0, id.number())
    }

    pub fn parse<I: NumberId>(self, text: &str) -> Option<I> {
        let number: u64 = text
            .rsplit_once('_')?
            .1
            .parse()
            .ok()
            .filter(|&number| number < 1 << 62)?;
        let id = I::new(number.cast_signed());
        (self.print(id) == text).then_some(id)
    }
}

/// Names a wallet within its customer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct WalletKey {
    #[n(0)]
    pub currency: CurrencyKey,
    #[n(1)]
    pub seat: Option<SeatId>,
}

impl WalletKey {
    pub fn shared(currency: CurrencyKey) -> Self {
        Self {
            currency,
            seat: None,
        }
    }

    /// The seat's id, or nothing for the shared wallet, as on the wire and in the database.
    pub fn seat_text(&self) -> &str {
        self.seat.as_ref().map_or("", SeatId::as_str)
    }

    /// A vacant seat's wallet follows all the rules, but off the ledger and out of sight.
    pub fn is_vacant(&self) -> bool {
        self.seat.as_ref().is_some_and(SeatId::is_vacant)
    }
}

impl fmt::Display for WalletKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.seat {
            Some(seat) => write!(f, "{:?} wallet of seat {seat:?}", self.currency),
            None => write!(f, "{:?} wallet", self.currency),
        }
    }
}
