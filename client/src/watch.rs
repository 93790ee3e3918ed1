//! The stream of notifications, which resumes by itself.

use std::{
    fmt,
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll, ready},
};

use futures_util::{
    Stream, StreamExt,
    stream::{self, BoxStream},
};
use tokio::time::sleep;
use tonic::Streaming;

use crate::{
    Client, Error, Notification, Result, WatchNotificationsRequest, WatchNotificationsResponse,
    proto::{self, notification_service_client::NotificationServiceClient},
    retry::RetryPolicy,
};

const START_TOKEN_HEADER: &str = "creditd-resume-token";

impl Client {
    /// Streams notifications, in order for each customer. Once this returns, the stream misses
    /// nothing and repeats nothing, however often the connection breaks.
    ///
    /// ```
    /// # use creditd_client::{Client, WatchNotificationsRequest};
    /// # fn save(_: &str) {}
    /// # async fn example(client: Client) -> creditd_client::Result<()> {
    /// let request = WatchNotificationsRequest::new().types(["credit.balance_low"]);
    /// let mut watch = client.watch_notifications(request).await?;
    /// while let Some(notification) = watch.next().await {
    ///     println!("{} is running low", notification?.customer_id);
    ///     save(watch.resume_token());
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn watch_notifications(
        &self,
        request: impl Into<WatchNotificationsRequest>,
    ) -> Result<Watch> {
        let mut cursor = Cursor {
            client: self.clone(),
            request: request.into().into(),
            open: None,
        };
        cursor.connect(self.policy).await?;
        let resume_token = cursor.request.resume_token.clone();
        let messages = stream::unfold(Some(cursor), |cursor| async {
            let mut cursor = cursor?;
            let message = cursor.next().await;
            let goes_on = message.as_ref().err().is_none_or(Error::is_transient);
            Some((message, goes_on.then_some(cursor)))
        });
        Ok(Watch {
            messages: messages.fuse().boxed(),
            resume_token,
        })
    }
}

/// A live stream of notifications, from [`Client::watch_notifications`].
///
/// If the server stays away for the client's whole time-out, the stream yields a
/// [transient](Error::is_transient) error, and tries again if you read on. Any other error ends it.
#[must_use = "notifications arrive only while the stream is read"]
pub struct Watch {
    messages: BoxStream<'static, Result<WatchNotificationsResponse>>,
    resume_token: String,
}

impl Watch {
    /// Waits for the next notification. Dropping the future loses none.
    pub async fn next(&mut self) -> Option<Result<Notification>> {
        poll_fn(|context| self.poll_next_unpin(context)).await
    }

    /// Continues after the last notification read, or from the stream's start. Store it to carry on
    /// in another process, with the same filters.
    pub fn resume_token(&self) -> &str {
        &self.resume_token
    }
}

impl Stream for Watch {
    type Item = Result<Notification>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let message = ready!(self.messages.poll_next_unpin(context));
        Poll::Ready(message.map(|message| {
            let message = message?;
            self.resume_token = message.resume_token;
            Ok(message.notification)
        }))
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch")
            .field("resume_token", &self.resume_token)
            .finish_non_exhaustive()
    }
}

/// A place in the feed, and the call that reads from there if one is open.
struct Cursor {
    client: Client,
    request: proto::WatchNotificationsRequest,
    open: Option<Streaming<proto::WatchNotificationsResponse>>,
}

impl Cursor {
    async fn connect(&mut self, policy: RetryPolicy) -> Result<()> {
        let (client, request) = (&self.client, &self.request);
        let reply = policy
            .run(|_| async {
                NotificationServiceClient::new(client.transport())
                    .watch_notifications(request.clone())
                    .await
            })
            .await?;
        let start = reply.metadata().get(START_TOKEN_HEADER);
        if let Some(token) = start.and_then(|token| token.to_str().ok()) {
            self.request.resume_token = token.to_owned();
        }
        self.open = Some(reply.into_inner());
        Ok(())
    }

    async fn next(&mut self) -> Result<WatchNotificationsResponse> {
        // Nobody waits on a stream as on a call, so only the time-out bounds its retries.
        let policy = RetryPolicy {
            retries: u32::MAX,
            ..self.client.policy
        };
        let mut breaks = 0_u32;
        loop {
            let Some(open) = &mut self.open else {
                sleep(policy.pause(breaks.saturating_sub(1))).await;
                self.connect(policy).await?;
                continue;
            };
            match open.message().await.map_err(Error::from) {
                Ok(Some(message)) => {
                    self.request.resume_token.clone_from(&message.resume_token);
                    return Ok(message.try_into()?);
                }
                Err(error) if !error.is_transient() => return Err(error),
                // A server that is stopping ends its streams, with an error or without.
                Ok(None) | Err(_) => {
                    self.open = None;
                    breaks = breaks.saturating_add(1);
                }
            }
        }
    }
}
