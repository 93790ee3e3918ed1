//! Reads a posted form, within bounds of time and size.

use std::time::Duration;

use axum::body::{Body, to_bytes};
use creditd_client::Result;
use tokio::time::timeout;
use tonic::Status;

use super::values::Values;
use crate::web::view::link::pairs;

const ARRIVAL_TIMEOUT: Duration = Duration::from_secs(30);
/// A price with all the rates that it may have fits.
const MAX_INPUTS: usize = 8_000;

pub async fn read(body: Body, max_bytes: usize) -> Result<Values> {
    let late = |_| Status::unavailable("the form took too long to arrive");
    let bytes = timeout(ARRIVAL_TIMEOUT, to_bytes(body, max_bytes))
        .await
        .map_err(late)?;
    let inputs = bytes
        .ok()
        .map(|bytes| pairs(&bytes))
        .filter(|inputs| inputs.len() <= MAX_INPUTS);
    let too_large = || Status::invalid_argument("this is too large for a form");
    Ok(Values::of(&inputs.ok_or_else(too_large)?))
}
