//! The page for a request that cannot be answered.

use axum::response::Response;
use creditd_client::Error;
use http::StatusCode;

use crate::web::view::{
    link::Link,
    page::{Block, Button, Frame, Page, Section, Setting},
    words::sentence,
};

pub fn respond(error: &Error, setting: &Setting) -> Response {
    let (status, title) = match error {
        Error::NotFound { .. } => (StatusCode::NOT_FOUND, "Not found"),
        Error::PermissionDenied { .. } => (StatusCode::FORBIDDEN, "Not allowed"),
        Error::InvalidArgument { .. } | Error::FailedPrecondition { .. } => {
            (StatusCode::BAD_REQUEST, "This cannot be shown")
        }
        _ if error.is_transient() => (StatusCode::SERVICE_UNAVAILABLE, "Try again in a moment"),
        _ => (StatusCode::INTERNAL_SERVER_ERROR, "Something went wrong"),
    };
    let home = match setting {
        Setting::Dashboard(shell) => shell.home.clone(),
        _ => Link::to("/"),
    };
    let section = Section::new(Frame::Narrow, "")
        .with(Block::Paragraph(sentence(error.message()).into()))
        .with(Block::Buttons(vec![Button::new(
            "Go to the overview",
            home,
        )]));
    Page::new(title).with(section).respond(status, setting)
}
