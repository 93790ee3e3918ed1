//! Turns comments in the protos into rustdoc.

use protox::prost_reflect::FileDescriptor;

/// The comment above the item at `path`, as `///` lines.
pub fn of(file: &FileDescriptor, path: &[i32]) -> String {
    file.file_descriptor_proto()
        .source_code_info
        .iter()
        .flat_map(|info| &info.location)
        .filter(|location| location.path == path)
        .flat_map(|location| location.leading_comments().lines())
        .map(|line| format!("///{line}\n"))
        .collect()
}
