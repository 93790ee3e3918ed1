//! `CreditService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, How, Rpc, how, reply},
    generated::credit_service_server::CreditService,
    list::wallet_filter,
};
use crate::{
    access::{Caller, Scope},
    domain::{
        rules::credits::{
            adjustment::{AdjustGrant, VoidGrant},
            debit::{Debited, NewDebit},
            extension::ExtendGrant,
            hold::{CaptureHold, GetHold, NewHold, ReleaseHold},
            issuance::NewGrant,
            refund::{Refund, RefundTarget},
            view::GetGrant,
        },
        state::{
            grant::{Grant, GrantState},
            hold::{Hold, HoldState},
            source::Source,
        },
        values::{
            ids::{Customer, GrantId, HoldId},
            refusal::{Reason, Refusal, ensure},
        },
    },
    engine::Task,
    grpc::convert::{
        caller::WireCaller,
        enums::WireEnum,
        page::page,
        parse::{self, Parsed},
        printer::Printer,
    },
    store::RecordFilter,
};

const MAX_METERS: usize = 100;
const HOUR_MICROS: i64 = 3_600_000_000;

fn grant_id(customer: &Customer, text: &str) -> Parsed<GrantId> {
    parse::own_id(customer, "grant_id", text, Reason::GrantNotFound)
}

fn hold_id(customer: &Customer, text: &str) -> Parsed<HoldId> {
    parse::own_id(customer, "hold_id", text, Reason::HoldNotFound)
}

