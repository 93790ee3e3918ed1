//! Holds the source to its layout: imports point one way, and never in a circle.
//!
//! An import is a `use`, or an inline path that starts with `crate`, `super`, `self` or a child
//! module. It leads to the file that the path names. What is compiled only for tests is exempt.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    fs,
};

use proc_macro2::{TokenStream, TokenTree};
use syn::{
    Attribute, Item, Type, UseTree,
    visit::{self, Visit},
};

/// A folder, a part of it, and what that part may import from the same folder, along with whatever
/// those may. `*` is any part without a row. Every top-level module must have a row.
#[rustfmt::skip]
const DIRECTIONS: &[(&str, &str, &[&str])] = &[
    ("",             "cli",           &["import", "listener", "web", "workers"]),
    ("",             "listener",      &[]),
    ("",             "import",        &[]),
    ("",             "web",           &["grpc", "export"]),
    ("",             "export",        &[]),
    ("",             "grpc",          &["engine", "contract"]),
    ("",             "contract",      &[]),
    ("",             "workers",       &["engine"]),
    ("",             "engine",        &["store"]),
    ("",             "store",         &["access", "webhooks"]),
    ("",             "access",        &["clock"]),
    ("",             "webhooks",      &["clock"]),
    ("",             "clock",         &["domain"]),
    ("",             "domain",        &[]),

    ("grpc",         "services",      &["convert"]),
    ("grpc",         "layers",        &["connect"]),
    ("grpc",         "connect",       &["convert"]),
    ("grpc",         "convert",       &[]),

    ("domain",       "rules",         &["state"]),
    ("domain",       "rollups",       &["state"]),
    ("domain",       "state",         &["catalog"]),
    ("domain",       "catalog",       &["values"]),
    ("domain",       "values",        &[]),

    ("domain/rules", "subscriptions", &["credits", "*"]),
    ("domain/rules", "usage",         &["credits", "*"]),
    ("domain/rules", "credits",       &["command"]),
];

/// The rules must give the same answer whenever and wherever they run.
const NOT_IN_DOMAIN: &[&str] = &[
    "async",
    "creditd_client",
    "prost",
    "rand",
    "sqlx",
    "tokio",
    "tonic",
];

/// Methods added to `Txn` elsewhere would let files call each other without an import to show it.
const HOME_OF_TXN: &str = "domain/state/txn.rs";

/// The names in a path. A module's starts below the crate's root.
type Names = Vec<String>;

/// Each file, with the other files that it imports.
type Imports<'a> = BTreeMap<&'a str, BTreeSet<&'a str>>;

/// What one module says, outside its tests and its child modules.
#[derive(Default)]
struct Module {
    file: String,
    paths: Vec<Names>,
    is_async: bool,
    extends_txn: bool,
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| {
        attribute.path().is_ident("cfg")
            && attribute
                .parse_args::<syn::Ident>()
                .is_ok_and(|name| name == "test")
    })
}

impl Module {
    fn add_use(&mut self, mut path: Names, tree: &UseTree) {
        match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_use(path, &step.tree);
            }
            UseTree::Group(group) => {
                return group
                    .items
                    .iter()
                    .for_each(|tree| self.add_use(path.clone(), tree));
            }
            UseTree::Name(last) => path.push(last.ident.to_string()),
            UseTree::Rename(last) => path.push(last.ident.to_string()),
            UseTree::Glob(_) => {}
        }
        self.paths.push(path);
    }

    /// A single name is a variable or an item in scope, even if a module has the same name.
    fn add_inline(&mut self, path: Names) {
        if path.len() > 1 {
            self.paths.push(path);
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        let attributes: &[_] = match item {
            Item::Mod(_) => return,
            Item::Const(item) => &item.attrs,
            Item::Enum(item) => &item.attrs,
            Item::Fn(item) => &item.attrs,
            Item::Impl(item) => &item.attrs,
            Item::Macro(item) => &item.attrs,
            Item::Static(item) => &item.attrs,
            Item::Struct(item) => &item.attrs,
            Item::Trait(item) => &item.attrs,
            Item::Type(item) => &item.attrs,
            Item::Use(item) => &item.attrs,
            _ => &[],
        };
        if !is_for_tests(attributes) {
            visit::visit_item(self, item);
        }
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        if !is_for_tests(&method.attrs) {
            visit::visit_impl_item_fn(self, method);
        }
    }

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        let mut target = &*item.self_ty;
        while let Type::Reference(reference) = target {
            target = &reference.elem;
        }
        if let Type::Path(target) = target {
            self.extends_txn |= target
                .path
                .segments
                .last()
                .is_some_and(|last| last.ident == "Txn");
        }
        visit::visit_item_impl(self, item);
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(Names::new(), &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.add_inline(
            path.segments
                .iter()
                .map(|step| step.ident.to_string())
                .collect(),
        );
        visit::visit_path(self, path);
    }

    /// The path in `pub(in crate::store)` imports nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_signature(&mut self, signature: &syn::Signature) {
        self.is_async |= signature.asyncness.is_some();
        visit::visit_signature(self, signature);
    }

    fn visit_expr(&mut self, expression: &syn::Expr) {
        self.is_async |= match expression {
            syn::Expr::Async(_) => true,
            syn::Expr::Closure(closure) => closure.asyncness.is_some(),
            _ => false,
        };
        visit::visit_expr(self, expression);
    }

    /// Macros and attributes are not parsed, so their paths are picked out of the tokens.
    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        let (mut path, mut colons) = (Names::new(), 0);
        for token in tokens.clone() {
            match token {
                TokenTree::Punct(mark) if mark.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                TokenTree::Ident(_) if colons == 2 => {}
                _ => self.add_inline(std::mem::take(&mut path)),
            }
            colons = 0;
            match token {
                TokenTree::Ident(name) => {
                    self.is_async |= name == "async";
                    path.push(name.to_string());
                }
                TokenTree::Group(group) => self.visit_token_stream(&group.stream()),
                _ => {}
            }
        }
        self.add_inline(path);
    }
}

