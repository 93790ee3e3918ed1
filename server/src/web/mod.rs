//! What is not a call on the port: the dashboard, the portal, who may ask from a browser, and the
//! description of the calls. Pages learn and change everything through calls, and hold no rule.

mod actions;
mod browsers;
mod dashboard;
mod forms;
mod gateway;
mod openapi;
mod pages;
mod portal;
#[cfg(test)]
mod reference;
mod session;
mod site;
mod view;
mod visit;

pub use self::{
    browsers::{Browsers, Origin},
    gateway::Gateway,
    session::Context,
    site::Site,
};
