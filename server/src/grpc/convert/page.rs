//! Pages and their tokens.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use minicbor::{Decode, Encode};
use prost::Message;

use super::parse::Parsed;
use crate::domain::values::{
    ids::{TenantId, digest},
    refusal::{Refusal, ensure},
};

const DEFAULT_SIZE: usize = 100;
const MAX_SIZE: usize = 1_000;
/// Clients refuse a reply over 4 MiB by default.
pub const MAX_BYTES: usize = 3 << 20;
const CHECK_BYTES: usize = 12;

/// Turns cursors into tokens that work only for one call, tenant and filter.
///
/// The check is not secret, and need not be: a cursor only says where to start among the rows that
/// the caller may list anyway.
#[derive(Clone, Copy)]
pub struct Tokens([u8; 16]);

impl Tokens {
    pub fn new<F: Message>(tenant: &TenantId, call: &str, filter: &F) -> Self {
        Self(digest(&[
            tenant.as_str().as_bytes(),
            b"\0",
            call.as_bytes(),
            b"\0",
            &filter.encode_to_vec(),
        ]))
    }

    pub fn print(self, cursor: &impl Encode<()>) -> String {
        let mut bytes = minicbor::to_vec(cursor).unwrap_or_default();
        bytes.extend(digest::<CHECK_BYTES>(&[&self.0, &bytes]));
        BASE64_URL_SAFE_NO_PAD.encode(bytes)
    }

    /// An empty token is none.
    pub fn parse<C: for<'b> Decode<'b, ()>>(self, field: &str, token: &str) -> Parsed<Option<C>> {
        let read = || {
            let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok()?;
            let (cursor, check) = bytes.split_last_chunk::<CHECK_BYTES>()?;
            minicbor::decode(cursor)
                .ok()
                .filter(|_| *check == digest(&[&self.0, cursor]))
        };
        let foreign =
            || Refusal::invalid(field, "is not a token from this call with these filters");
        (!token.is_empty())
            .then(|| read().ok_or_else(foreign))
            .transpose()
    }
}

pub struct Page<C> {
    /// The last item of the page before.
    pub after: Option<C>,
    size: usize,
    tokens: Tokens,
}

/// Takes the page's size and token out of a request, and binds tokens to what is left of it.
macro_rules! page {
    ($call:literal, $caller:expr, $request:expr) => {{
        let (size, token) = (
            std::mem::take(&mut $request.page_size),
            std::mem::take(&mut $request.page_token),
        );
        $crate::grpc::convert::page::Page::new($caller.tokens($call, &$request), size, &token)
    }};
}
pub(crate) use page;

impl<C: Encode<()> + for<'b> Decode<'b, ()>> Page<C> {
    pub fn new(tokens: Tokens, size: i32, token: &str) -> Parsed<Self> {
        ensure(size >= 0, "page_size", "must not be negative")?;
        let size = if size == 0 {
            DEFAULT_SIZE
        } else {
            MAX_SIZE.min(size as usize)
        };
        Ok(Self {
            after: tokens.parse("page_token", token)?,
            size,
            tokens,
        })
    }

    /// How many items to fetch. The one extra tells whether there is a next page.
    pub fn limit(&self) -> usize {
        self.size + 1
    }

    /// Fills the page from items and their cursors, and returns it with the next page's token.
    pub fn fill<M: Message>(&self, items: impl IntoIterator<Item = (C, M)>) -> (Vec<M>, String) {
        let (mut page, mut bytes, mut last) = (Vec::new(), 0, None);
        for (cursor, item) in items {
            bytes += item.encoded_len();
            if let Some(last) = last
                .as_ref()
                .filter(|_| page.len() == self.size || bytes > MAX_BYTES)
            {
                return (page, self.tokens.print(last));
            }
            page.push(item);
            last = Some(cursor);
        }
        (page, String::new())
    }

    /// Fills the page from all the items, in the order of their keys.
    pub fn fill_from<'a, T, M: Message>(
        &self,
        all: impl IntoIterator<Item = (&'a C, T)>,
        print: impl Fn(T) -> M,
    ) -> (Vec<M>, String)
    where
        C: Ord + Clone + 'a,
    {
        self.fill(
            all.into_iter()
                .filter(|(key, _)| Some(*key) > self.after.as_ref())
                .map(|(key, item)| (key.clone(), print(item))),
        )
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::values::ids::TextId;

    fn tokens(tenant: &str, call: &str, filter: &str) -> Tokens {
        Tokens::new(&TenantId::trusted(tenant), call, &filter.to_owned())
    }

    proptest! {
        #[test]
        fn a_token_works_only_where_it_was_made(cursor: (String, i64)) {
            let token = tokens("a", "List", "x").print(&cursor);
            prop_assert_eq!(tokens("a", "List", "x").parse("token", &token), Ok(Some(cursor)));
            for other in [tokens("b", "List", "x"), tokens("a", "Other", "x"), tokens("a", "List", "y")] {
                prop_assert!(other.parse::<(String, i64)>("token", &token).is_err());
            }
        }

        #[test]
        fn a_changed_token_is_refused(cursor: (String, i64), place: prop::sample::Index, replacement: char) {
            let tokens = tokens("a", "List", "x");
            let mut letters: Vec<_> = tokens.print(&cursor).chars().collect();
            let place = place.index(letters.len());
            prop_assume!(std::mem::replace(&mut letters[place], replacement) != replacement);
            prop_assert!(tokens.parse::<(String, i64)>("token", &String::from_iter(letters)).is_err());
        }
    }
}
