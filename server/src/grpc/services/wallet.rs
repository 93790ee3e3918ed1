//! `WalletService`.

use creditd_client::proto as pb;
use prost::Message;
use tonic::Request;

use super::{
    api::{Api, How, Rpc, how, reply},
    generated::wallet_service_server::WalletService,
    list::wallet_filter,
};
use crate::{
    access::Caller,
    domain::{
        catalog::policy::Policy,
        rules::{
            command::Command,
            credits::{
                view::GetWallet,
                wallet::{DeactivateWallet, NewWallet, UpdateWallet},
            },
        },
        values::{
            ids::{Customer, RequestId, TextId, WalletKey},
            refusal::{Reason, Refusal},
        },
    },
    engine::{Answer, Task},
    grpc::convert::{
        caller::WireCaller,
        error::wire_reason,
        page::page,
        parse::{self, Parsed},
        policy::{self, sections},
        price,
        printer::Printer,
        reply_size::ReplyLimit,
    },
};

const MAX_BATCH: usize = 1_000;
/// No wallet is longer on the wire, with all the limits and prices that it may have.
const WALLET_BYTES: usize = 256 << 10;

fn creation(caller: &Caller, request: pb::CreateWalletRequest) -> Parsed<Task<NewWallet>> {
    let customer = caller.customer(&request.customer_id)?;
    let key = parse::wallet(&request.currency, &request.seat_id)?;
    let new = NewWallet {
        meter_prices: price::parse_own(request.meter_prices, &key)?,
        key,
        policy: parse::nested("policy", request.policy, policy::parse)?
            .filter(|policy| *policy != Policy::default())
            .map(Box::new),
        initial_amount: parse::maybe(parse::amount, "initial_amount", &request.initial_amount)?
            .unwrap_or_default(),
        record_payment: request.record_payment,
    };
    Ok(Task {
        request_id: parse::optional_id("request_id", &request.request_id)?,
        actor: caller.key.clone(),
        ..Task::new(customer, vec![new])
    })
}

fn addressee(task: &Task<NewWallet>) -> (Customer, WalletKey) {
    (task.customer.clone(), task.commands[0].key.clone())
}

/// The wallet that a task of one command was answered with.
fn answered_wallet<C: Command>(
    (customer, key): (Customer, &WalletKey),
    answer: Parsed<Answer<C>>,
) -> Parsed<Option<pb::Wallet>> {
    let (outcome, view) = answer?.only()?;
    Ok(Printer::new(customer, view.catalog).wallet_at(key, &outcome.wallets))
}

impl Api {
    async fn create_wallets(
        &self,
        caller: &Caller,
        request: pb::BatchCreateWalletsRequest,
        rehearsal: bool,
    ) -> Parsed<pb::BatchCreateWalletsResponse> {
        let batch_id: Option<RequestId> = parse::optional_id("request_id", &request.request_id)?;
        let mut tasks = parse::messages("requests", request.requests, MAX_BATCH, |item| {
            creation(caller, item)
        })?;
        let catalog = self.engine.view(&caller.tenant).await?.catalog;
        for (index, task) in tasks.iter_mut().enumerate() {
            task.rehearsal = rehearsal;
            // The separator is a control character, so this is no id that a caller could send.
            task.request_id = task.request_id.take().or_else(|| {
                batch_id
                    .as_ref()
                    .map(|id| RequestId::trusted(&format!("{id}\u{1}{index}")))
            });
            if let [new] = &task.commands[..]
                && let Ok(currency) = catalog.currency(&new.key.currency)
            {
                new.check(currency)
                    .map_err(|refusal| refusal.within(format_args!("requests[{index}]")))?;
            }
        }
        let addressees: Vec<_> = tasks.iter().map(addressee).collect();
        let mut response = pb::BatchCreateWalletsResponse::default();
        for ((index, (customer, key)), answer) in
            (0..).zip(addressees).zip(self.engine.run_all(tasks).await?)
        {
            match answered_wallet((customer, &key), answer) {
                Ok(wallet) => response.wallets.extend(wallet),
                Err(
                    refusal @ Refusal {
                        reason: Reason::Unavailable,
                        ..
                    },
                ) => return Err(refusal),
                Err(refusal) => response.failures.push(pb::WalletFailure {
                    index,
                    reason: wire_reason(refusal.reason).into(),
                    message: refusal.message,
                }),
            }
        }
        Ok(response)
    }
}

