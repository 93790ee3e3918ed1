//! A list that fetches its own pages.

use std::{
    fmt,
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{
    Stream, StreamExt, TryStreamExt,
    future::BoxFuture,
    stream::{self, BoxStream},
};

use crate::{Error, Result};

/// The items of a list, fetched a page at a time. It ends after the last item or the first error.
///
/// It is a [`Stream`], but [`next`](Self::next) and [`into_vec`](Self::into_vec) need no import.
///
/// ```
/// # use creditd_client::{Client, ListEntriesRequest};
/// # async fn example(client: Client) -> creditd_client::Result<()> {
/// let mut entries = client.stream_entries(ListEntriesRequest::new().customer_id("acme"));
/// while let Some(entry) = entries.next().await {
///     println!("{}", entry?.after.available);
/// }
/// # Ok(()) }
/// ```
#[must_use = "nothing is fetched until the items are read"]
pub struct Items<T>(BoxStream<'static, Result<T>>);

/// A page's items, and the token of the next page.
type Page<T> = BoxFuture<'static, Result<(Vec<T>, String)>>;

impl<T: Send + 'static> Items<T> {
    pub(crate) fn new(first: String, fetch: impl Fn(String) -> Page<T> + Send + 'static) -> Self {
        let pages = stream::try_unfold(Some(first), move |token| {
            let page = token.map(&fetch);
            async move {
                let Some(page) = page else {
                    return Ok::<_, Error>(None);
                };
                let (items, next) = page.await?;
                let next = Some(next).filter(|token| !token.is_empty());
                Ok(Some((stream::iter(items).map(Ok), next)))
            }
        });
        Self(pages.try_flatten().fuse().boxed())
    }

    /// The next item, or `None` at the end.
    pub async fn next(&mut self) -> Option<Result<T>> {
        poll_fn(|context| self.0.poll_next_unpin(context)).await
    }

    /// Reads all the items into memory.
    pub async fn into_vec(self) -> Result<Vec<T>> {
        self.0.try_collect().await
    }
}

impl<T> Stream for Items<T> {
    type Item = Result<T>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        self.0.poll_next_unpin(context)
    }
}

impl<T> fmt::Debug for Items<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Items").finish_non_exhaustive()
    }
}
