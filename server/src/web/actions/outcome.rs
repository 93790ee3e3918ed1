//! Replies that are shown, because nothing can read them again.

use creditd_client::{CreatePortalLinkResponse, Result, proto};
use prost_reflect::{DynamicMessage, ReflectMessage};

use crate::web::{
    gateway::typed,
    view::{
        figures::time,
        link::Link,
        page::{Block, Button, Frame, Page, Section},
    },
};

fn copyable(title: &str, about: String, text: &str, buttons: Vec<Button>) -> Page {
    let blocks = [
        Block::Paragraph(about.into()),
        Block::Code(text.into()),
        Block::Buttons(buttons),
    ];
    Page::new(title).with(Section::new(Frame::Narrow, "").with_all(blocks))
}

pub fn page(reply: &DynamicMessage, back: Link) -> Result<Option<Page>> {
    let done = Button::new("Done", back);
    if reply.descriptor().name() == "CreatePortalLinkResponse" {
        let link: CreatePortalLinkResponse = typed::<proto::CreatePortalLinkResponse, _>(reply)?;
        let about = format!(
            "Whoever has this link can open the page, until {}.",
            time(link.expire_time)
        );
        let open = Button::new("Open the portal", Link::to(&link.url)).marked(true);
        return Ok(Some(copyable(
            "The portal's link",
            about,
            &link.url,
            vec![open, done],
        )));
    }
    let secret = reply.get_field_by_name("secret");
    Ok(secret
        .as_deref()
        .and_then(|secret| secret.as_str())
        .map(|secret| {
            let about = "Keep it somewhere safe now. It cannot be shown again.";
            copyable(
                "Copy the secret",
                about.into(),
                secret,
                vec![done.marked(true)],
            )
        }))
}
