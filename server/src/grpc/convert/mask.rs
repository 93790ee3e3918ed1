//! Update masks.

use prost::Message;
use prost_reflect::{DynamicMessage, Kind};
use prost_types::FieldMask;

use super::parse::Parsed;
use crate::{
    contract::DESCRIPTORS,
    domain::values::refusal::{Reason, Refusal},
};

const MAX_PATH_BYTES: usize = 100;

pub fn unknown_path(path: &str, fields: &[&str]) -> Refusal {
    let path: String = path.chars().take(MAX_PATH_BYTES).collect();
    Refusal::invalid(
        "update_mask",
        format_args!(
            "names {path:?}, which cannot be updated: choose from {}",
            fields.join(", ")
        ),
    )
}

/// Returns `current` with the masked fields taken from `update`. A path starts with one of `fields`
/// and may go deeper, and `*` is all of them. Without a mask, the fields that `update` sets are
/// taken, and of a policy the sections that it sets.
pub fn apply<M: Message + Default>(
    name: &str,
    current: &M,
    update: &M,
    mask: Option<FieldMask>,
    fields: &[&str],
) -> Parsed<M> {
    let broken = || {
        Refusal::new(
            Reason::Internal,
            format!("the descriptor of {name} does not fit its message"),
        )
    };
    let descriptor = DESCRIPTORS
        .get_message_by_name(&format!("creditd.v1.{name}"))
        .ok_or_else(broken)?;
    let dynamic = |message: &M| {
        DynamicMessage::decode(descriptor.clone(), &*message.encode_to_vec()).map_err(|_| broken())
    };
    let (mut result, update) = (dynamic(current)?, dynamic(update)?);
    let mut paths = mask.unwrap_or_default().paths;
    if paths == ["*"] {
        paths = fields.iter().map(ToString::to_string).collect();
    } else if paths.is_empty() {
        for (field, value) in update
            .fields()
            .filter(|(field, _)| fields.contains(&field.name()))
        {
            match value.as_message().filter(|_| field.name() == "policy") {
                Some(policy) => paths.extend(
                    policy
                        .fields()
                        .map(|(section, _)| format!("policy.{}", section.name())),
                ),
                None => paths.push(field.name().to_owned()),
            }
        }
    }
    for path in &paths {
        let allowed = path
            .split('.')
            .next()
            .is_some_and(|root| fields.contains(&root));
        allowed
            .then(|| copy(&mut result, &update, path))
            .flatten()
            .ok_or_else(|| unknown_path(path, fields))?;
    }
    result.transcode_to().map_err(|_| broken())
}

fn copy(target: &mut DynamicMessage, source: &DynamicMessage, path: &str) -> Option<()> {
    let (name, rest) = path
        .split_once('.')
        .map_or((path, None), |(name, rest)| (name, Some(rest)));
    let field = prost_reflect::ReflectMessage::descriptor(source).get_field_by_name(name)?;
    match rest {
        Some(rest) if matches!(field.kind(), Kind::Message(_)) => copy(
            target.get_field_mut(&field).as_message_mut()?,
            source.get_field(&field).as_message()?,
            rest,
        )?,
        Some(_) => return None,
        None if source.has_field(&field) => {
            target.set_field(&field, source.get_field(&field).into_owned())
        }
        None => target.clear_field(&field),
    }
    Some(())
}