#[tonic::async_trait]
impl CreditService for Api {
    async fn grant_credits(
        &self,
        request: Request<pb::GrantCreditsRequest>,
    ) -> Rpc<pb::GrantCreditsResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let mut new = NewGrant {
            wallet: parse::wallet(&request.currency, &request.seat_id)?,
            amount: parse::positive("amount", &request.amount)?,
            source: Source::parse("source", request.source)?.unwrap_or(Source::Manual),
            priority: request.priority,
            start: parse::time("start_time", request.start_time)?,
            expire: parse::time("expire_time", request.expire_time)?,
            on_payment: request.on_payment,
            invoice: parse::optional_id("invoice_id", &request.invoice_id)?,
            cost: parse::nested("cost", request.cost, parse::money)?,
            record_payment: request.record_payment,
            meters: parse::strings("meters", &request.meters, MAX_METERS, parse::id)?,
            manual: request.manual,
            note: parse::note(request.description, request.reference, request.metadata)?,
        };
        ensure(
            new.priority.is_none_or(|priority| priority >= 0),
            "priority",
            "must not be negative",
        )?;
        ensure(
            new.start
                .zip(new.expire)
                .is_none_or(|(start, expire)| start < expire),
            "expire_time",
            "must be after start_time",
        )?;
        ensure(
            new.invoice.is_some() || !new.on_payment,
            "invoice_id",
            "is required with on_payment",
        )?;
        ensure(
            new.cost.is_none() || !new.record_payment,
            "cost",
            "cannot be set with record_payment",
        )?;
        ensure(
            !new.manual || !new.on_payment,
            "manual",
            "cannot be set with on_payment",
        )?;
        new.meters.sort_unstable();
        new.meters.dedup();
        let (outcome, print) = self
            .run(
                &caller,
                customer,
                new,
                how!(request: request_id, validate_only),
            )
            .await?;
        let mut grant = print.grant(&outcome.reply);
        if request.validate_only {
            // The number is free, and the next real grant or hold takes it.
            grant.id.clear();
        }
        reply(pb::GrantCreditsResponse {
            effects: print.effects(&outcome),
            grant: Some(grant),
            wallet: print.wallet_at(&outcome.reply.wallet, &outcome.wallets),
        })
    }

    async fn adjust_grant(
        &self,
        request: Request<pb::AdjustGrantRequest>,
    ) -> Rpc<pb::AdjustGrantResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let (amount, note) = (
            parse::amount("amount", &request.amount)?,
            parse::note(request.description, request.reference, request.metadata)?,
        );
        let id = grant_id(&customer, &request.grant_id)?;
        let command = AdjustGrant { id, amount, note };
        let (outcome, print) = self
            .run(
                &caller,
                customer,
                command,
                how!(request: request_id, validate_only),
            )
            .await?;
        reply(pb::AdjustGrantResponse {
            effects: print.effects(&outcome),
            grant: Some(print.grant(&outcome.reply)),
            wallet: print.wallet_at(&outcome.reply.wallet, &outcome.wallets),
        })
    }

    async fn extend_grant(
        &self,
        request: Request<pb::ExtendGrantRequest>,
    ) -> Rpc<pb::ExtendGrantResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let command = ExtendGrant {
            expire: parse::time("expire_time", request.expire_time)?,
            note: parse::note(request.description, request.reference, request.metadata)?,
            id: grant_id(&customer, &request.grant_id)?,
        };
        let (outcome, print) = self
            .run(
                &caller,
                customer,
                command,
                how!(request: request_id, validate_only),
            )
            .await?;
        reply(pb::ExtendGrantResponse {
            effects: print.effects(&outcome),
            grant: Some(print.grant(&outcome.reply)),
            wallet: print.wallet_at(&outcome.reply.wallet, &outcome.wallets),
        })
    }

    async fn void_grant(
        &self,
        request: Request<pb::VoidGrantRequest>,
    ) -> Rpc<pb::VoidGrantResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let note = parse::note(request.description, request.reference, request.metadata)?;
        let id = grant_id(&customer, &request.grant_id)?;
        let command = VoidGrant { id, note };
        let (outcome, print) = self
            .run(
                &caller,
                customer,
                command,
                how!(request: request_id, validate_only),
            )
            .await?;
        reply(pb::VoidGrantResponse {
            effects: print.effects(&outcome),
            grant: Some(print.grant(&outcome.reply)),
            wallet: print.wallet_at(&outcome.reply.wallet, &outcome.wallets),
        })
    }

    async fn list_grants(
        &self,
        request: Request<pb::ListGrantsRequest>,
    ) -> Rpc<pb::ListGrantsResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let (page, customer) = (
            page!("ListGrants", caller, request)?,
            caller.customer(&request.customer_id)?,
        );
        let status = GrantState::parse("state", request.state)?.map(Into::into);
        let filter = RecordFilter {
            status,
            invoice: parse::optional_id("invoice_id", &request.invoice_id)?,
            ..wallet_filter(Some(customer.clone()), &request.currency, request.seat_id)?
        };
        let print = Printer::new(
            customer.clone(),
            self.list_view(&caller, &filter).await?.catalog,
        );
        let filed = self
            .engine
            .store()
            .reader()
            .await?
            .records::<Grant>(&caller.tenant, &filter, page.after.as_ref(), page.limit())
            .await?;
        // A live grant's current figures are in its wallet.
        let queries = filed
            .iter()
            .map(|(_, grant)| GetGrant { id: grant.id })
            .collect();
        let outcomes = self
            .engine
            .run_task(Task::new(customer, queries))
            .await?
            .outcomes;
        let grants = filed
            .into_iter()
            .zip(outcomes)
            .map(|((id, filed), outcome)| Ok(((id, filed.id.0), print.grant(&outcome?.reply))));
        let (grants, next_page_token) = page.fill(grants.collect::<Parsed<Vec<_>>>()?);
        reply(pb::ListGrantsResponse {
            grants,
            next_page_token,
        })
    }

    async fn debit(&self, request: Request<pb::DebitRequest>) -> Rpc<pb::DebitResponse> {
        let (caller, request) = Caller::of(request)?;
        if request.manual {
            caller.require(Scope::Write, "a manual debit")?;
        }
        let customer = caller.customer(&request.customer_id)?;
        let new = NewDebit {
            wallet: parse::wallet(&request.currency, &request.seat_id)?,
            amount: parse::positive("amount", &request.amount)?,
            allow_partial: request.allow_partial,
            manual: request.manual,
            note: parse::note(request.description, request.reference, request.metadata)?,
        };
        let (key, amount) = (new.wallet.clone(), new.amount);
        let (outcome, print) = self
            .run(
                &caller,
                customer,
                new,
                how!(request: request_id, validate_only),
            )
            .await?;
        let Debited { id, charged } = outcome.reply;
        let credits = print.credits(&key.currency);
        reply(pb::DebitResponse {
            effects: print.effects(&outcome),
            debit_id: print.optional_id(id.filter(|_| !request.validate_only)),
            charged: credits(charged),
            uncovered: credits(amount - charged),
            wallet: print.wallet_at(&key, &outcome.wallets),
        })
    }

    async fn check_debit(
        &self,
        request: Request<pb::CheckDebitRequest>,
    ) -> Rpc<pb::CheckDebitResponse> {
        let debit = request.map(|check| pb::DebitRequest {
            customer_id: check.customer_id,
            currency: check.currency,
            seat_id: check.seat_id,
            amount: check.amount,
            validate_only: true,
            ..Default::default()
        });
        let wallet = self.debit(debit).await?.into_inner().wallet;
        reply(pb::CheckDebitResponse { wallet })
    }

    async fn refund(&self, request: Request<pb::RefundRequest>) -> Rpc<pb::RefundResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let amount = parse::maybe(parse::positive, "amount", &request.amount)?;
        let note = parse::note(request.description, request.reference, request.metadata)?;
        let target = match (
            request.debit_id.as_str(),
            parse::optional_id("event_id", &request.event_id)?,
        ) {
            ("", Some(_)) if amount.is_some() => {
                Err(Refusal::invalid("amount", "can be set only with debit_id"))
            }
            ("", Some(event)) => Ok(RefundTarget::Event(event)),
            ("", None) | (_, Some(_)) => Err(Refusal::invalid(
                "debit_id",
                "or event_id must be set, and not both",
            )),
            (debit, None) => parse::own_id(&customer, "debit_id", debit, Reason::DebitNotFound)
                .map(|id| RefundTarget::Debit(id, amount)),
        }?;
        let (outcome, print) = self
            .run(
                &caller,
                customer,
                Refund {
                    target,
                    reissue: request.reissue,
                    note,
                },
                how!(request: request_id, validate_only),
            )
            .await?;
        let refunds = outcome.reply.iter().map(|refund| {
            let credits = print.credits(&refund.currency);
            pb::RefundResult {
                currency: refund.currency.to_string(),
                refunded: credits(refund.refunded),
                lapsed: credits(refund.lapsed),
            }
        });
        reply(pb::RefundResponse {
            effects: print.effects(&outcome),
            refunds: refunds.collect(),
            wallets: print.wallets(&outcome.wallets),
        })
    }

    async fn create_hold(
        &self,
        request: Request<pb::CreateHoldRequest>,
    ) -> Rpc<pb::CreateHoldResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let ttl = request
            .ttl
            .map(|ttl| parse::duration("ttl", ttl))
            .transpose()?;
        ensure(ttl != Some(0), "ttl", "must be above zero")?;
        ensure(
            ttl.is_none() || !request.keep_until_resolved,
            "ttl",
            "cannot be set with keep_until_resolved",
        )?;
        let new = NewHold {
            wallet: parse::wallet(&request.currency, &request.seat_id)?,
            amount: parse::positive("amount", &request.amount)?,
            ttl: (!request.keep_until_resolved).then_some(ttl.unwrap_or(HOUR_MICROS)),
            allow_partial: request.allow_partial,
            invoice: parse::optional_id("invoice_id", &request.invoice_id)?,
            note: parse::note(request.description, request.reference, request.metadata)?,
        };
        let (currency, amount) = (new.wallet.currency.clone(), new.amount);
        let (outcome, print) = self
            .run(&caller, customer, new, how!(request: request_id))
            .await?;
        let hold = outcome.reply.hold.as_ref();
        reply(pb::CreateHoldResponse {
            hold: hold.map(|hold| print.hold(hold)),
            uncovered: print.credits(&currency)(hold.map_or(amount, |hold| amount - hold.amount)),
            wallet: hold.and_then(|hold| print.wallet_at(&hold.wallet, &outcome.wallets)),
        })
    }

    async fn capture_hold(
        &self,
        request: Request<pb::CaptureHoldRequest>,
    ) -> Rpc<pb::CaptureHoldResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let amount = parse::maybe(parse::amount, "amount", &request.amount)?;
        let note = parse::note(request.description, request.reference, request.metadata)?;
        let id = hold_id(&customer, &request.hold_id)?;
        let command = CaptureHold {
            id,
            amount,
            note,
            allow_partial: request.allow_partial,
        };
        let (outcome, print) = self
            .run(&caller, customer, command, how!(request: request_id))
            .await?;
        let uncovered = amount.unwrap_or_default().less(outcome.reply.captured);
        reply(pb::CaptureHoldResponse {
            uncovered: print.credits(&outcome.reply.wallet.currency)(uncovered),
            debit_id: print.optional_id(outcome.reply.debit),
            hold: Some(print.hold(&outcome.reply)),
            wallet: print.wallet_at(&outcome.reply.wallet, &outcome.wallets),
        })
    }

    async fn release_hold(
        &self,
        request: Request<pb::ReleaseHoldRequest>,
    ) -> Rpc<pb::ReleaseHoldResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let id = hold_id(&customer, &request.hold_id)?;
        let (outcome, print) = self
            .run(&caller, customer, ReleaseHold { id }, how!(request))
            .await?;
        reply(pb::ReleaseHoldResponse {
            effects: print.effects(&outcome),
            hold: Some(print.hold(&outcome.reply)),
            wallet: print.wallet_at(&outcome.reply.wallet, &outcome.wallets),
        })
    }

    async fn get_hold(&self, request: Request<pb::GetHoldRequest>) -> Rpc<pb::GetHoldResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let id = hold_id(&customer, &request.hold_id)?;
        let (outcome, print) = self
            .run(&caller, customer, GetHold { id }, How::default())
            .await?;
        reply(pb::GetHoldResponse {
            hold: Some(print.hold(&outcome.reply)),
        })
    }

    async fn list_holds(
        &self,
        request: Request<pb::ListHoldsRequest>,
    ) -> Rpc<pb::ListHoldsResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let (page, customer) = (
            page!("ListHolds", caller, request)?,
            caller.customer(&request.customer_id)?,
        );
        let status = HoldState::parse("state", request.state)?.map(Into::into);
        let filter = RecordFilter {
            status,
            invoice: parse::optional_id("invoice_id", &request.invoice_id)?,
            ..wallet_filter(Some(customer), &request.currency, request.seat_id)?
        };
        let (holds, next_page_token) = self
            .list::<Hold, _>(&caller, &filter, page, Printer::hold)
            .await?;
        reply(pb::ListHoldsResponse {
            holds,
            next_page_token,
        })
    }
}
