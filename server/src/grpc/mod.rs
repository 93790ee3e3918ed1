//! The gRPC edge: `services` and `layers`, which both use `convert`. It must never know SQL or the
//! workers.

mod convert;
mod layers;
mod services;

pub use self::{
    convert::notification::webhook_body,
    layers::{
        access::Access,
        admission::Admission,
        observer::Observer,
        step::{Front, StepLayer},
    },
    services::{
        api::{Api, Notifications},
        health::Health,
    },
};
