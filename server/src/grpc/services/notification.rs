//! `NotificationService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::notification_service_server::NotificationService,
    watch,
};
use crate::{
    access::Caller,
    grpc::convert::{caller::WireCaller, enums::WireEnum, page::page, parse, webhook},
    webhooks::DeliveryState,
};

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
        request: Request<pb::CreateWebhookRequest>,
    ) -> Rpc<pb::CreateWebhookResponse> {
        let (caller, request) = Caller::of(request)?;
        let created = self
            .notifications
            .create(&caller.tenant, request.webhook)
            .await?;
        reply(pb::CreateWebhookResponse {
            webhook: Some(webhook::print(&created)),
            secret: created.secret.reveal(),
        })
    }

    async fn get_webhook(
        &self,
        request: Request<pb::GetWebhookRequest>,
    ) -> Rpc<pb::GetWebhookResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = webhook::key(&caller, "id", &request.id)?;
        reply(pb::GetWebhookResponse {
            webhook: Some(webhook::print(&self.notifications.get(&key).await?)),
        })
    }

    async fn list_webhooks(
        &self,
        request: Request<pb::ListWebhooksRequest>,
    ) -> Rpc<pb::ListWebhooksResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListWebhooks", caller, request)?;
        self.engine.view(&caller.tenant).await?;
        let mut session = self.engine.store().reader().await?;
        let found = session
            .webhooks(&caller.tenant, page.after.as_ref(), page.limit())
            .await?;
        let (webhooks, next_page_token) = page.fill(
            found
                .iter()
                .map(|found| (found.id.clone(), webhook::print(found))),
        );
        reply(pb::ListWebhooksResponse {
            webhooks,
            next_page_token,
        })
    }

    async fn update_webhook(
        &self,
        request: Request<pb::UpdateWebhookRequest>,
    ) -> Rpc<pb::UpdateWebhookResponse> {
        let (caller, request) = Caller::of(request)?;
        let update = parse::required("webhook", request.webhook, Ok)?;
        let key = webhook::key(&caller, "webhook.id", &update.id)?;
        let updated = self
            .notifications
            .update(&key, &update, request.update_mask)
            .await?;
        reply(pb::UpdateWebhookResponse {
            webhook: Some(webhook::print(&updated)),
        })
    }

    async fn delete_webhook(
        &self,
        request: Request<pb::DeleteWebhookRequest>,
    ) -> Rpc<pb::DeleteWebhookResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = webhook::key(&caller, "id", &request.id)?;
        let mut session = self.engine.store().transaction().await?;
        if !session.delete_webhook(&key).await? {
            return Err(webhook::missing(&key).into());
        }
        session.commit().await?;
        reply(pb::DeleteWebhookResponse {})
    }

    async fn rotate_webhook_secret(
        &self,
        request: Request<pb::RotateWebhookSecretRequest>,
    ) -> Rpc<pb::RotateWebhookSecretResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = webhook::key(&caller, "id", &request.id)?;
        let rotated = self
            .notifications
            .rotate(&key, request.grace_period)
            .await?;
        reply(pb::RotateWebhookSecretResponse {
            webhook: Some(webhook::print(&rotated)),
            secret: rotated.secret.reveal(),
        })
    }

    async fn list_deliveries(
        &self,
        request: Request<pb::ListDeliveriesRequest>,
    ) -> Rpc<pb::ListDeliveriesResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListDeliveries", caller, request)?;
        let key = webhook::key(&caller, "webhook_id", &request.webhook_id)?;
        let state = DeliveryState::parse("state", request.state)?;
        self.notifications.get(&key).await?;
        let mut session = self.engine.store().reader().await?;
        let found = session
            .deliveries(&key, state, page.after, page.limit())
            .await?;
        let (deliveries, next_page_token) = page.fill(found.iter().map(|delivery| {
            (
                delivery.reference.position,
                webhook::print_delivery(&caller, &key.id, delivery),
            )
        }));
        reply(pb::ListDeliveriesResponse {
            deliveries,
            next_page_token,
        })
    }

    async fn retry_delivery(
        &self,
        request: Request<pb::RetryDeliveryRequest>,
    ) -> Rpc<pb::RetryDeliveryResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = webhook::key(&caller, "webhook_id", &request.webhook_id)?;
        let delivery = self.notifications.retry(&key, &request.delivery_id).await?;
        reply(pb::RetryDeliveryResponse {
            delivery: Some(webhook::print_delivery(&caller, &key.id, &delivery)),
        })
    }
}
