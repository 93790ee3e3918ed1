//! What may follow a step's `|`, in clauses that `;` separates.
//!
//! ```text
//! available 70, used 30            facts of the reply or else of the wallet: see `facts`
//! usd: @ann reserved 9             facts of another wallet
//! refused InsufficientCredits      and `field amount` or any other figure of the refusal
//! wrote Grant 100, Debit 30        the entries since the last `wrote`, or `nothing`
//! alerts LowBalance 20, Depleted   the alerts since the last `alerts`, or `nothing`
//! grants 0, 9800                   what remains of each of the customer's grants, oldest first
//! charges 30 for $60               every overage charge so far, or `nothing`
//! bills $10 awaited                what is due of every bill so far, and how it stands, or `nothing`
//! unchanged                        the step changed no wallet, and wrote no entry or alert
//! ```

use super::{
    audit,
    facts::{self, Fact, Facts},
    shop::Shop,
    words::Words,
};
use crate::domain::{
    rules::credits::view::{GetGrant, GetWallet},
    state::{
        alert::{Alert, Notice},
        bill::Bill,
        charge::OverageCharge,
        grant::Grant,
        ledger::Entry,
    },
};

fn listed(items: impl IntoIterator<Item = String>) -> String {
    let items = Vec::from_iter(items);
    if items.is_empty() {
        "nothing".into()
    } else {
        items.join(", ")
    }
}

fn entry(Entry { movement, .. }: &Entry) -> String {
    format!("{:?} {}", movement.kind, movement.amount)
}

fn alert(notice: &Notice) -> String {
    match &notice.alert {
        Alert::LowBalance { threshold, .. } => format!("LowBalance {threshold}"),
        Alert::Depleted => "Depleted".into(),
        Alert::BillCreated { bill } => format!("BillCreated ${}", bill.settlement.price()),
        Alert::LimitReached { limit, .. } => format!("LimitReached {limit}"),
        Alert::PaymentAwaited { amount, .. } => format!("PaymentAwaited {amount}"),
        Alert::ShareReached { percent, .. } => format!("ShareReached {percent}"),
    }
}

impl Shop {
    /// Runs further lines of a table, and then replays the ledger.
    #[track_caller]
    pub fn play(&mut self, table: &str) {
        for line in table.lines() {
            if let Err(fault) = self.line(line.split('#').next().unwrap_or_default()) {
                panic!("{fault}\nat: {}\nin: {table}", line.trim());
            }
        }
        if let Err(fault) = audit::ledger(&self.world)
            .and_then(|()| self.world.audit().map_err(|refusal| refusal.message))
        {
            panic!("{fault}\nafter: {table}");
        }
    }

    fn line(&mut self, line: &str) -> Result<(), String> {
        let (step, expected) = line.split_once('|').unwrap_or((line, ""));
        let mut clauses = expected.split(';').map(str::trim).peekable();
        let refused = clauses.next_if(|clause| clause.starts_with("refused "));
        let (unchanged, clauses): (Vec<_>, Vec<_>) =
            clauses.partition(|&clause| clause == "unchanged");
        let mut before = None;
        if refused.is_some() || !unchanged.is_empty() {
            self.world.catch_up().map_err(|refusal| refusal.message)?;
            before = Some(self.world.clone());
        }
        let result = match step.trim() {
            "" => Ok(Vec::new()),
            step => self.act(step),
        };
        let reply = match (result, refused) {
            (Ok(facts), None) => facts,
            (Err(refusal), Some(clause)) if clause == format!("refused {:?}", refusal.reason) => {
                if refusal.message.is_empty() {
                    return Err(format!("{refusal:?} has no message"));
                }
                let figures = refusal.figures.into_iter();
                Vec::from_iter(figures.map(|(name, text)| (name, Fact::Text(text))))
            }
            (result, _) => return Err(format!("the step gave {result:?}")),
        };
        if let Some(before) = before {
            let same = match refused {
                Some(_) => before.stores_the_same(&self.world),
                None => audit::look_alike(before, self.world.clone()),
            };
            if !same {
                return Err("the step changed something".into());
            }
        }
        clauses
            .into_iter()
            .filter(|clause| !clause.is_empty())
            .try_for_each(|clause| self.clause(clause, &reply))
    }

    fn clause(&mut self, clause: &str, reply: &Facts) -> Result<(), String> {
        let (first, expected) = clause.split_once(' ').unwrap_or((clause, ""));
        let (world, (entries, alerts)) = (&mut self.world, &mut self.seen);
        world.catch_up().map_err(|refusal| refusal.message)?;
        let found = match first {
            "wrote" => {
                let seen = std::mem::replace(entries, world.ledger.len());
                listed(world.ledger[seen..].iter().map(entry))
            }
            "alerts" => {
                let seen = std::mem::replace(alerts, world.notices.len());
                listed(world.notices[seen..].iter().map(alert))
            }
            "grants" => {
                let ids = Vec::from_iter(world.all::<Grant>().map(|grant| grant.id));
                let grants = ids.into_iter().flat_map(|id| world.run(&GetGrant { id }));
                listed(grants.map(|grant| grant.reply.remaining.to_string()))
            }
            "charges" => listed(
                world
                    .all::<OverageCharge>()
                    .map(|charge| format!("{} for ${}", charge.credits, charge.total.amount)),
            ),
            "bills" => listed(world.all::<Bill>().map(|bill| {
                format!(
                    "${} {}",
                    bill.settlement.amount_due,
                    <&str>::from(bill.payment)
                )
            })),
            _ => return self.figures(clause, reply),
        };
        if found == expected {
            Ok(())
        } else {
            Err(format!("found: {first} {found}"))
        }
    }

    fn figures(&mut self, clause: &str, reply: &Facts) -> Result<(), String> {
        let clause = clause.replace(',', " ");
        let names_wallet = clause.contains('@') || clause.contains(": ");
        let mut words = Words::new(&clause);
        let (key, pairs) = (words.wallet(), words.rest());
        if pairs.is_empty() || !pairs.len().is_multiple_of(2) {
            return Err(format!("{clause:?} is not names and values"));
        }
        let mut facts = if names_wallet {
            Vec::new()
        } else {
            reply.clone()
        };
        if let Ok(outcome) = self.world.run(&GetWallet::of(key)) {
            facts.extend(outcome.wallets.iter().flat_map(facts::wallet));
        }
        for pair in pairs.chunks(2) {
            let found = facts.iter().find(|(name, _)| *name == pair[0]);
            if !found.is_some_and(|(_, fact)| fact.is(pair[1])) {
                return Err(format!(
                    "expected {}, found {found:?} in {facts:?}",
                    pair.join(" ")
                ));
            }
        }
        Ok(())
    }
}

#[test]
fn a_wrong_expectation_of_any_kind_fails() {
    for line in [
        "debit 1 | available 10",
        "debit 1 | usd: available 9",
        "debit 1 | availble 9",
        "debit 1 | available",
        "debit 11",
        "debit 11 | refused WalletInactive",
        "debit 1 | refused InsufficientCredits",
        "debit 1 | wrote Debit 1",
        "debit 10 | alerts nothing",
        "debit 1 | grants 10",
        "debit 1 | charges 1 for $1",
        "debit 1 | bills $1 awaited",
        "debit 1 | unchanged",
        "deactivate | unchanged",
        "wallet @ann | unchanged",
        "entry 1 | time 04-02",
        "entry 2 | time 04-01",
    ] {
        assert!(super::scenario("grant 10").line(line).is_err(), "{line}");
    }
}