struct Crate(BTreeMap<Names, Module>);

impl Crate {
    /// Follows the `mod` lines from `lib.rs`. `source` gives a file's text, if there is such a file.
    fn read(source: impl Fn(&str) -> Option<String>) -> Self {
        let parse = |file: String| {
            let syntax = syn::parse_file(&source(&file)?);
            Some((
                syntax
                    .unwrap_or_else(|error| panic!("{file}: {error}"))
                    .items,
                file,
            ))
        };
        let mut modules = BTreeMap::new();
        let mut waiting = vec![(Names::new(), parse("lib.rs".into()).unwrap())];
        while let Some((name, (items, file))) = waiting.pop() {
            let mut module = Module {
                file,
                ..Module::default()
            };
            for item in items {
                match item {
                    Item::Mod(child) if !is_for_tests(&child.attrs) => {
                        let name = [&name[..], &[child.ident.to_string()]].concat();
                        let stem = name.join("/");
                        let content = child
                            .content
                            .map(|(_, items)| (items, module.file.clone()))
                            .or_else(|| parse(format!("{stem}.rs")))
                            .or_else(|| parse(format!("{stem}/mod.rs")));
                        waiting.push((
                            name,
                            content.unwrap_or_else(|| panic!("{stem} has no file")),
                        ));
                    }
                    item => module.visit_item(&item),
                }
            }
            modules.insert(name, module);
        }
        Self(modules)
    }

    /// The file that a path in the module `from` names, unless it is no import from this crate.
    fn resolve(&self, from: &[String], path: &[String]) -> Option<&str> {
        let mut module = from.to_vec();
        for (index, name) in path.iter().enumerate() {
            match name.as_str() {
                "crate" => module.clear(),
                "super" => _ = module.pop(),
                "self" => {}
                _ => {
                    module.push(name.clone());
                    if !self.0.contains_key(&module) {
                        module.pop();
                        return (index > 0).then(|| self.0[&module].file.as_str());
                    }
                }
            }
        }
        Some(&self.0[&module].file)
    }

    fn imports(&self) -> Imports<'_> {
        let mut imports = Imports::new();
        for (name, Module { file, paths, .. }) in &self.0 {
            let named = paths.iter().filter_map(|path| self.resolve(name, path));
            imports
                .entry(file)
                .or_default()
                .extend(named.filter(|other| other != file));
        }
        imports
    }

    fn faults(&self) -> BTreeSet<String> {
        let imports = self.imports();
        let mut faults = BTreeSet::from_iter(circles(&imports));
        for (from, named) in &imports {
            let wrong = named.iter().filter(|to| is_against_direction(from, to));
            faults.extend(wrong.map(|to| format!("{from} must not import {to}")));
        }
        for (name, module) in &self.0 {
            let file = &module.file;
            if let [top] = &name[..]
                && row("", top).is_none()
            {
                faults.insert(format!("{file} has no row in the table of directions"));
            }
            if module.extends_txn && file != HOME_OF_TXN {
                faults.insert(format!("{file} must leave `impl Txn` to {HOME_OF_TXN}"));
            }
            if part("", file) == Some("domain") {
                let roots = module.paths.iter().filter_map(|path| path.first());
                // `tokio_util` and `prost_types` are as foreign as the crates they extend.
                let used =
                    roots.flat_map(|root| [root.as_str(), root.split('_').next().unwrap_or(root)]);
                let banned = used
                    .chain(module.is_async.then_some("async"))
                    .filter(|word| NOT_IN_DOMAIN.contains(word));
                faults.extend(banned.map(|word| format!("{file} must not use {word}")));
            }
        }
        faults
    }
}

