//! The black-box tests, one module per topic. They share one binary so that it is linked once and
//! they can share a server.

mod alerts;
mod amounts;
mod bad_input;
mod changes;
mod currencies;
mod cycles;
mod debits;
mod due_work;
mod events;
mod grants;
mod holds;
mod known_faults;
mod ledger;
mod lists;
mod meters;
mod model;
mod operator;
mod overage;
mod payments;
mod plans;
mod refunds;
mod rollover;
mod sdk;
mod seats;
mod serve;
mod shop;
mod simulation;
mod spending_limits;
mod subscriptions;
mod top_ups;
mod vendor_cases;
mod wallets;
