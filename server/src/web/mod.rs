//! What is not gRPC on the port: who may call from a browser, and the description of the calls.
//! It must never hold a rule.

mod browsers;
mod openapi;
#[cfg(test)]
mod reference;
mod site;

pub use self::{
    browsers::{Browsers, Origin},
    site::Site,
};