#[tonic::async_trait]
impl WalletService for Api {
    async fn create_wallet(
        &self,
        request: Request<pb::CreateWalletRequest>,
    ) -> Rpc<pb::CreateWalletResponse> {
        let (caller, request) = Caller::of(request)?;
        let task = creation(&caller, request)?;
        let (customer, key) = addressee(&task);
        let (outcome, view) = self.engine.run(task).await?;
        reply(pb::CreateWalletResponse {
            wallet: Printer::new(customer, view.catalog).wallet_at(&key, &outcome.wallets),
        })
    }

    async fn batch_create_wallets(
        &self,
        request: Request<pb::BatchCreateWalletsRequest>,
    ) -> Rpc<pb::BatchCreateWalletsResponse> {
        let limit = ReplyLimit::of(&request);
        let (caller, request) = Caller::of(request)?;
        if !limit.allows(request.requests.len() * WALLET_BYTES) {
            let rehearsed = self.create_wallets(&caller, request.clone(), true).await?;
            limit.check("requests", rehearsed.encoded_len())?;
        }
        reply(self.create_wallets(&caller, request, false).await?)
    }

    async fn get_wallet(
        &self,
        request: Request<pb::GetWalletRequest>,
    ) -> Rpc<pb::GetWalletResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let key = parse::wallet(&request.currency, &request.seat_id)?;
        let query = GetWallet {
            key: key.clone(),
            spender: parse::optional_id("spender_seat_id", &request.spender_seat_id)?,
        };
        let (outcome, print) = self.run(&caller, customer, query, How::default()).await?;
        reply(pb::GetWalletResponse {
            wallet: print.wallet_at(&key, &outcome.wallets),
        })
    }

    async fn list_wallets(
        &self,
        request: Request<pb::ListWalletsRequest>,
    ) -> Rpc<pb::ListWalletsResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListWallets", caller, request)?;
        let filter = wallet_filter(
            caller.customer_filter(&request.customer_id)?,
            &request.currency,
            request.seat_id,
        )?;
        self.list_view(&caller, &filter).await?;
        let keys = self
            .engine
            .store()
            .reader()
            .await?
            .wallet_keys(&caller.tenant, &filter, page.after.as_ref(), page.limit())
            .await?;
        let tasks = keys
            .iter()
            .cloned()
            .map(|(id, key)| Task::new(caller.with(id), vec![GetWallet::of(key)]));
        let answers = self.engine.run_all(tasks.collect()).await?;
        let mut wallets = Vec::with_capacity(keys.len());
        for (key, answer) in keys.into_iter().zip(answers) {
            let wallet = answered_wallet((caller.with(key.0.clone()), &key.1), answer)?;
            wallets.extend(wallet.map(|wallet| (key, wallet)));
        }
        let (wallets, next_page_token) = page.fill(wallets);
        reply(pb::ListWalletsResponse {
            wallets,
            next_page_token,
        })
    }

    async fn update_wallet(
        &self,
        request: Request<pb::UpdateWalletRequest>,
    ) -> Rpc<pb::UpdateWalletResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, mut meter_prices, key, policy) =
            parse::required("wallet", request.wallet, |wallet| {
                let (customer, key) = (
                    caller.customer(&wallet.customer_id)?,
                    parse::wallet(&wallet.currency, &wallet.seat_id)?,
                );
                Ok((
                    customer,
                    price::parse_own(wallet.meter_prices, &key)?,
                    key,
                    parse::nested("policy", wallet.policy, policy::parse)?.unwrap_or_default(),
                ))
            })?;
        let paths = request.update_mask.unwrap_or_default().paths;
        let (sections, sets_prices) = sections(&paths, &policy, !meter_prices.is_empty())?;
        meter_prices.retain(|_, _| sets_prices);
        let policy = Box::new(policy.only(&sections));
        let (outcome, print) = self
            .run(
                &caller,
                customer,
                UpdateWallet {
                    key: key.clone(),
                    sections,
                    policy,
                    meter_prices,
                    sets_prices,
                },
                how!(request: request_id),
            )
            .await?;
        reply(pb::UpdateWalletResponse {
            wallet: print.wallet_at(&key, &outcome.wallets),
        })
    }

    async fn deactivate_wallet(
        &self,
        request: Request<pb::DeactivateWalletRequest>,
    ) -> Rpc<pb::DeactivateWalletResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let key = parse::wallet(&request.currency, &request.seat_id)?;
        let (outcome, print) = self
            .run(
                &caller,
                customer,
                DeactivateWallet { key: key.clone() },
                how!(request: request_id),
            )
            .await?;
        reply(pb::DeactivateWalletResponse {
            wallet: print.wallet_at(&key, &outcome.wallets),
        })
    }
}
