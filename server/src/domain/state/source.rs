//! Where a grant came from.

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum Source {
    #[n(0)]
    Manual,
    #[n(1)]
    Promotion,
    #[n(2)]
    Purchase,
    #[n(3)]
    Subscription,
    #[n(4)]
    Trial,
    #[n(5)]
    Rollover,
    #[n(6)]
    AutoTopUp,
    #[n(7)]
    Proration,
    #[n(8)]
    Refund,
}

impl Source {
    pub fn default_priority(self) -> i32 {
        if matches!(self, Self::Manual | Self::Promotion | Self::Trial) {
            25
        } else {
            50
        }
    }
}
