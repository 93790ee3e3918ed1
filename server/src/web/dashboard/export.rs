//! A customer's ledger as a download, written page by page.

use std::sync::Arc;

use axum::{
    body::Body,
    response::{IntoResponse, Response},
};
use creditd_client::{GetCustomerRequest, ListEntriesRequest, Result};
use futures_util::stream;
use http::header;

use crate::{export, web::visit::Visit};

/// The rows from `token` on, and the token after them.
async fn rows(
    visit: Arc<Visit>,
    token: Option<String>,
) -> anyhow::Result<Option<(Vec<u8>, Option<String>)>> {
    let Some(token) = token else {
        return Ok(None);
    };
    let mut out = export::writer(Vec::new());
    if token.is_empty() {
        out.write_record(export::header())?;
    }
    let request = ListEntriesRequest::new()
        .customer_id(visit.param("id"))
        .page_size(1_000);
    let page = visit.api.call(request.page_token(token)).await?;
    for entry in &page.entries {
        out.write_record(export::cells(entry))?;
    }
    Ok(Some((
        out.into_inner()?,
        Some(page.next_page_token).filter(|next| !next.is_empty()),
    )))
}

/// If a later page fails, the download breaks off and does not look whole.
pub async fn ledger(visit: Arc<Visit>) -> Result<Response> {
    let id = visit
        .api
        .call(GetCustomerRequest::new().id(visit.param("id")))
        .await?
        .customer
        .id;
    let name = id.replace(
        |letter: char| !letter.is_ascii_alphanumeric() && letter != '-',
        "_",
    );
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename=\"ledger-{name}.csv\""),
        ),
    ];
    let pages = stream::try_unfold(Some(String::new()), move |token| rows(visit.clone(), token));
    Ok((headers, Body::from_stream(pages)).into_response())
}
