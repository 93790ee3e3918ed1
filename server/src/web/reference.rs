//! Holds `docs/reference/` to the protos. `CREDITD_TEST_WRITE_REFERENCE=1` writes it anew.

use std::{collections::BTreeMap, env, fs, path::Path};

use prost_reflect::{FieldDescriptor, FileDescriptor, Kind};

use crate::{
    contract::{self, Mark, PACKAGE, comment},
    grpc::least_scope,
};

const NOTICE: &str = "<!-- Generated from proto/. To change it, edit the protos. -->";

fn stem(file: &FileDescriptor) -> &str {
    Path::new(file.name())
        .file_stem()
        .unwrap()
        .to_str()
        .unwrap()
}

fn link(file: &FileDescriptor, name: &str) -> String {
    match file.package_name() {
        PACKAGE => format!("[{name}]({}.md#{})", stem(file), name.to_lowercase()),
        _ => name.into(),
    }
}

fn cell(file: &FileDescriptor, path: &[i32]) -> String {
    comment(file, path).replace('|', "\\|").replace("\n\n", " ")
}

fn kind(field: &FieldDescriptor) -> String {
    let item = match contract::item_of(field).kind() {
        Kind::Message(kind) => link(&kind.parent_file(), kind.name()),
        Kind::Enum(kind) => link(&kind.parent_file(), kind.name()),
        _ if Mark::Decimal.is_on(field) => "decimal".into(),
        scalar => format!("{scalar:?}"),
    };
    match field {
        _ if field.is_map() => format!("map of {item}"),
        _ if field.is_list() => format!("list of {item}"),
        _ if field.field_descriptor_proto().proto3_optional() => format!("optional {item}"),
        _ => item,
    }
}

fn page(file: &FileDescriptor) -> String {
    let mut page = format!("{NOTICE}\n\n# {}.proto\n", stem(file));
    let heading = |name: &str, path: &[i32]| format!("\n## {name}\n\n{}\n", comment(file, path));
    for service in file.services() {
        page += &heading(service.name(), service.path());
        page += "\n| Call | Scope | Does |\n| --- | --- | --- |\n";
        for rpc in service.methods() {
            let [input, output] = [rpc.input(), rpc.output()].map(|kind| link(file, kind.name()));
            let stream = if rpc.is_server_streaming() {
                "a stream of "
            } else {
                ""
            };
            let (name, scope) = (rpc.name(), least_scope(&rpc).unwrap());
            let about = cell(file, rpc.path());
            page += &format!("| `{name}`: {input} → {stream}{output} | {scope} | {about} |\n");
        }
    }
    for message in file.messages() {
        page += &heading(message.name(), message.path());
        if message.fields().len() > 0 {
            page += "\n| Field | Type | Meaning |\n| --- | --- | --- |\n";
        }
        for field in message.fields() {
            let about = cell(file, field.path());
            page += &format!("| `{}` | {} | {about} |\n", field.name(), kind(&field));
        }
    }
    for choices in file.enums() {
        page += &heading(choices.name(), choices.path());
        page += "\n| Value | Meaning |\n| --- | --- |\n";
        for value in choices.values() {
            page += &format!("| `{}` | {} |\n", value.name(), cell(file, value.path()));
        }
    }
    page
}

fn index(files: &[FileDescriptor]) -> String {
    let mut page = format!(
        "{NOTICE}\n\n# Reference\n\nEvery call and field of `{PACKAGE}`. [API](../api.md) has the \
         conventions.\n\n| Page | Calls | Types |\n| --- | --- | --- |\n"
    );
    for file in files {
        let rpcs = file
            .services()
            .flat_map(|service| Vec::from_iter(service.methods()));
        let calls = rpcs.map(|rpc| format!("`{}`", rpc.name()));
        let messages = file.messages().map(|kind| kind.name().to_owned());
        let types = messages.chain(file.enums().map(|kind| kind.name().to_owned()));
        let types = types.filter(|name| !name.ends_with("Request") && !name.ends_with("Response"));
        let (calls, types) = (
            Vec::from_iter(calls).join(", "),
            Vec::from_iter(types).join(", "),
        );
        page += &format!("| [{0}]({0}.md) | {calls} | {types} |\n", stem(file));
    }
    page
}

#[test]
fn the_reference_follows_the_protos() {
    let has_types = |file: &FileDescriptor| file.messages().len() + file.enums().len() > 0;
    let mut files = Vec::from_iter(contract::files().filter(has_types));
    files.sort_by_key(|file| file.name().to_owned());
    let pages = files
        .iter()
        .map(|file| (format!("{}.md", stem(file)), page(file)));
    let pages = BTreeMap::from_iter(pages.chain([("README.md".into(), index(&files))]));

    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/reference");
    for (name, page) in &pages {
        if env::var_os("CREDITD_TEST_WRITE_REFERENCE").is_some() {
            fs::write(folder.join(name), page).unwrap();
        }
        let written = fs::read_to_string(folder.join(name)).unwrap_or_default();
        assert!(
            written == *page,
            "{name} is out of date: run this test with CREDITD_TEST_WRITE_REFERENCE=1"
        );
    }
    assert_eq!(fs::read_dir(folder).unwrap().count(), pages.len());
}
