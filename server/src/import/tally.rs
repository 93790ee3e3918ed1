//! Counts what became of a file's rows.

use serde::Serialize;

use super::record::Fault;

const MOST_FAULTS_SHOWN: usize = 20;

pub enum Outcome {
    New,
    Uncovered,
    NoMeter,
    NoWallet,
    /// An earlier import has it.
    Present,
    Refused(Fault),
}

#[derive(Default, Serialize)]
pub struct Tally {
    dry_run: bool,
    imported: u64,
    pub already_imported: u64,
    /// These three are among `imported`.
    uncovered: Unpaid,
    no_meter: Unpaid,
    no_wallet: Unpaid,
    faults: u64,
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
    pub fn new(dry_run: bool) -> Self {
        Self {
            dry_run,
            ..Self::default()
        }
    }

    pub fn count(&mut self, line: u64, outcome: Outcome) {
        match outcome {
            Outcome::Refused(fault) => return self.refuse(fault),
            Outcome::Present => return self.already_imported += 1,
            Outcome::New => {}
            Outcome::Uncovered => self.uncovered.add(line),
            Outcome::NoMeter => self.no_meter.add(line),
            Outcome::NoWallet => self.no_wallet.add(line),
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
    pub fn faults(&self) -> Option<(&[Fault], String)> {
        if self.faults == 0 {
            return None;
        }
        let mut message = format!("the file has {}", counted(self.faults, "fault"));
        if self.faults > MOST_FAULTS_SHOWN as u64 {
            message += &format!(", of which these are the first {MOST_FAULTS_SHOWN}");
        }
        Some((&self.first_faults, message))
    }

    pub fn sentence(&self, noun: &str) -> String {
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
                sentence += &format!(", {count} of them {what} (first on line {line})");
            }
        }
        if self.already_imported > 0 {
            sentence += &format!("; skipped {} already imported", self.already_imported);
        }
        sentence
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
