//! What must hold after every step.

use std::collections::BTreeMap;

use creditd_tests::check_entries;

use super::{catalogue::cents, driver::Driver};
use crate::{
    model::{
        Life, VACANT, View,
        command::{Cents, Time},
    },
    shop::*,
};

/// What decides a credit's place in the spending order, and its fate: its seat, priority, expiry,
/// and how often it has rolled.
type Terms<'a> = (&'a str, i32, Option<Time>, i32);

impl Driver {
    /// The wallets, and the entries that were not there at the last step.
    fn read(&self) -> (Vec<Wallet>, Vec<Entry>) {
        let client = &self.shop.client;
        let wallets = self
            .shop
            .ok(ListWalletsRequest::new().customer_id(CUSTOMER));
        let mut newest = client.stream_entries(entries().newest_first(true).page_size(8));
        let mut entries = Vec::new();
        while let Some(entry) = block_on(newest.next()) {
            let entry = entry.unwrap();
            if let Some(known) = self.ledger.get(entry.sequence as usize - 1) {
                assert_eq!(&entry, known, "an entry was edited");
                break;
            }
            entries.push(entry);
        }
        entries.reverse();
        (wallets.wallets, entries)
    }

    pub fn check_unchanged(&self) {
        assert_eq!(self.read(), (self.wallets.clone(), Vec::new()));
    }

    pub fn check(&mut self) {
        let (wallets, entries) = self.read();
        let story = entries
            .iter()
            .map(|e| format!("{} {} @{}", e.r#type, e.amount, e.seat_id));
        let story = Vec::from_iter(story).join(", ");
        self.ledger.extend(entries);
        self.wallets = wallets;
        check_entries(&self.ledger, &self.wallets);

        let wallets = self.wallets.iter().filter(|w| w.currency == CREDITS);
        let server = BTreeMap::from_iter(wallets.map(|w| (w.seat_id.as_str(), view(w))));
        let seats = self.model.wallets.keys().filter(|&&seat| seat != VACANT);
        let model = BTreeMap::from_iter(seats.map(|&seat| (seat, self.model.view(seat))));
        for seat in server.keys().chain(model.keys()) {
            let (server, model) = (server.get(seat), model.get(seat));
            assert_eq!(
                server, model,
                "wallet {seat:?} (server, model) after {story}"
            );
        }
        if let Some(model) = self.model.dollars {
            let wallet = self.wallets.iter().find(|w| w.currency == "usd");
            let server = wallet.map_or(0, |w| cents(w.balance.available));
            assert_eq!(server, model, "dollars (server, model) after {story}");
        }
        let billed = self
            .ledger
            .iter()
            .filter(|e| e.r#type == EntryType::OverageBilled);
        let billed: Cents = billed.map(|entry| cents(entry.amount)).sum();
        assert_eq!(
            billed, self.model.billed,
            "billed (server, model) after {story}"
        );

        let live = grants().currency(CREDITS).state(GrantState::Active);
        let live = self.shop.ok(live.page_size(1_000)).grants;
        let server = by_terms(live.iter().map(|g| {
            let terms = (
                g.seat_id.as_str(),
                g.priority,
                g.expire_time,
                g.rollover_count,
            );
            (terms, cents(g.remaining))
        }));
        let model = self.model.grants.iter();
        let model = model.filter(|g| g.life == Life::Live && g.seat != VACANT);
        let model = model.map(|g| ((g.seat, g.priority, g.expiry, g.roll_count()), g.left));
        assert_eq!(
            server,
            by_terms(model),
            "grants (server, model) after {story}"
        );
        for (&number, id) in &self.ids.grants {
            let server = live.iter().find(|grant| grant.id == *id);
            let model = Some(&self.model.grants[number]).filter(|g| g.life == Life::Live);
            let left = (
                server.map_or(0, |g| cents(g.remaining)),
                model.map_or(0, |g| g.left),
            );
            assert_eq!(
                left.0, left.1,
                "grant {number} (server, model) after {story}"
            );
        }
    }

    /// `GetBalanceAt` must agree with the ledger, and the report must add up to the wallets.
    pub fn check_past_balances(&self) {
        let ours = || self.ledger.iter().filter(|entry| entry.currency == CREDITS);
        for entry in ours().step_by(10) {
            let (seat, time) = (&entry.seat_id, entry.effective_time);
            let last = ours().rfind(|e| e.seat_id == *seat && e.effective_time <= time);
            let request = balance_at(OPENING).seat_id(seat).time(time);
            assert_eq!(self.shop.ok(request).balance, last.unwrap().after);
        }
        let mut outstanding = Decimal::ZERO;
        for row in self.shop.ok(GetReportRequest::new().currency(CREDITS)).rows {
            assert_eq!(row.opening, outstanding, "{row:?}");
            outstanding += row.granted - row.used - row.expired - row.removed;
            assert_eq!(row.closing, outstanding, "{row:?}");
        }
        let wallets = self.wallets.iter().filter(|w| w.currency == CREDITS);
        let balances = wallets.map(|w| w.balance.available + w.balance.reserved);
        assert_eq!(outstanding, balances.sum());
    }
}

/// Sums credits on equal terms, since the rules do not say how many grants they make up.
fn by_terms<'a>(grants: impl Iterator<Item = (Terms<'a>, Cents)>) -> BTreeMap<Terms<'a>, Cents> {
    let mut sums = BTreeMap::new();
    for (terms, left) in grants.filter(|(_, left)| *left != 0) {
        *sums.entry(terms).or_default() += left;
    }
    sums
}

fn view(wallet: &Wallet) -> View {
    let balance = &wallet.balance;
    View {
        active: wallet.active,
        available: cents(balance.available),
        reserved: cents(balance.reserved),
        pending: cents(balance.pending),
        used: cents(balance.used),
        expired: cents(balance.expired),
        overage: cents(balance.overage),
        overage_reserved: cents(balance.overage_reserved),
        spendable: wallet.spendable.map(cents),
        period_used: cents(wallet.period.used),
        period: (wallet.period.start_time, wallet.period.end_time),
    }
}
