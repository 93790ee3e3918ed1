//! Expectations written as short text.

use super::*;

impl Shop {
    /// Checks the named figures of one or more wallets. The shared wallet in `credits` needs no
    /// name: `available 70, used 30; @ann available 5; usd: reserved 9`.
    #[track_caller]
    pub fn expect(&self, figures: &str) {
        for clause in figures.split(';') {
            let mut request = get_wallet();
            let mut words = clause
                .split([' ', ',', '\n'])
                .filter(|word| !word.is_empty());
            let mut wanted = Vec::new();
            while let Some(word) = words.next() {
                if let Some(seat) = word.strip_prefix('@') {
                    request.seat_id = seat.into();
                } else if let Some(currency) = word.strip_suffix(':') {
                    request.currency = currency.into();
                } else {
                    let value = words.next().expect("a value after each name");
                    wanted.push((word, (value != "unlimited").then(|| dec(value))));
                }
            }
            assert!(!wanted.is_empty(), "{figures:?} checks nothing");
            let wallet = self.ok(request).wallet;
            let found = wanted
                .iter()
                .map(|&(name, _)| (name, figure(&wallet, name)));
            assert_eq!(Vec::from_iter(found), wanted, "{:?}", wallet.balance);
        }
    }

    /// Checks the entries since the last such check: `GRANT 100, DEBIT 30`.
    #[track_caller]
    pub fn wrote(&self, expected: &str) -> Vec<Entry> {
        let entries = self.new_entries();
        let found = entries
            .iter()
            .map(|entry| format!("{} {}", entry.r#type, entry.amount.normalize()));
        assert_eq!(Vec::from_iter(found).join(", "), expected);
        entries
    }

    /// The entries since the last call of this or of [`Self::wrote`].
    pub fn new_entries(&self) -> Vec<Entry> {
        let mut ledger = self.ledger();
        ledger.split_off(self.seen.replace(ledger.len()))
    }

    /// Checks what remains of each of the customer's grants, oldest first: `0, 9800`.
    #[track_caller]
    pub fn remaining(&self, expected: &str) {
        let grants = self.grants();
        let found = grants.iter().map(|grant| grant.remaining);
        assert_eq!(list(found), expected);
    }

    /// Checks the customer's bills, each with what the wallet pays and what is due: `START 30+10 OPEN`.
    #[track_caller]
    pub fn billed(&self, expected: &str) -> Vec<Bill> {
        let all = self.ok(bills()).bills;
        let found = all.iter().map(|bill| {
            let (applied, due) = (bill.credit_applied.amount, bill.amount_due.amount);
            assert_eq!(bill.price.amount, applied + due);
            format!(
                "{} {}+{} {}",
                bill.kind,
                list([applied]),
                list([due]),
                bill.state
            )
        });
        assert_eq!(Vec::from_iter(found).join(", "), expected);
        all
    }

    /// Checks the shared wallet's period.
    #[track_caller]
    pub fn period(&self, start: &str, end: &str) {
        let period = self.wallet().period;
        assert_eq!((period.start_time, period.end_time), (at(start), at(end)));
    }
}

/// Amounts with no trailing zeros: `5, 0.25`.
pub fn list(amounts: impl IntoIterator<Item = Decimal>) -> String {
    let amounts = amounts.into_iter().map(|d| d.normalize().to_string());
    Vec::from_iter(amounts).join(", ")
}

/// Credited to the balance, applied from it, and due.
pub fn money(reply: ChangeSubscriptionResponse) -> String {
    let parts = [
        reply.credit_to_balance,
        reply.credit_applied,
        reply.amount_due,
    ];
    list(parts.into_iter().flatten().map(|money| money.amount))
}

fn figure(wallet: &Wallet, name: &str) -> Option<Decimal> {
    Some(match name {
        "available" => wallet.balance.available,
        "reserved" => wallet.balance.reserved,
        "pending" => wallet.balance.pending,
        "used" => wallet.balance.used,
        "expired" => wallet.balance.expired,
        "total" => wallet.balance.total,
        "overage" => wallet.balance.overage,
        "overage_reserved" => wallet.balance.overage_reserved,
        "period.used" => wallet.period.used,
        "period.total" => wallet.period.total,
        "spendable" => return wallet.spendable,
        other => panic!("a wallet has no figure {other:?}"),
    })
}
