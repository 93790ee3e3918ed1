//! The methods of `Client`.

use heck::ToSnakeCase;
use protox::prost_reflect::{
    MethodDescriptor, ServiceDescriptor, prost_types::method_options::IdempotencyLevel,
};

use crate::{docs, fields::Field};

pub fn generate(service: &ServiceDescriptor) -> String {
    let methods: String = service
        .methods()
        // How a stream resumes is not in the descriptors, so `watch.rs` has that method.
        .filter(|method| !method.is_server_streaming())
        .map(|method| unary(&method) + &pages(&method).unwrap_or_default())
        .collect();
    let doc = docs::of(&service.parent_file(), service.path());
    format!("{doc}impl Client {{ {methods} }}\n")
}

fn unary(method: &MethodDescriptor) -> String {
    let (input, output) = (method.input(), method.output());
    let has = |field| input.get_field_by_name(field).is_some();
    let fill = "fill_id(&mut request.request_id);";
    let prepare = match (has("request_id"), has("validate_only")) {
        (true, true) => {
            format!("let mut request = request.into(); if !request.validate_only {{ {fill} }}")
        }
        (true, false) => format!("let mut request = request.into(); {fill}"),
        (false, _) => "let request = request.into();".into(),
    };
    let options = method.method_descriptor_proto().options.as_ref();
    let idempotent = options
        .is_some_and(|options| options.idempotency_level() != IdempotencyLevel::IdempotencyUnknown);
    let (repeat, note) = if idempotent || has("request_id") {
        ("Safe", "")
    } else {
        ("Never", "///\n/// This call is never retried.\n")
    };
    let doc = docs::of(&method.parent_file(), method.path());
    let path = format!("/{}/{}", method.parent_service().full_name(), method.name());
    let (name, input, output) = (method.name().to_snake_case(), input.name(), output.name());
    format!(
        "{doc}{note}pub async fn {name}(&self, request: impl Into<{input}>) -> Result<{output}> {{
            {prepare}
            self.unary({path:?}, request, Repeat::{repeat}).await
        }}\n"
    )
}

/// For `ListXs`, the method `stream_xs`, which fetches page after page.
fn pages(method: &MethodDescriptor) -> Option<String> {
    let (input, output) = (method.input(), method.output());
    output.get_field_by_name("next_page_token")?;
    let Field { ident, value, .. } = Field::new(&output.fields().find(|field| field.is_list())?);
    let list = method.name().to_snake_case();
    let things = list.strip_prefix("list_")?;
    let input = input.name();
    Some(format!(
        "/// Yields the items of every page of [`{list}`](Self::{list}), fetched as they are needed.
        pub fn stream_{things}(&self, request: impl Into<{input}>) -> Items<{value}> {{
            let (client, request) = (self.clone(), request.into());
            Items::new(request.page_token.clone(), move |token| {{
                let (client, request) = (client.clone(), request.clone().page_token(token));
                Box::pin(async move {{
                    let page = client.{list}(request).await?;
                    Ok((page.{ident}, page.next_page_token))
                }})
            }})
        }}\n"
    ))
}
