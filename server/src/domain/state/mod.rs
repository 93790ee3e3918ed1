//! A customer's data and its invariants. It never knows what a command does.
//!
//! A [`book::Book`] holds as much of it as has been loaded, and a [`txn::Txn`] changes that.

pub mod account;
pub mod alert;
pub mod allowance;
pub mod announcement;
pub mod bill;
pub mod book;
pub mod charge;
pub mod counter;
pub mod cycle;
pub mod debit;
pub mod effects;
pub mod event;
pub mod feed;
pub mod grant;
pub mod head;
pub mod hold;
pub mod invoice;
pub mod journal;
pub mod ledger;
pub mod legacy;
pub mod lot;
pub mod missed;
pub mod notification;
pub mod past;
pub mod payment;
pub mod profile;
pub mod receipt;
pub mod record;
pub mod report;
pub mod roster;
pub mod shift;
pub mod sighting;
pub mod slot;
pub mod source;
pub mod spending;
pub mod standing;
pub mod stop;
pub mod subscription;
pub mod top_up;
pub mod trace;
pub mod txn;
pub mod view;
pub mod wallet;
pub mod window_count;
