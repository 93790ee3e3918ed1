//! Ports: accepting connections, TLS, and how long a connection lives. It must never know what is
//! asked over them.

mod accept;
mod drained;
mod serve;
mod tls;

pub use self::{
    accept::Listener,
    serve::{Port, Protocol},
    tls::Tls,
};
