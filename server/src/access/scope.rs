//! Scopes: how much a key may do.

use strum::{Display, EnumString, IntoStaticStr, VariantNames};

/// What a key may do. Each scope includes those before it.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Display,
    EnumString,
    IntoStaticStr,
    VariantNames,
)]
#[strum(serialize_all = "snake_case")]
pub enum Scope {
    Read,
    Usage,
    Write,
    Admin,
    Root,
}
