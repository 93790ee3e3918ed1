//! The public items of `creditd-client`, generated or not, as rustdoc sees them.

use std::{collections::HashSet, path::Path};

use creditd_tests::cargo;

use super::{Listing, check};

fn public_items() -> Listing {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    // The whole workspace, so that features resolve as in `.ci/run` and no dependency is checked anew.
    let status = cargo()
        .env("RUSTDOC", workspace.join(".ci/unstable-rustdoc"))
        .env("RUSTDOCFLAGS", "-Z unstable-options --output-format json")
        .args(["doc", "--workspace", "--no-deps", "--lib", "--target-dir"])
        .arg(target)
        .status();
    assert!(status.unwrap().success());
    let api = public_api::Builder::from_rustdoc_json(target.join("doc/creditd_client.json"))
        .omit_blanket_impls(true)
        .build()
        .expect("a version of public-api that reads this toolchain's rustdoc JSON");
    // A trait fixes the signatures of its methods, so the line of the `impl` says it all.
    let trait_impls = api
        .items()
        .filter(|item| implemented(&item.to_string()).is_some());
    let trait_impls = HashSet::<_>::from_iter(trait_impls.map(|item| item.id()));
    api.items()
        .filter_map(|item| {
            let line = item.to_string().replace("creditd_client::", "");
            let in_trait = item.parent_id().is_some_and(|id| trait_impls.contains(&id));
            let is_trait_method = in_trait && line.starts_with("pub fn ");
            (!is_trait_method && is_promise(&line)).then_some(line)
        })
        .collect()
}

/// The trait and the type of a line such as `impl core::marker::Send for Client`.
fn implemented(line: &str) -> Option<(&str, &str)> {
    line.strip_prefix("impl")?.split_once(" for ")
}

fn is_promise(line: &str) -> bool {
    let Some((path, implementor)) = implemented(line) else {
        return true;
    };
    match path.rsplit("::").next().unwrap() {
        // Gaining an auto trait breaks nothing.
        _ if path.contains('!') => false,
        // Stable Rust cannot name these.
        "Freeze" | "StructuralPartialEq" | "UnsafeUnpin" => false,
        // prost derives these only while every field allows it, so a new field may end them.
        "Copy" | "Eq" | "Hash" => !implementor.starts_with("proto::"),
        _ => true,
    }
}

#[test]
#[ignore = "builds the documentation, so `.ci/run` runs it"]
fn its_items_only_grow() {
    check("client.txt", &public_items());
}
