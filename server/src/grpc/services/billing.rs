//! `BillingService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, mismatch, reply},
    generated::billing_service_server::BillingService,
};
use crate::{
    access::Caller,
    domain::{
        command::{Command, Reply},
        ids::Customer,
        overage::OverageCharge,
        payment::Payment,
        policy::OverageBehavior,
        refusal::{Reason, Refusal},
    },
    grpc::convert::{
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
        customer: Customer,
        invoice_id: &str,
        payment: Payment,
        request_id: &str,
    ) -> Parsed<Vec<pb::Wallet>> {
        let (outcome, print) = self
            .run(
                customer,
                Command::ResolvePayment(parse::id("invoice_id", invoice_id)?, payment),
                request_id,
            )
            .await?;
        Ok(print.wallets(&outcome.wallets))
    }

    async fn run_for_charges(
        &self,
        customer: Customer,
        command: Command,
        request_id: &str,
    ) -> Parsed<(Vec<pb::OverageCharge>, Option<pb::Wallet>)> {
        let (outcome, print) = self.run(customer, command, request_id).await?;
        let Reply::Charges(charges) = &outcome.reply else {
            return Err(mismatch());
        };
        Ok((
            charges.iter().map(|charge| print.charge(charge)).collect(),
            print.only_wallet(&outcome.wallets),
        ))
    }
}

#[tonic::async_trait]
impl BillingService for Api {
    async fn confirm_payment(
        &self,
        request: Request<pb::ConfirmPaymentRequest>,
    ) -> Rpc<pb::ConfirmPaymentResponse> {
        let (caller, request) = Caller::of(request)?;
        let wallets = self
            .resolve(
                caller.customer(&request.customer_id)?,
                &request.invoice_id,
                Payment::Confirmed,
                &request.request_id,
            )
            .await?;
        reply(pb::ConfirmPaymentResponse { wallets })
    }

    async fn cancel_payment(
        &self,
        request: Request<pb::CancelPaymentRequest>,
    ) -> Rpc<pb::CancelPaymentResponse> {
        let (caller, request) = Caller::of(request)?;
        let wallets = self
            .resolve(
                caller.customer(&request.customer_id)?,
                &request.invoice_id,
                Payment::Cancelled,
                &request.request_id,
            )
            .await?;
        reply(pb::CancelPaymentResponse { wallets })
    }

    async fn settle_overage(
        &self,
        request: Request<pb::SettleOverageRequest>,
    ) -> Rpc<pb::SettleOverageResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let command = Command::SettleOverage(
            parse::wallet(&request.currency, &request.seat_id)?,
            OverageBehavior::parse("behavior", request.behavior)?,
        );
        let (charges, wallet) = self
            .run_for_charges(customer, command, &request.request_id)
            .await?;
        reply(pb::SettleOverageResponse { charges, wallet })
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
        let command = Command::MarkInvoiced(
            parse::own_id(
                &customer,
                "charge_id",
                &request.charge_id,
                Reason::OverageChargeNotFound,
            )?,
            invoice,
        );
        let (mut charges, wallet) = self
            .run_for_charges(customer, command, &request.request_id)
            .await?;
        reply(pb::MarkOverageChargeInvoicedResponse {
            charge: charges.pop(),
            wallet,
        })
    }
}