/// The part of `folder` that a file is in, if it is in that folder.
fn part<'a>(folder: &str, file: &'a str) -> Option<&'a str> {
    let within = match folder {
        "" => file,
        _ => file.strip_prefix(folder)?.strip_prefix('/')?,
    };
    within.split(['/', '.']).next()
}

fn row(folder: &str, part: &str) -> Option<&'static [&'static str]> {
    let found = DIRECTIONS
        .iter()
        .find(|row| (row.0, row.1) == (folder, part));
    found.map(|row| row.2)
}

fn leads_to(folder: &str, from: &str, to: &str) -> bool {
    from == to
        || (from == "*" && row(folder, to).is_none())
        || row(folder, from).is_some_and(|next| next.iter().any(|next| leads_to(folder, next, to)))
}

fn is_against_direction(from: &str, to: &str) -> bool {
    DIRECTIONS.iter().any(|&(folder, name, _)| {
        part(folder, from) == Some(name)
            && part(folder, to).is_some_and(|to| !leads_to(folder, name, to))
    })
}

/// Enough circles to name every file that is in one.
fn circles(imports: &Imports<'_>) -> Vec<String> {
    let (mut circles, mut named) = (Vec::new(), BTreeSet::new());
    for &file in imports.keys() {
        if !named.contains(file)
            && let Some(circle) = shortest_circle(imports, file)
        {
            circles.push(format!("circle: {} → {file}", circle.join(" → ")));
            named.extend(circle);
        }
    }
    circles
}

fn shortest_circle<'a>(imports: &Imports<'a>, start: &'a str) -> Option<Vec<&'a str>> {
    let (mut trails, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(trail) = trails.pop_front() {
        for &next in &imports[trail.last()?] {
            if next == start {
                return Some(trail);
            }
            if seen.insert(next) {
                trails.push_back([&trail[..], &[next]].concat());
            }
        }
    }
    None
}

#[test]
fn the_source_keeps_to_its_layout() {
    let source =
        |file: &str| fs::read_to_string(format!("{}/src/{file}", env!("CARGO_MANIFEST_DIR"))).ok();
    let faults = Vec::from_iter(Crate::read(source).faults());
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[track_caller]
fn finds(files: &[(&str, &str)], expected: &[&str]) {
    let files = BTreeMap::from_iter(files.iter().copied());
    let faults = Crate::read(|file| files.get(file).map(|&text| text.into())).faults();
    assert_eq!(Vec::from_iter(faults), expected);
}

#[test]
fn a_circle_is_found_through_every_kind_of_import() {
    finds(
        &[
            ("lib.rs", "mod store;"),
            ("store/mod.rs", "mod a; mod b; mod c; pub use a::A;"),
            ("store/a.rs", "fn f() { super::b::f() }"),
            ("store/b.rs", "fn f() { vec![crate::store::c::C]; }"),
            ("store/c.rs", "use super::{A as B};"),
        ],
        &["circle: store/a.rs → store/b.rs → store/c.rs → store/mod.rs → store/a.rs"],
    );
}

#[test]
fn a_wrong_direction_is_found_at_every_level() {
    finds(
        &[
            ("lib.rs", "mod domain; mod engine; mod extra; mod store;"),
            ("extra.rs", ""),
            ("engine.rs", "use crate::domain::rules::due::Due;"),
            ("store.rs", "use crate::engine::Engine;"),
            ("domain/mod.rs", "mod rules; mod values;"),
            ("domain/values.rs", "use super::rules::command::Command;"),
            (
                "domain/rules/mod.rs",
                "mod command; mod credits; mod due; mod usage;",
            ),
            ("domain/rules/command.rs", ""),
            ("domain/rules/due.rs", ""),
            ("domain/rules/credits.rs", "use super::{command, due};"),
            ("domain/rules/usage.rs", "use super::{credits, due};"),
        ],
        &[
            "domain/rules/credits.rs must not import domain/rules/due.rs",
            "domain/values.rs must not import domain/rules/command.rs",
            "extra.rs has no row in the table of directions",
            "store.rs must not import engine.rs",
        ],
    );
}

#[test]
fn the_domain_is_pure_outside_its_tests() {
    finds(
        &[
            ("lib.rs", "mod domain;"),
            ("domain/mod.rs", "mod a; mod b; #[cfg(test)] mod c;"),
            (
                "domain/a.rs",
                "impl Txn<'_> { async fn f() { rand::random() } }",
            ),
            (
                "domain/b.rs",
                "#[cfg(test)] mod tests { use tokio::spawn; }",
            ),
            ("domain/c.rs", "use sqlx::Row;"),
        ],
        &[
            "domain/a.rs must leave `impl Txn` to domain/state/txn.rs",
            "domain/a.rs must not use async",
            "domain/a.rs must not use rand",
        ],
    );
}
