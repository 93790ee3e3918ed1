//! `SubscriptionService`.

use std::collections::BTreeSet;

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::subscription_service_server::SubscriptionService,
};
use crate::{
    access::Caller,
    domain::{
        catalog::plan::Proration,
        rules::subscriptions::{
            cancellation::Cancel,
            change::Change,
            purchase::Purchase,
            schedule::GetSubscription,
            seat::{GetRoster, Reassign},
            start::NewSubscription,
        },
        state::{
            receipt::Outcome,
            roster::MAX_SEATS,
            subscription::{Subscription, SubscriptionState},
        },
        values::{ids::SeatId, money::Money, refusal::ensure, time::Zone},
    },
    grpc::convert::{
        caller::WireCaller,
        enums::WireEnum,
        page::page,
        parse, print,
        printer::Printer,
        subscription::{addressed, seats},
    },
    store::RecordFilter,
};

const MAX_QUANTITY: u32 = 1_000_000_000;

fn subscription_and_wallets(
    (outcome, print): (Outcome<Subscription>, Printer),
) -> (Option<pb::Subscription>, Vec<pb::Wallet>) {
    (
        Some(print.subscription(&outcome.reply)),
        print.wallets(&outcome.wallets),
    )
}

#[tonic::async_trait]
impl SubscriptionService for Api {
    async fn purchase_plan(
        &self,
        request: Request<pb::PurchasePlanRequest>,
    ) -> Rpc<pb::PurchasePlanResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let purchase = Purchase {
            plan: parse::id("plan", &request.plan)?,
            quantity: parse::count("quantity", request.quantity.unwrap_or(1), 1..=MAX_QUANTITY)?,
            metadata: parse::map("metadata", request.metadata)?,
            invoice: parse::optional_id("invoice_id", &request.invoice_id)?,
            seat: parse::optional_id("seat_id", &request.seat_id)?,
        };
        let (outcome, print) = self.run(customer, purchase, &request.request_id).await?;

