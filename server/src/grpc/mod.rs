//! The edge: `services`, and the `layers` that bring them calls by gRPC or by `connect`. All use
//! `convert`. It must never know SQL or the workers.

mod connect;
mod convert;
mod layers;
mod local;
mod services;

pub use self::{
    connect::{error::plain as plain_error, form::is_grpc},
    convert::notification::webhook_body,
    layers::{
        access::Access, admission::Admission, deadline::Deadline, front::Front,
        methods::least_scope, observer::Observer, step::StepLayer,
    },
    local::{Calls, Local},
    services::{
        api::{Api, Notifications},
        health::Health,
    },
};
