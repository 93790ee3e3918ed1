//! Who is calling and what they may do: keys, scopes and secrets. It must never know how a key is
//! stored, or how a call arrives.

mod caller;
mod key;
mod scope;
mod secret;

pub use self::{
    caller::Caller,
    key::ApiKey,
    scope::Scope,
    secret::{Secret, SecretHash},
};
