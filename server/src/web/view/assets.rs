//! The files that are built in.

use std::sync::LazyLock;

use crate::domain::values::ids::digest;

pub struct Asset {
    pub name: &'static str,
    pub content_type: &'static str,
    pub text: &'static str,
}

macro_rules! asset {
    ($name:literal, $content_type:literal) => {
        Asset {
            name: $name,
            content_type: $content_type,
            text: include_str!(concat!("../../../assets/", $name)),
        }
    };
}

pub const ASSETS: [Asset; 4] = [
    asset!("app.css", "text/css; charset=utf-8"),
    asset!("app.js", "text/javascript; charset=utf-8"),
    asset!("icons.svg", "image/svg+xml"),
    asset!("logo.svg", "image/svg+xml"),
];

/// Changes with any of them, so that browsers may keep each for good.
pub static VERSION: LazyLock<String> = LazyLock::new(|| {
    let hash = digest(&ASSETS.map(|asset| asset.text.as_bytes()));
    format!("{:08x}", u32::from_be_bytes(hash))
});
