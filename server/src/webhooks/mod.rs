//! Webhooks: endpoints, signing, the address guard, the schedule of retries and the HTTP post. It
//! must never know how they are stored, or what a body holds.

mod address;
mod delivery;
mod endpoint;
mod post;
mod signing;

pub use self::{
    address::AddressGuard,
    delivery::{Attempt, Delivery, DeliveryState},
    endpoint::{Disabled, Webhook},
    post::Poster,
    signing::Secret,
};
