//! Links to a customer's portal.

use std::sync::Arc;

use minicbor::{Decode, Encode};

use super::{
    seal::{Seal, Sealed},
    secret::SecretHash,
};
use crate::domain::values::{
    ids::{CustomerId, SeatId, TenantId},
    refusal::Refusal,
    time::Time,
};

/// What a link lets its holder read.
#[derive(Clone, Encode, Decode)]
pub struct PortalPass {
    #[n(0)]
    pub tenant: TenantId,
    #[n(1)]
    pub customer: CustomerId,
    #[n(2)]
    pub seat: Option<SeatId>,
    /// The key that made the link, which ends with it. Absent where no keys are needed.
    #[n(3)]
    pub maker: Option<SecretHash>,
}

impl Sealed for PortalPass {
    const PURPOSE: &'static str = "portal";
}

#[derive(Clone)]
pub struct Portal {
    pub seal: Seal,
    /// Where browsers reach the server, without a slash at the end.
    pub base: Arc<str>,
}

impl Portal {
    pub fn link(&self, pass: &PortalPass, expiry: Time) -> Result<String, Refusal> {
        let token = self.seal.close(pass, expiry)?;
        Ok(format!("{}/portal/{token}", self.base))
    }
}
