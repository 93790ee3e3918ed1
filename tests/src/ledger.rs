//! What must hold of every ledger, whatever happened.

use std::collections::{BTreeMap, BTreeSet};

use creditd_client::{
    Account, Balance, Client, Decimal, Entry, EntryType, ListEntriesRequest, ListWalletsRequest,
    Wallet,
};

/// Checks the ledger of each of the tenant's customers. Nothing may be writing meanwhile.
pub async fn check_tenant(client: &Client) {
    let wallets = client.stream_wallets(ListWalletsRequest::new().page_size(1000));
    let wallets = wallets.into_vec().await.expect("the tenant's wallets");
    let customers: BTreeSet<_> = wallets.iter().map(|wallet| &wallet.customer_id).collect();
    for customer in customers {
        check_ledger(client, customer).await;
    }
}

/// Checks a customer's ledger against their wallets, and returns it.
pub async fn check_ledger(client: &Client, customer: &str) -> Vec<Entry> {
    let wallets = ListWalletsRequest::new().customer_id(customer);
    let wallets = client.stream_wallets(wallets.page_size(1000)).into_vec();
    let wallets = wallets.await.expect("the customer's wallets");
    let entries = ListEntriesRequest::new().customer_id(customer);
    let entries = client.stream_entries(entries.page_size(1000)).into_vec();
    let entries = entries.await.expect("the customer's ledger");
    check_entries(&entries, &wallets);
    entries
}

/// Checks that a whole ledger has no gap, keeps time, and replays to these wallets.
pub fn check_entries(entries: &[Entry], wallets: &[Wallet]) {
    let mut balances = BTreeMap::<_, Balance>::new();
    for (sequence, entry) in (1..).zip(entries) {
        assert_eq!(entry.sequence, sequence, "a gap before {entry:#?}");
        let balance = balances.entry((&entry.currency, &entry.seat_id));
        let balance = balance.or_default();
        assert_eq!(entry.before, *balance, "a jump before {entry:#?}");
        replay(balance, entry);
        assert_eq!(entry.after, *balance, "a wrong sum in {entry:#?}");
        check_balance(balance);
    }
    let in_order = entries.is_sorted_by_key(|entry| entry.effective_time);
    assert!(in_order, "time runs backwards in {entries:#?}");
    for wallet in wallets {
        let replayed = balances.remove(&(&wallet.currency, &wallet.seat_id));
        assert_eq!(wallet.balance, replayed.unwrap_or_default(), "{wallet:#?}");
    }
    assert!(balances.is_empty(), "entries with no wallet: {balances:#?}");
}

/// Checks that nothing is negative, and that the total is the sum of its parts.
pub fn check_balance(balance: &Balance) {
    let others = [balance.pending, balance.overage, balance.overage_reserved];
    let mut all = parts_of_total(balance).into_iter().chain(others);
    assert!(all.all(|part| !part.is_sign_negative()), "{balance:?}");
    let total: Decimal = parts_of_total(balance).iter().sum();
    assert_eq!(balance.total, total, "{balance:?}");
}

fn parts_of_total(b: &Balance) -> [Decimal; 4] {
    [b.available, b.reserved, b.used, b.expired]
}

fn replay(balance: &mut Balance, entry: &Entry) {
    assert!(!entry.amount.is_sign_negative(), "{entry:#?}");
    add(balance, entry.from_account, -entry.amount);
    add(balance, entry.to_account, entry.amount);
    if entry.r#type == EntryType::OverageRepaid {
        add(balance, Account::Overage, -entry.amount);
    }
    balance.total = parts_of_total(balance).iter().sum();
}

fn add(balance: &mut Balance, account: Account, amount: Decimal) {
    let part = match account {
        Account::Outside => return,
        Account::Pending => &mut balance.pending,
        Account::Available => &mut balance.available,
        Account::Reserved => &mut balance.reserved,
        Account::Used => &mut balance.used,
        Account::Expired => &mut balance.expired,
        Account::Overage => &mut balance.overage,
        Account::OverageReserved => &mut balance.overage_reserved,
        other => panic!("an entry names the account {other:?}"),
    };
    // Normalising keeps a difference of zero from being negative.
    *part = (*part + amount).normalize();
}
