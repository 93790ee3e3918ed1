//! The typed twin of an enum.

use heck::{ToShoutySnakeCase, ToUpperCamelCase};
use protox::prost_reflect::EnumDescriptor;

use crate::docs;

pub fn generate(item: &EnumDescriptor) -> String {
    let file = item.parent_file();
    let name = item.name();
    let prefix = format!("{}_", name.to_shouty_snake_case());
    let (mut variants, mut table) = (String::new(), String::new());
    for value in item.values() {
        let short = value.name().strip_prefix(&prefix).unwrap_or(value.name());
        let variant = short.to_upper_camel_case();
        let number = value.number();
        let default = if number == 0 { "#[default] " } else { "" };
        variants += &format!("{}{default}{variant},\n", docs::of(&file, value.path()));
        table += &format!("{variant} = {number} {short:?},\n");
    }
    let doc = docs::of(&file, item.path());
    format!(
        "{doc}#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum {name} {{
            {variants}
            /// A value from a newer server, by its number.
            Unrecognized(i32),
        }}
        enum_conversions!({name} {prefix:?} {table});\n"
    )
}
