//! How large a reply may be. A write whose reply would be larger is refused before it is made.

use tonic::Request;

use super::parse::Parsed;
use crate::domain::values::refusal::ensure;

/// What gRPC clients accept unless they are told otherwise.
const USUAL_BYTES: usize = 4 << 20;
/// A caller that accepts more says so here.
const HEADER: &str = "creditd-max-reply-bytes";

#[derive(Clone, Copy)]
pub struct ReplyLimit(usize);

impl ReplyLimit {
    pub fn of<T>(request: &Request<T>) -> Self {
        let header = request.metadata().get(HEADER);
        let bytes = header.and_then(|header| header.to_str().ok()?.parse().ok());
        Self(bytes.unwrap_or(USUAL_BYTES))
    }

    /// Leaves an eighth, since other calls may lengthen the figures before the write is made.
    pub fn allows(self, bytes: usize) -> bool {
        bytes <= self.0 - self.0 / 8
    }

    pub fn check(self, field: &str, bytes: usize) -> Parsed<()> {
        ensure(
            self.allows(bytes),
            field,
            format_args!(
                "would get a reply of about {bytes} bytes, too near or over the {} that a client \
                 accepts: send fewer at a time",
                self.0
            ),
        )
    }
}
