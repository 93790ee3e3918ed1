//! Who is calling and what they may do: keys, scopes, secrets and portal links. It must never know how a key is
//! stored, or how a call arrives.

mod caller;
mod key;
mod portal;
mod scope;
mod seal;
mod secret;

pub use self::{
    caller::Caller,
    key::ApiKey,
    portal::{Portal, PortalPass},
    scope::Scope,
    seal::Seal,
    secret::{Secret, SecretHash},
};
