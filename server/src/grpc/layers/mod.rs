//! What every call passes on its way to a service: observation, access and admission. It must never
//! know a service, or what a message means.

pub mod access;
pub mod admission;
mod keyring;
mod methods;
pub mod observer;
pub mod step;
