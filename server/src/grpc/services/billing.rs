//! `BillingService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, How, Rpc, how, reply},
    generated::billing_service_server::BillingService,
};
use crate::{
    access::Caller,
    domain::{
        catalog::policy::OverageBehavior,
        rules::credits::{
            payment::ResolvePayment,
            settlement::{MarkInvoiced, SettleOverage},
        },
        state::{bill::Bill, charge::OverageCharge, payment::Payment},
        values::{
            ids::CustomerId,
            refusal::{Reason, Refusal},
        },
    },
    grpc::convert::{
        bill,
        caller::WireCaller,
        enums::WireEnum,
        page::page,
        parse::{self, Parsed},
        printer::Printer,
    },
    store::RecordFilter,
};

impl Api {
    async fn resolve(
        &self,
        caller: &Caller,
        customer_id: &str,
        invoice_id: &str,
        payment: Payment,
        how: How<'_>,
    ) -> Parsed<(Vec<pb::Wallet>, Option<pb::Effects>)> {
        let (outcome, print) = self
            .run(
                caller,
                caller.customer(customer_id)?,
                ResolvePayment {
                    invoice: parse::id("invoice_id", invoice_id)?,
                    outcome: payment,
                },
                how,
            )
            .await?;
        Ok((print.wallets(&outcome.wallets), print.effects(&outcome)))
    }
}

#[tonic::async_trait]
impl BillingService for Api {
    async fn confirm_payment(
        &self,
        request: Request<pb::ConfirmPaymentRequest>,
    ) -> Rpc<pb::ConfirmPaymentResponse> {
        let (caller, request) = Caller::of(request)?;
        let (wallets, effects) = self
            .resolve(
                &caller,
                &request.customer_id,
                &request.invoice_id,
                Payment::Confirmed,
                how!(request),
            )
            .await?;
        reply(pb::ConfirmPaymentResponse { wallets, effects })
    }

    async fn cancel_payment(
        &self,
        request: Request<pb::CancelPaymentRequest>,
    ) -> Rpc<pb::CancelPaymentResponse> {
        let (caller, request) = Caller::of(request)?;
        let (wallets, effects) = self
            .resolve(
                &caller,
                &request.customer_id,
                &request.invoice_id,
                Payment::Cancelled,
                how!(request),
            )
            .await?;
        reply(pb::CancelPaymentResponse { wallets, effects })
    }

    async fn list_bills(
        &self,
        request: Request<pb::ListBillsRequest>,
    ) -> Rpc<pb::ListBillsResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let (page, payment) = (
            page!("ListBills", caller, request)?,
            bill::parse_state(request.state)?,
        );
        let filter = RecordFilter {
            customer: caller
                .customer_filter(&request.customer_id)?
                .map(|customer| customer.id),
            ..RecordFilter::default()
        };
        let catalog = self.list_view(&caller, &filter).await?.catalog;
        let mut reader = self.engine.store().reader().await?;
        let bills = reader
            .bills(
                &caller.tenant,
                filter.customer.as_ref(),
                payment,
                page.after.as_ref(),
                page.limit(),
            )
            .await?;
        let item = |(id, bill): (CustomerId, Bill)| {
            let print = Printer::new(caller.with(id.clone()), catalog.clone());
            ((bill.created, id, bill.id.0), print.bill(&bill))
        };
        let (bills, next_page_token) = page.fill(bills.into_iter().map(item));
        reply(pb::ListBillsResponse {
            bills,
            next_page_token,
        })
    }

    async fn settle_overage(
        &self,
        request: Request<pb::SettleOverageRequest>,
    ) -> Rpc<pb::SettleOverageResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let key = parse::wallet(&request.currency, &request.seat_id)?;
        let command = SettleOverage {
            key: key.clone(),
            behavior: OverageBehavior::parse("behavior", request.behavior)?,
        };
        let (outcome, print) = self.run(&caller, customer, command, how!(request)).await?;
        let mut charges = Vec::from_iter(outcome.reply.iter().map(|charge| print.charge(charge)));
        if request.validate_only {
            charges.iter_mut().for_each(|charge| charge.id.clear());
        }
        reply(pb::SettleOverageResponse {
            effects: print.effects(&outcome),
            charges,
            wallet: print.wallet_at(&key, &outcome.wallets),
        })
    }

    async fn list_overage_charges(
        &self,
        request: Request<pb::ListOverageChargesRequest>,
    ) -> Rpc<pb::ListOverageChargesResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListOverageCharges", caller, request)?;
        let status = match pb::OverageChargeState::try_from(request.state) {
            Ok(pb::OverageChargeState::Unspecified) => None,
            Ok(pb::OverageChargeState::Open) => Some(OverageCharge::OPEN),
            Ok(pb::OverageChargeState::Invoiced) => Some(OverageCharge::INVOICED),
            Err(_) => {
                return Err(Refusal::invalid(
                    "state",
                    format_args!("has the unknown value {}", request.state),
                )
                .into());
            }
        };
        let filter = RecordFilter {
            customer: caller
                .customer_filter(&request.customer_id)?
                .map(|customer| customer.id),
            status,
            ..RecordFilter::default()
        };
        let (charges, next_page_token) = self.list(&caller, &filter, page, Printer::charge).await?;
        reply(pb::ListOverageChargesResponse {
            charges,
            next_page_token,
        })
    }

    async fn mark_overage_charge_invoiced(
        &self,
        request: Request<pb::MarkOverageChargeInvoicedRequest>,
    ) -> Rpc<pb::MarkOverageChargeInvoicedResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let invoice = parse::optional_id("invoice_id", &request.invoice_id)?;
        let id = parse::own_id(
            &customer,
            "charge_id",
            &request.charge_id,
            Reason::OverageChargeNotFound,
        )?;
        let command = MarkInvoiced { id, invoice };
        let (outcome, print) = self
            .run(&caller, customer, command, how!(request: request_id))
            .await?;
        reply(pb::MarkOverageChargeInvoicedResponse {
            charge: Some(print.charge(&outcome.reply)),
            wallet: print.wallet_at(&outcome.reply.wallet, &outcome.wallets),
        })
    }
}
