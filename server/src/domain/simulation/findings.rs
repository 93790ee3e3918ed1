//! The checks by name, and what they found.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use super::run::Run;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::VariantArray)]
pub enum Check {
    /// Not of the rules: the history has what the API would not let through.
    Admission,
    Cost,
    CostCap,
    CreditsIssued,
    CreditsPaidFor,
    Detour,
    NoneChange,
    Bills,
    Pause,
    Start,
    Trial,
    PaidOut,
    WalletPays,
    CancelledInvoice,
    KeptMoney,
    WholePrice,
    ReleasedHold,
    CapturedHold,
    OverageTerms,
    OverageDeadline,
    OverageReturns,
    MeterCharge,
    MeterRefund,
    SplitUsage,
    LateUsage,
    Standing,
    Window,
    MonthlyTopUps,
    Overflow,
    Handover,
    FormerHolder,
    UnfedTopUp,
    EmptySeat,
    Runs,
    Refusal,
    Ledger,
    Limits,
    Clock,
}

impl Check {
    /// 0 for a promise of the manual alone.
    pub fn law(self) -> u8 {
        use Check::*;
        match self {
            Cost | CostCap | CreditsIssued | CreditsPaidFor | Detour | NoneChange | Bills => 1,
            PaidOut | WalletPays | CancelledInvoice | KeptMoney => 2,
            WholePrice => 3,
            ReleasedHold | CapturedHold => 4,
            OverageTerms | OverageDeadline | OverageReturns => 5,
            MeterCharge | MeterRefund | SplitUsage | LateUsage | Standing => 6,
            Window | MonthlyTopUps | Overflow | Pause | Start | Trial => 0,
            Handover | FormerHolder | UnfedTopUp | EmptySeat => 7,
            Admission | Runs | Refusal | Ledger | Limits | Clock => 8,
        }
    }

    pub fn breach(self, difference: String) -> Breach {
        Breach {
            check: self,
            difference,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Breach {
    pub check: Check,
    pub difference: String,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { check, difference } = self;
        write!(f, "law {}, {check:?}: {difference}", check.law())
    }
}

#[derive(Clone, Copy, Default)]
pub struct Count {
    pub applied: u64,
    /// The case came up, but a precondition did not hold.
    pub skipped: u64,
}

#[derive(Default)]
pub struct Findings {
    pub counts: BTreeMap<Check, Count>,
    /// The first of each check.
    pub breaches: Vec<Breach>,
    /// Those that succeeded.
    pub verbs: BTreeSet<String>,
}

impl Findings {
    pub fn skip(&mut self, check: Check) {
        self.counts.entry(check).or_default().skipped += 1;
    }

    pub fn record(&mut self, check: Check, verdict: Result<(), String>) {
        self.counts.entry(check).or_default().applied += 1;
        if let Err(difference) = verdict {
            self.fail(check.breach(difference));
        }
    }

    /// Returns `holds`.
    pub fn require(&mut self, check: Check, holds: bool, fault: impl FnOnce() -> String) -> bool {
        self.record(check, if holds { Ok(()) } else { Err(fault()) });
        holds
    }

    pub fn fail(&mut self, breach: Breach) {
        if self.breach_of(breach.check).is_none() {
            self.breaches.push(breach);
        }
    }

    pub fn breach_of(&self, check: Check) -> Option<&Breach> {
        self.breaches.iter().find(|breach| breach.check == check)
    }

    pub fn note_verbs(&mut self, run: &Run) {
        for frame in run.told().iter().filter(|frame| frame.answer.is_ok()) {
            if !self.verbs.contains(frame.step.verb()) {
                self.verbs.insert(frame.step.verb().into());
            }
        }
    }

    /// Adds the counts and verbs of another history.
    pub fn add(&mut self, other: &Self) {
        for (&check, more) in &other.counts {
            let count = self.counts.entry(check).or_default();
            count.applied += more.applied;
            count.skipped += more.skipped;
        }
        self.verbs.extend(other.verbs.iter().cloned());
    }
}