        reply(pb::PurchasePlanResponse {
            grants: outcome
                .reply
                .iter()
                .map(|grant| print.grant(grant))
                .collect(),
            wallets: print.wallets(&outcome.wallets),
        })
    }

    async fn create_subscription(
        &self,
        request: Request<pb::CreateSubscriptionRequest>,
    ) -> Rpc<pb::CreateSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let holders: Vec<SeatId> =
            parse::strings("seat_ids", &request.seat_ids, MAX_SEATS as usize, parse::id)?;
        let seats = seats(request.seats)?.unwrap_or(holders.len().max(1) as u32);
        ensure(
            holders.len() <= seats as usize,
            "seat_ids",
            "has more items than there are seats",
        )?;
        ensure(
            BTreeSet::from_iter(&holders).len() == holders.len(),
            "seat_ids",
            "names one seat twice",
        )?;
        let new = NewSubscription {
            plan: parse::id("plan", &request.plan)?,
            seats,
            holders,
            zone: parse::zone(&request.time_zone)?.unwrap_or(Zone::UTC),
            calendar_aligned: request.calendar_aligned,
            end_time: parse::time("end_time", request.end_time)?,
            metadata: parse::map("metadata", request.metadata)?,
        };
        let (subscription, wallets) =
            subscription_and_wallets(self.run(customer, new, &request.request_id).await?);
        reply(pb::CreateSubscriptionResponse {
            subscription,
            wallets,
        })
    }

    async fn get_subscription(
        &self,
        request: Request<pb::GetSubscriptionRequest>,
    ) -> Rpc<pb::GetSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        reply(pb::GetSubscriptionResponse {
            subscription: subscription_and_wallets(
                self.run(customer, GetSubscription { id }, "").await?,
            )
            .0,
        })
    }

    async fn list_subscriptions(
        &self,
        request: Request<pb::ListSubscriptionsRequest>,
    ) -> Rpc<pb::ListSubscriptionsResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListSubscriptions", caller, request)?;
        let status = SubscriptionState::parse("state", request.state)?.map(Into::into);
        let filter = RecordFilter {
            customer: caller
                .customer_filter(&request.customer_id)?
                .map(|customer| customer.id),
            status,
            ..RecordFilter::default()
        };
        let (subscriptions, next_page_token) = self
            .list(&caller, &filter, page, Printer::subscription)
            .await?;
        reply(pb::ListSubscriptionsResponse {
            subscriptions,
            next_page_token,
        })
    }

    async fn change_subscription(
        &self,
        request: Request<pb::ChangeSubscriptionRequest>,
    ) -> Rpc<pb::ChangeSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let change = Change {
            id,
            plan: parse::optional_id("plan", &request.plan)?,
            seats: seats(request.seats)?,
            proration: Proration::parse("proration", request.proration)?
                .unwrap_or(Proration::Prorated),
            at_period_end: request.at_period_end,
        };
        ensure(
            change.plan.is_some() || change.seats.is_some(),
            "plan",
            "or seats is required",
        )?;
        let (outcome, print) = self
            .run_or_rehearse(customer, change, &request.request_id, request.validate_only)
            .await?;
        let mut response = pb::ChangeSubscriptionResponse {
            subscription: Some(print.subscription(&outcome.reply.subscription)),
            wallets: print.wallets(&outcome.wallets),
            ..Default::default()
        };
        if let Some(settled) = outcome.reply.settlement {
            [
                response.credit_to_balance,
                response.credit_applied,
                response.amount_due,
            ] = [
                settled.credit_to_balance,
                settled.credit_applied,
                settled.amount_due,
            ]
            .map(|amount| {
                Some(print::money(Money {
                    amount,
                    code: settled.code,
                }))
            });
        }
        reply(response)
    }

    async fn cancel_subscription(
        &self,
        request: Request<pb::CancelSubscriptionRequest>,
    ) -> Rpc<pb::CancelSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let command = Cancel {
            id,
            at_period_end: request.at_period_end,
        };
        let (subscription, wallets) =
            subscription_and_wallets(self.run(customer, command, &request.request_id).await?);
        reply(pb::CancelSubscriptionResponse {
            subscription,
            wallets,
        })
    }

    async fn assign_seat(
        &self,
        request: Request<pb::AssignSeatRequest>,
    ) -> Rpc<pb::AssignSeatResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let command = Reassign {
            id,
            old: parse::optional_id("replaces_seat_id", &request.replaces_seat_id)?,
            new: Some(parse::id("seat_id", &request.seat_id)?),
        };
        let (subscription, wallets) =
            subscription_and_wallets(self.run(customer, command, &request.request_id).await?);
        reply(pb::AssignSeatResponse {
            subscription,
            wallets,
        })
    }

    async fn unassign_seat(
        &self,
        request: Request<pb::UnassignSeatRequest>,
    ) -> Rpc<pb::UnassignSeatResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let command = Reassign {
            id,
            old: Some(parse::id("seat_id", &request.seat_id)?),
            new: None,
        };
        let (subscription, wallets) =
            subscription_and_wallets(self.run(customer, command, &request.request_id).await?);
        reply(pb::UnassignSeatResponse {
            subscription,
            wallets,
        })
    }

    async fn list_seats(
        &self,
        request: Request<pb::ListSeatsRequest>,
    ) -> Rpc<pb::ListSeatsResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListSeats", caller, request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let (outcome, _) = self.run(customer, GetRoster { id }, "").await?;
        let (seat_ids, next_page_token) = page.fill_from(
            BTreeSet::from_iter(outcome.reply.holders())
                .into_iter()
                .map(|seat| (seat, seat)),
            SeatId::to_string,
        );
        reply(pb::ListSeatsResponse {
            seat_ids,
            next_page_token,
        })
    }
}
