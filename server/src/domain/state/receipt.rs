//! What a request with an id was answered, kept for its repeats.

use std::convert::Infallible;

use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};

use super::{effects::Effects, view::WalletView};
use crate::domain::values::ids::{RequestId, digest};

/// A command's reply, and the wallets after it.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome<R> {
    pub reply: R,
    pub wallets: Vec<WalletView>,
    /// Only of a rehearsal.
    pub effects: Option<Box<Effects>>,
}

/// A request id's SHA-256, cut to 128 bits: as good as the id within one customer, and smaller.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestKey(pub [u8; 16]);

impl From<&RequestId> for RequestKey {
    fn from(id: &RequestId) -> Self {
        Self(digest(&[id.as_str().as_bytes()]))
    }
}

/// A value is stored as `[label, value]`, the value inside `depth` arrays of one item.
#[derive(Clone, Copy)]
struct Frame {
    label: u32,
    depth: u8,
}

macro_rules! kinds {
    ($($name:ident: ($number:literal, $depth:literal) => ($label:literal, $reply_depth:literal),)*) => {
        /// Tells commands apart in their fingerprints.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind {
            $($name = $number,)*
        }

        impl Kind {
            /// Those of the command and of its reply.
            fn frames(self) -> [Frame; 2] {
                match self {
                    $(Self::$name => [
                        Frame { label: $number, depth: $depth },
                        Frame { label: $label, depth: $reply_depth },
                    ],)*
                }
            }
        }
    };
}

// The numbers are stored. A new command takes the next one: `(26, 0) => (0, 0)`.
kinds! {
    CreateWallet: (0, 1) => (0, 0),
    UpdateWallet: (1, 0) => (0, 0),
    DeactivateWallet: (2, 0) => (0, 0),
    Grant: (3, 1) => (2, 2),
    AdjustGrant: (4, 0) => (2, 2),
    VoidGrant: (5, 0) => (2, 2),
    Debit: (6, 1) => (1, 0),
    Refund: (7, 0) => (4, 1),
    CreateHold: (8, 1) => (3, 0),
    CaptureHold: (9, 0) => (3, 1),
    ReleaseHold: (10, 0) => (3, 1),
    ResolvePayment: (11, 0) => (0, 0),
    SettleOverage: (12, 0) => (5, 1),
    MarkInvoiced: (13, 0) => (5, 2),
    Ingest: (14, 1) => (6, 0),
    Purchase: (15, 1) => (2, 1),
    Subscribe: (16, 1) => (7, 1),
    ChangeSubscription: (17, 1) => (7, 0),
    CancelSubscription: (18, 0) => (7, 1),
    Reassign: (19, 0) => (7, 1),
    ReviewTopUp: (20, 0) => (0, 0),
    Query: (21, 0) => (0, 0),
    ExtendGrant: (22, 0) => (0, 0),
    UpdateSubscription: (23, 0) => (0, 0),
    PauseSubscription: (24, 0) => (0, 0),
    ResumeSubscription: (25, 0) => (0, 0),
}

type Written = Result<(), encode::Error<Infallible>>;

/// Writing to memory cannot fail.
fn bytes(write: impl FnOnce(&mut Encoder<Vec<u8>>) -> Written) -> Vec<u8> {
    let mut encoder = Encoder::new(Vec::with_capacity(192));
    let _ = write(&mut encoder);
    encoder.into_writer()
}

impl Frame {
    fn write(self, e: &mut Encoder<Vec<u8>>, value: impl Encode<()>) -> Written {
        e.array(2)?.u32(self.label)?;
        (0..self.depth).try_for_each(|_| e.array(1)?.ok())?;
        e.encode(value)?.ok()
    }

    fn read<'b, T: Decode<'b, ()>>(self, d: &mut Decoder<'b>) -> Result<T, decode::Error> {
        d.array()?;
        d.u32()?;
        (0..self.depth).try_for_each(|_| d.array().map(drop))?;
        d.decode()
    }
}

/// Equal for equal requests, however their amounts and keys were spelt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(transparent)]
pub struct Fingerprint(u64);

impl Fingerprint {
    pub fn of(kind: Kind, command: impl Encode<()>) -> Self {
        let [frame, _] = kind.frames();
        let encoded = bytes(|e| frame.write(e, command));
        Self(u64::from_be_bytes(digest(&[&encoded])))
    }
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Receipt {
    #[cbor(skip)]
    pub key: RequestKey,
    #[n(0)]
    pub fingerprint: Fingerprint,
    #[n(1)]
    outcome: Encoded,
}

impl Receipt {
    pub fn new<R: Encode<()>>(
        key: RequestKey,
        fingerprint: Fingerprint,
        kind: Kind,
        outcome: &Outcome<R>,
    ) -> Self {
        let [_, frame] = kind.frames();
        let outcome = Encoded(bytes(|e| {
            frame.write(e.array(2)?, &outcome.reply)?;
            e.encode(&outcome.wallets)?.ok()
        }));
        Self {
            key,
            fingerprint,
            outcome,
        }
    }

    pub fn with_key(self, key: RequestKey) -> Self {
        Self { key, ..self }
    }

    /// For a command with this receipt's fingerprint, it fails only on a damaged database.
    pub fn outcome<'b, R: Decode<'b, ()>>(
        &'b self,
        kind: Kind,
    ) -> Result<Outcome<R>, decode::Error> {
        let ([_, frame], mut d) = (kind.frames(), Decoder::new(&self.outcome.0));
        d.array()?;
        Ok(Outcome {
            effects: None,
            reply: frame.read(&mut d)?,
            wallets: d.decode()?,
        })
    }
}

/// One item of CBOR, whose type only its command knows.
#[derive(Clone, Debug, PartialEq)]
struct Encoded(Vec<u8>);

impl<C> Encode<C> for Encoded {
    fn encode<W: encode::Write>(
        &self,
        e: &mut Encoder<W>,
        _: &mut C,
    ) -> Result<(), encode::Error<W::Error>> {
        e.writer_mut()
            .write_all(&self.0)
            .map_err(encode::Error::write)
    }
}

impl<'b, C> Decode<'b, C> for Encoded {
    fn decode(d: &mut Decoder<'b>, _: &mut C) -> Result<Self, decode::Error> {
        let start = d.position();
        d.skip()?;
        Ok(Self(d.input()[start..d.position()].to_vec()))
    }
}
