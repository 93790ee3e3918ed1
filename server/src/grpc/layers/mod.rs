//! What every call passes on its way to a service: observation, its deadline, access and admission.
//! It must never know a service, or what a message means.

pub mod access;
pub mod admission;
mod compression;
pub mod deadline;
pub mod front;
mod keyring;
pub mod methods;
pub mod observer;
pub mod step;
