//! `CurrencyService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::currency_service_server::CurrencyService,
};
use crate::{
    access::Caller,
    domain::{
        catalog::{
            currency::Currency,
            versions::{Catalog, Definition},
        },
        values::{
            ids::CurrencyKey,
            refusal::{Reason, Refusal, ensure},
            time::Time,
        },
    },
    grpc::convert::{
        caller::WireCaller,
        currency::{parse, print},
        mask,
        page::page,
        parse::{self, Parsed},
        print,
    },
};

/// Whether wallets that have not changed may now be due a top-up.
pub(super) fn starts_top_ups(stored: &Catalog, new: &Currency) -> bool {
    let top_ups = |currency: &Currency| {
        currency
            .policy
            .auto_top_up
            .filter(|top_up| top_up.enabled && currency.deleted.is_none())
    };
    let old = stored.currency(&new.key);
    old.is_ok_and(|old| top_ups(new).is_some() && top_ups(new) != top_ups(old))
}

impl Api {
    pub(super) async fn review_top_ups(&self, caller: &Caller, currencies: Vec<CurrencyKey>) {
        let (engine, tenant) = (self.engine.clone(), caller.tenant.clone());
        // A task of its own goes on if the caller tires of waiting.
        let review = tokio::spawn(async move {
            for key in currencies {
                if let Err(refusal) = engine.review_top_ups(&tenant, key).await {
                    tracing::warn!(%refusal, "some wallets are judged for a top-up only at their next change");
                }
            }
        });
        let _ = review.await;
    }

    async fn edit_currency(
        &self,
        caller: &Caller,
        key: &CurrencyKey,
        edit: impl FnOnce(&Catalog, Time) -> Parsed<Currency>,
    ) -> Parsed<Option<pb::Currency>> {
        let mut to_review = Vec::new();
        let store = |catalog: &Catalog, now| {
            let (new, old) = (edit(catalog, now)?, catalog.currency(key).ok());
            to_review.extend(starts_top_ups(catalog, &new).then(|| key.clone()));
            Ok((old != Some(&new)).then(|| Definition::Currency(Box::new(new))))
        };
        let catalog = self.engine.edit_catalog(&caller.tenant, store).await?;
        self.review_top_ups(caller, to_review).await;
        Ok(Some(print(catalog.currency(key)?)))
    }

    async fn set_deleted(
        &self,
        caller: &Caller,
        key: &str,
        deleted: bool,
    ) -> Parsed<Option<pb::Currency>> {
        let key = parse::id("key", key)?;
        let edit = |catalog: &Catalog, now| {
            let current = catalog.currency(&key)?;
            Ok(Currency {
                deleted: deleted.then_some(current.deleted.unwrap_or(now)),
                ..current.clone()
            })
        };
        self.edit_currency(caller, &key, edit).await
    }
}

#[tonic::async_trait]
impl CurrencyService for Api {
    async fn create_currency(
        &self,
        request: Request<pb::CreateCurrencyRequest>,
    ) -> Rpc<pb::CreateCurrencyResponse> {
        let (caller, request) = Caller::of(request)?;
        let new = parse::required("currency", request.currency, |currency| {
            parse(currency, Time::default())
        })?;
        let key = new.key.clone();
        let create = |catalog: &Catalog, created| match catalog.currency(&key) {
            Ok(old) => Err(Refusal::new(
                Reason::AlreadyExists,
                format!(
                    "currency {key:?} already exists{}",
                    old.deleted.map_or("", |_| ", deleted: undelete it")
                ),
            )),
            Err(_) => Ok(Currency { created, ..new }),
        };
        reply(pb::CreateCurrencyResponse {
            currency: self.edit_currency(&caller, &key, create).await?,
        })
    }

    async fn get_currency(
        &self,
        request: Request<pb::GetCurrencyRequest>,
    ) -> Rpc<pb::GetCurrencyResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = parse::id("key", &request.key)?;
        reply(pb::GetCurrencyResponse {
            currency: Some(print(
                self.engine
                    .view(&caller.tenant)
                    .await?
                    .catalog
                    .currency(&key)?,
            )),
        })
    }

    async fn list_currencies(
        &self,
        request: Request<pb::ListCurrenciesRequest>,
    ) -> Rpc<pb::ListCurrenciesResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListCurrencies", caller, request)?;
        let catalog = self.engine.view(&caller.tenant).await?.catalog;
        let shown = catalog
            .currencies()
            .filter(|currency| request.show_deleted || currency.deleted.is_none());
        let (currencies, next_page_token) =
            page.fill_from(shown.map(|currency| (&currency.key, currency)), print);
        reply(pb::ListCurrenciesResponse {
            currencies,
            next_page_token,
        })
    }

    async fn update_currency(
        &self,
        request: Request<pb::UpdateCurrencyRequest>,
    ) -> Rpc<pb::UpdateCurrencyResponse> {
        let (caller, request) = Caller::of(request)?;
        let (key, update) = parse::required("currency", request.currency, |update| {
            Ok((parse::id("key", &update.key)?, update))
        })?;
        let edit = |catalog: &Catalog, _| {
            let old = catalog.currency(&key)?;
            let unmasked = request
                .update_mask
                .as_ref()
                .is_none_or(|mask| mask.paths.is_empty());
            let (precision, fiat) = (
                update.precision.filter(|_| unmasked),
                Some(&update.fiat_code).filter(|code| unmasked && !code.is_empty()),
            );
            ensure(
                precision.is_none_or(|decimals| decimals == i32::from(old.precision.decimals())),
                "currency.precision",
                "is fixed at creation",
            )?;
            ensure(
                fiat.is_none_or(|code| code.eq_ignore_ascii_case(&print::text(&old.fiat))),
                "currency.fiat_code",
                "is fixed at creation",
            )?;
            let merged = mask::apply(
                "Currency",
                &print(old),
                &update,
                request.update_mask,
                &["name", "unit_name", "policy"],
            )?;
            Ok(Currency {
                deleted: old.deleted,
                ..parse::required("currency", Some(merged), |merged| {
                    parse(merged, old.created)
                })?
            })
        };
        reply(pb::UpdateCurrencyResponse {
            currency: self.edit_currency(&caller, &key, edit).await?,
        })
    }

    async fn delete_currency(
        &self,
        request: Request<pb::DeleteCurrencyRequest>,
    ) -> Rpc<pb::DeleteCurrencyResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(pb::DeleteCurrencyResponse {
            currency: self.set_deleted(&caller, &request.key, true).await?,
        })
    }

    async fn undelete_currency(
        &self,
        request: Request<pb::UndeleteCurrencyRequest>,
    ) -> Rpc<pb::UndeleteCurrencyResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(pb::UndeleteCurrencyResponse {
            currency: self.set_deleted(&caller, &request.key, false).await?,
        })
    }
}
