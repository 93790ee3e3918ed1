//! `NotificationService`.

mod message;
mod watch;

use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Status};

use super::{
    Api, Rpc, caller::Caller, pb, services::notification_service_server::NotificationService,
};
use crate::engine::Feed;

/// What the service needs besides the engine.
#[derive(Clone)]
pub struct Notifications {
    pub feed: Feed,
    /// One permit for each stream that may be open.
    pub streams: Arc<Semaphore>,
    pub stopping: CancellationToken,
}

#[tonic::async_trait]
impl NotificationService for Api {
    type WatchNotificationsStream = watch::Messages;

    async fn watch_notifications(
        &self,
        request: Request<pb::WatchNotificationsRequest>,
    ) -> Rpc<watch::Messages> {
        let (caller, request) = Caller::of(request)?;
        self.notifications.watch(caller, request).await
    }

    async fn create_webhook(
        &self,
        _: Request<pb::CreateWebhookRequest>,
    ) -> Rpc<pb::CreateWebhookResponse> {
        Err(Status::unimplemented("webhooks"))
    }

    async fn get_webhook(&self, _: Request<pb::GetWebhookRequest>) -> Rpc<pb::GetWebhookResponse> {
        Err(Status::unimplemented("webhooks"))
    }

    async fn list_webhooks(
        &self,
        _: Request<pb::ListWebhooksRequest>,
    ) -> Rpc<pb::ListWebhooksResponse> {
        Err(Status::unimplemented("webhooks"))
    }

    async fn update_webhook(
        &self,
        _: Request<pb::UpdateWebhookRequest>,
    ) -> Rpc<pb::UpdateWebhookResponse> {
        Err(Status::unimplemented("webhooks"))
    }

    async fn delete_webhook(
        &self,
        _: Request<pb::DeleteWebhookRequest>,
    ) -> Rpc<pb::DeleteWebhookResponse> {
        Err(Status::unimplemented("webhooks"))
    }

    async fn rotate_webhook_secret(
        &self,
        _: Request<pb::RotateWebhookSecretRequest>,
    ) -> Rpc<pb::RotateWebhookSecretResponse> {
        Err(Status::unimplemented("webhooks"))
    }

    async fn list_deliveries(
        &self,
        _: Request<pb::ListDeliveriesRequest>,
    ) -> Rpc<pb::ListDeliveriesResponse> {
        Err(Status::unimplemented("webhooks"))
    }

    async fn retry_delivery(
        &self,
        _: Request<pb::RetryDeliveryRequest>,
    ) -> Rpc<pb::RetryDeliveryResponse> {
        Err(Status::unimplemented("webhooks"))
    }
}
