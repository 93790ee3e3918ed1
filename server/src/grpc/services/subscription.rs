//! `SubscriptionService`.

use std::collections::BTreeSet;

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, How, Rpc, how, reply},
    generated::subscription_service_server::SubscriptionService,
};
use crate::{
    access::Caller,
    domain::{
        catalog::plan::Proration,
        rules::subscriptions::{
            cancellation::Cancel,
            change::Change,
            pause::{PauseSubscription, ResumeSubscription},
            purchase::Purchase,
            schedule::GetSubscription,
            seat::{GetRoster, Reassign},
        },
        state::subscription::{Subscription, SubscriptionState},
        values::{
            ids::{Customer, PlanKey, SeatId},
            money::Money,
            refusal::ensure,
        },
    },
    grpc::convert::{
        caller::WireCaller,
        enums::WireEnum,
        page::page,
        parse::{self, Parsed},
        print,
        printer::Printer,
        subscription::{addressed, parse_new, parse_update, seats},
    },
    store::RecordFilter,
};

const MAX_QUANTITY: u32 = 1_000_000_000;

/// The reply of a command that gives a subscription.
macro_rules! reply_with_subscription {
    ($reply:ident, $ran:expr) => {{
        let (outcome, print) = $ran;
        reply(pb::$reply {
            subscription: Some(print.subscription(&outcome.reply)),
            wallets: print.wallets(&outcome.wallets),
            effects: print.effects(&outcome),
        })
    }};
}

impl Api {
    /// Whether a stored subscription shows a trial, where the plan asks. The rules know of those since format 2.
    async fn had_trial(&self, customer: &Customer, plan: &PlanKey) -> Parsed<bool> {
        const PAGE: usize = 1_000;
        let catalog = self.engine.view(&customer.tenant).await?.catalog;
        if !catalog.plan(plan).is_ok_and(|plan| plan.trial_once) {
            return Ok(false);
        }
        let filter = RecordFilter {
            customer: Some(customer.id.clone()),
            ..RecordFilter::default()
        };
        let (mut reader, mut after) = (self.engine.store().reader().await?, None);
        loop {
            let mut page = reader
                .records::<Subscription>(&customer.tenant, &filter, after.as_ref(), PAGE)
                .await?;
            let had_trial = page
                .iter()
                .any(|(_, subscription)| subscription.had_trial());
            if had_trial || page.len() < PAGE {
                return Ok(had_trial);
            }
            after = page.pop().map(|(customer, last)| (customer, last.id.0));
        }
    }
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
        let (outcome, print) = self.run(&caller, customer, purchase, how!(request)).await?;
        let mut grants = Vec::from_iter(outcome.reply.iter().map(|grant| print.grant(grant)));
        if request.validate_only {
            grants.iter_mut().for_each(|grant| grant.id.clear());
        }
        reply(pb::PurchasePlanResponse {
            effects: print.effects(&outcome),
            grants,
            wallets: print.wallets(&outcome.wallets),
        })
    }

    async fn create_subscription(
        &self,
        request: Request<pb::CreateSubscriptionRequest>,
    ) -> Rpc<pb::CreateSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let mut new = parse_new(request.clone())?;
        new.had_trial = self.had_trial(&customer, &new.plan).await?;
        let ran = self.run(&caller, customer, new, how!(request)).await?;
        reply_with_subscription!(CreateSubscriptionResponse, ran)
    }

    async fn get_subscription(
        &self,
        request: Request<pb::GetSubscriptionRequest>,
    ) -> Rpc<pb::GetSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let (outcome, print) = self
            .run(&caller, customer, GetSubscription { id }, How::default())
            .await?;
        reply(pb::GetSubscriptionResponse {
            subscription: Some(print.subscription(&outcome.reply)),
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

    async fn update_subscription(
        &self,
        request: Request<pb::UpdateSubscriptionRequest>,
    ) -> Rpc<pb::UpdateSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, command) = parse_update(&caller, request.subscription, request.update_mask)?;
        let ran = self.run(&caller, customer, command, how!(request)).await?;
        reply_with_subscription!(UpdateSubscriptionResponse, ran)
    }

    async fn pause_subscription(
        &self,
        request: Request<pb::PauseSubscriptionRequest>,
    ) -> Rpc<pb::PauseSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let command = PauseSubscription {
            id,
            resume: parse::time("resume_time", request.resume_time)?,
        };
        let ran = self.run(&caller, customer, command, how!(request)).await?;
        reply_with_subscription!(PauseSubscriptionResponse, ran)
    }

    async fn resume_subscription(
        &self,
        request: Request<pb::ResumeSubscriptionRequest>,
    ) -> Rpc<pb::ResumeSubscriptionResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let command = ResumeSubscription { id };
        let ran = self.run(&caller, customer, command, how!(request)).await?;
        reply_with_subscription!(ResumeSubscriptionResponse, ran)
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
            restart_cycle: request.restart_cycle,
        };
        ensure(
            change.plan.is_some() || change.seats.is_some() || change.restart_cycle,
            "plan",
            "or seats or restart_cycle is required",
        )?;
        let (outcome, print) = self.run(&caller, customer, change, how!(request)).await?;
        let mut response = pb::ChangeSubscriptionResponse {
            effects: print.effects(&outcome),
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
        let ran = self.run(&caller, customer, command, how!(request)).await?;
        reply_with_subscription!(CancelSubscriptionResponse, ran)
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
        let ran = self.run(&caller, customer, command, how!(request)).await?;
        reply_with_subscription!(AssignSeatResponse, ran)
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
        let ran = self.run(&caller, customer, command, how!(request)).await?;
        reply_with_subscription!(UnassignSeatResponse, ran)
    }

    async fn list_seats(
        &self,
        request: Request<pb::ListSeatsRequest>,
    ) -> Rpc<pb::ListSeatsResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListSeats", caller, request)?;
        let (customer, id) = addressed(&caller, &request.customer_id, &request.subscription_id)?;
        let (outcome, _) = self
            .run(&caller, customer, GetRoster { id }, How::default())
            .await?;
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
