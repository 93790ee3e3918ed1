//! `WatchNotifications`.

use creditd_client::proto as pb;
use futures_util::{
    StreamExt,
    stream::{self, BoxStream},
};
use tokio::sync::{mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status};

use super::api::{Notifications, Rpc};
use crate::{
    access::Caller,
    domain::{
        state::{
            announcement::Announcement,
            notification::{Interest, Position},
        },
        values::{
            ids::TenantId,
            refusal::{Reason, Refusal},
        },
    },
    engine::Feed,
    grpc::convert::{
        caller::WireCaller, notification, page::Tokens, parse::Parsed, printer::Printer,
    },
};

const START_TOKEN_HEADER: &str = "creditd-resume-token";
/// A stream holds at most one page and this many messages, however slowly it is read.
const BUFFER: usize = 16;
const PAGE: usize = 256;

type Message = Result<pb::WatchNotificationsResponse, Status>;
pub type Messages = BoxStream<'static, Message>;

fn expired(why: &str) -> Refusal {
    Refusal::new(
        Reason::ResumeTokenExpired,
        format!("{why}: watch without a resume_token, and read what was missed from the ledger"),
    )
}

/// One stream's place in its feed.
struct Reader {
    feed: Feed,
    caller: Caller,
    interest: Interest,
    tokens: Tokens,
    position: Position,
}

impl Reader {
    fn tenant(&self) -> &TenantId {
        &self.caller.tenant
    }

    /// Reads on from a position that is behind the head.
    async fn read(&self, limit: usize) -> Parsed<(Vec<Announcement>, Position)> {
        self.feed
            .read(self.tenant(), &self.interest, self.position, limit)
            .await?
            .filter(|page| page.start == self.position)
            .map(|page| (page.items, page.end))
            .ok_or_else(|| expired("the next notifications are older than the retention, and gone"))
    }

    /// Checks a token's position now, so that the call fails and not its stream.
    async fn check(&self) -> Parsed<()> {
        let head = self.feed.head(self.tenant()).await?;
        if self.position > head {
            return Err(expired(
                "the token is ahead of the database, which may be a restored backup",
            ));
        }
        if self.position < head {
            self.read(1).await?;
        }
        Ok(())
    }

    async fn pump(
        mut self,
        mut head: watch::Receiver<Position>,
        sender: &mpsc::Sender<Message>,
    ) -> Parsed<()> {
        while head.wait_for(|&head| head > self.position).await.is_ok() {
            let notifications;
            (notifications, self.position) = self.read(PAGE).await?;
            if notifications.is_empty() {
                continue;
            }
            let catalog = self.feed.engine.view(self.tenant()).await?.catalog;
            for announcement in notifications {
                let notification = &announcement.notification;
                let customer = self.caller.with(notification.customer.clone());
                let print = Printer::new(customer, catalog.clone());
                let message = pb::WatchNotificationsResponse {
                    notification: Some(print.notification(&announcement)),
                    resume_token: self.tokens.print(&notification.position),
                };
                if sender.send(Ok(message)).await.is_err() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl Notifications {
    pub(super) async fn watch(
        &self,
        caller: Caller,
        mut request: pb::WatchNotificationsRequest,
    ) -> Rpc<Messages> {
        let token = std::mem::take(&mut request.resume_token);
        let customer = caller.customer_filter(&request.customer_id)?;
        let interest = Interest {
            customer: customer.map(|customer| customer.id),
            types: notification::parse_types(&request.types)?,
        };
        let tokens = caller.tokens("WatchNotifications", &request);
        let resumed = tokens.parse("resume_token", &token)?;
        let room = self.streams.clone().try_acquire_owned().map_err(|_| {
            Refusal::new(
                Reason::Overloaded,
                "the server has too many open streams: try again later",
            )
        })?;
        self.feed.engine.view(&caller.tenant).await?;
        let head = self.feed.follow(&caller.tenant);
        let reader = Reader {
            position: match resumed {
                Some(position) => position,
                None => self.feed.present(&caller.tenant).await?,
            },
            feed: self.feed.clone(),
            caller,
            interest,
            tokens,
        };
        if resumed.is_some() {
            reader.check().await?;
        }
        let start = tokens.print(&reader.position);

        // The transport stops polling a stream whose reader is slow, even in the middle of a query.
        // A task of its own always gives its connection back.
        let (sender, receiver) = mpsc::channel(BUFFER);
        tokio::spawn(self.stopping.clone().run_until_cancelled_owned(async move {
            let _room = room;
            tokio::select! {
                () = sender.closed() => {}
                outcome = reader.pump(head, &sender) => if let Err(refusal) = outcome {
                    let _ = sender.send(Err(refusal.into())).await;
                }
            }
        }));
        let stopped = Refusal::new(
            Reason::Unavailable,
            "the server is stopping: watch again with the last resume_token",
        );
        let messages = ReceiverStream::new(receiver).chain(stream::iter([Err(stopped.into())]));
        let mut response = Response::new(messages.boxed());
        if let Ok(start) = start.parse() {
            response.metadata_mut().insert(START_TOKEN_HEADER, start);
        }
        Ok(response)
    }
}
