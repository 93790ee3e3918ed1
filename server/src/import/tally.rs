//! Counts what became of a file's rows.

use std::collections::BTreeMap;

use serde::Serialize;

use super::record::Fault;

const MOST_FAULTS_SHOWN: usize = 20;

pub enum Outcome {
    New,
    Uncovered,
    NoMeter,
    NoWallet,
    /// One of its meters found a wallet, and another found none.
    PartlyNoWallet,
    /// An earlier import has it.
    Present,
    /// An earlier import has it, and found no meter or no wallet for it.
    NeverCharged,
    Refused(Fault),
}

impl Outcome {
    pub fn is_present(&self) -> bool {
        matches!(self, Self::Present | Self::NeverCharged)
    }
}

#[derive(Default, Serialize)]
pub struct Tally {
    dry_run: bool,
    imported: u64,
    pub already_imported: u64,
    /// Rows that ask for nothing.
    pub skipped: u64,
    /// These three are among `imported`.
    uncovered: Unpaid,
    no_meter: Unpaid,
    no_wallet: Unpaid,
    faults: u64,
    /// Each column, with the fields that it was read as.
    pub columns: BTreeMap<String, Vec<String>>,
    /// Among `already_imported`.
    #[serde(skip)]
    never_charged: Unpaid,
    #[serde(skip)]
    has_partly_charged: bool,
    /// What the file's lines are called.
    #[serde(skip)]
    unit: &'static str,
    #[serde(skip)]
    first_faults: Vec<Fault>,
}

/// Events that were recorded and not charged in full, for one reason.
#[derive(Default, Serialize)]
struct Unpaid {
    count: u64,
    first_line: Option<u64>,
}

impl Unpaid {
    fn add(&mut self, line: u64) {
        self.count += 1;
        self.first_line.get_or_insert(line);
    }
}

impl Tally {
    pub fn new(dry_run: bool, unit: &'static str) -> Self {
        Self {
            dry_run,
            unit,
            ..Self::default()
        }
    }

    pub fn count(&mut self, line: u64, outcome: Outcome) {
        match outcome {
            Outcome::Refused(fault) => return self.refuse(fault),
            Outcome::Present => return self.already_imported += 1,
            Outcome::NeverCharged => {
                self.never_charged.add(line);
                return self.already_imported += 1;
            }
            Outcome::New => {}
            Outcome::Uncovered => self.uncovered.add(line),
            Outcome::NoMeter => self.no_meter.add(line),
            Outcome::NoWallet => self.no_wallet.add(line),
            Outcome::PartlyNoWallet => {
                self.no_wallet.add(line);
                self.has_partly_charged = true;
            }
        }
        self.imported += 1;
    }

    pub fn refuse(&mut self, fault: Fault) {
        self.faults += 1;
        let place = self.first_faults.partition_point(|f| f.line <= fault.line);
        self.first_faults.insert(place, fault);
        self.first_faults.truncate(MOST_FAULTS_SHOWN);
    }

    /// The first faults and a sentence that counts them all, if there are any.
    pub fn faults(&self) -> Option<(Vec<String>, String)> {
        if self.faults == 0 {
            return None;
        }
        let mut message = format!("the file has {}", counted(self.faults, "fault"));
        if self.faults > MOST_FAULTS_SHOWN as u64 {
            message += &format!(", of which these are the first {MOST_FAULTS_SHOWN}");
        }
        let placed = |fault| format!("{} {fault}", self.unit);
        Some((self.first_faults.iter().map(placed).collect(), message))
    }

    /// How many of the new events would be charged for by no meter, or not by all of theirs.
    pub fn unmatched(&self) -> u64 {
        self.no_meter.count + self.no_wallet.count
    }

    /// Whether the file has only such events.
    pub fn is_all_unmatched(&self) -> bool {
        self.imported > 0
            && !self.has_partly_charged
            && self.unmatched() == self.imported + self.already_imported
    }

    /// A sentence for each way in which events go unpaid.
    pub fn warnings(&self) -> Vec<String> {
        let later = "run this again with --charge-unmatched";
        let each = [
            (
                &self.no_meter,
                format!(
                    "no meter takes them, so they cost nothing; to charge them later, create the meter and {later}"
                ),
            ),
            (
                &self.no_wallet,
                format!(
                    "their customers have no wallet in a meter's currency, so that meter charges nothing; to charge them later, grant credits and {later}"
                ),
            ),
            (
                &self.uncovered,
                "the wallets cannot pay for them in full, and the rest is never charged".to_owned(),
            ),
            (
                &self.never_charged,
                format!(
                    "an earlier import found no meter or no wallet for them; to charge them, {later}"
                ),
            ),
        ];
        let warning = |(unpaid, what): (&Unpaid, String)| {
            let (events, line) = (counted(unpaid.count, "event"), unpaid.first_line?);
            Some(format!("{events} (first on {} {line}): {what}", self.unit))
        };
        each.into_iter().filter_map(warning).collect()
    }

    /// `void` says what the skipped rows are.
    pub fn sentence(&self, noun: &str, void: &str) -> String {
        let verb = if self.dry_run {
            "would import"
        } else {
            "imported"
        };
        let mut sentence = format!("{verb} {}", counted(self.imported, noun));
        for (Unpaid { count, first_line }, what) in [
            (&self.uncovered, "not paid in full"),
            (&self.no_meter, "with no meter"),
            (&self.no_wallet, "with no wallet"),
        ] {
            if let Some(line) = first_line {
                sentence += &format!(", {count} of them {what} (first on {} {line})", self.unit);
            }
        }
        if self.already_imported > 0 {
            sentence += &format!("; skipped {} already imported", self.already_imported);
        }
        if self.skipped > 0 {
            sentence += &format!("; skipped {} {void}", self.skipped);
        }
        sentence
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
