//! The typed twin of a message.

use protox::prost_reflect::MessageDescriptor;

use crate::{docs, fields::Field};

pub fn generate(item: &MessageDescriptor) -> String {
    let name = item.name();
    let doc = docs::of(&item.parent_file(), item.path());
    let fields: Vec<_> = item.fields().map(|field| Field::new(&field)).collect();
    let each = |part: fn(&Field) -> String| fields.iter().map(part).collect::<String>();
    let declarations = each(Field::declaration);
    let setters = each(Field::setter);
    let encode = each(Field::encode);
    let decode = each(Field::decode);
    let raw = if fields.is_empty() { "_" } else { "raw" };
    let shortcut = shortcut(item).unwrap_or_default();
    format!(
        "{doc}#[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct {name} {{ {declarations} }}

        impl {name} {{
            /// Starts with nothing set.
            #[must_use]
            pub fn new() -> Self {{ Self::default() }}
            {setters}
        }}

        impl Wire for {name} {{
            type Raw = proto::{name};
            fn encode(self) -> Self::Raw {{ proto::{name} {{ {encode} }} }}
            fn decode({raw}: Self::Raw, _: &'static str) -> Result<Self, DecodeError> {{
                Ok(Self {{ {decode} }})
            }}
        }}
        message_conversions!({name});
        {shortcut}\n"
    )
}

/// Lets a `Currency` stand for the `CreateCurrencyRequest` that holds it.
fn shortcut(item: &MessageDescriptor) -> Option<String> {
    let name = item.name();
    let resource = name.strip_prefix("Create")?.strip_suffix("Request")?;
    let Field { ident, .. } = item
        .fields()
        .map(|field| Field::new(&field))
        .find(|field| field.value == resource)?;
    Some(format!(
        "impl From<{resource}> for {name} {{
            fn from(value: {resource}) -> Self {{ Self::new().{ident}(value) }}
        }}"
    ))
}
