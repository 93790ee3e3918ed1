//! What some entries and events add to the sheets and the index. It is the same however they are
//! cut into tallies, and whenever they are tallied.

use std::collections::{BTreeMap, HashMap};

use super::{
    dimensions::Dimensions,
    grain::Grain,
    posting::{Posting, Stretch, Term},
    sheet::{self, Group, Series, Sheet, SheetKey, Sheets, Subject, Usage},
};
use crate::domain::{
    catalog::versions::Revision,
    state::{
        event::{EventCharge, RecordedEvent},
        ledger::{EntryType, Movement},
        report::Flows,
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, CustomerId, DebitId, EventId, InvoiceId, MeterKey, SeatId, Sequence},
        money::Money,
        note::Metadata,
        time::Time,
    },
};

const MAX_STRETCH: i64 = 256;

/// The part of an entry that is tallied.
pub struct Line {
    pub sequence: Sequence,
    pub effective: Time,
    pub currency: CurrencyKey,
    /// The wallet's, or the one that spent from a shared wallet.
    pub seat: Option<SeatId>,
    pub movement: Movement,
    /// The cost of the credits.
    pub values: Vec<Money>,
    pub debit: Option<DebitId>,
    pub event: Option<EventId>,
    pub meter: Option<MeterKey>,
    pub invoice: Option<InvoiceId>,
}

impl Line {
    /// What it charges, or as a negative amount refunds.
    pub fn charge(&self) -> Option<Amount> {
        match self.movement.kind {
            EntryType::Debit | EntryType::Overage | EntryType::UnlimitedUsage => {
                Some(self.movement.amount)
            }
            EntryType::Refund => Some(-self.movement.amount),
            _ => None,
        }
    }

    /// For a refund of format 1, the debit whose first entry tells the meter and the event.
    pub fn unexplained_debit(&self) -> Option<DebitId> {
        self.debit
            .filter(|_| self.movement.kind == EntryType::Refund && self.meter.is_none())
    }
}

/// An event, and the catalogue that it first met.
pub struct Arrival {
    pub recorded: RecordedEvent,
    pub revision: Revision,
}

/// Where usage is counted.
struct Place<'a> {
    time: Time,
    seat: Option<&'a SeatId>,
    event: Option<(&'a Metadata, Revision)>,
}

impl Arrival {
    fn place(&self) -> Place<'_> {
        let event = &self.recorded.event;
        Place {
            time: self.recorded.time(),
            seat: event.seat.as_ref(),
            event: Some((&event.properties, self.revision)),
        }
    }

    /// The charges of the version with this number, and those of the version before it.
    fn version(&self, number: i64) -> (&[EventCharge], Option<&[EventCharge]>) {
        let old = &self.recorded.superseded;
        let index = old.partition_point(|version| version.number < number);
        (
            old.get(index)
                .map_or(&self.recorded.charges, |version| &version.charges),
            old[..index].last().map(|version| &*version.charges),
        )
    }
}

/// The sums of several customers, by hour.
#[derive(Default)]
pub struct Tally {
    hours: Vec<(Subject, Time, Sheet)>,
    /// By customer, or for the tenant.
    pub index: Vec<(Option<CustomerId>, Term, Vec<Stretch>)>,
    tenant_index: HashMap<Term, usize>,
}

/// One customer's part of a tally, while it is counted.
pub struct Share<'a> {
    customer: &'a CustomerId,
    dimensions: &'a Dimensions,
    hours: BTreeMap<(Time, Option<SeatId>, Option<&'a str>), Sheet>,
    /// Records with the same terms, in the order of their positions.
    stretches: Vec<([Option<Term>; 4], Stretch)>,
}

impl<'a> Share<'a> {
    pub fn new(customer: &'a CustomerId, dimensions: &'a Dimensions) -> Self {
        Self {
            customer,
            dimensions,
            hours: BTreeMap::new(),
            stretches: Vec::new(),
        }
    }

    /// Usage is counted where its `event` is, and otherwise where the entry is.
    pub fn add_entry(&mut self, line: &Line, event: Option<&Arrival>) {
        let terms = [
            Some(Term::Entries),
            Some(Term::of_type(line.movement.kind)),
            Some(Term::EntriesIn(line.currency.clone())),
            line.invoice.clone().map(Term::EntriesOfInvoice),
        ];
        self.index(terms, line.effective, line.sequence.0);
        if let Some(flows) = Flows::of(line.movement, line.values.iter().copied()) {
            let hour = Grain::Hour.at(line.effective).start;
            let sheet = self.hours.entry((hour, None, None)).or_default();
            let sum = sheet.flows.entry(line.currency.clone()).or_default();
            sum.add(&flows);
        }
        if let Some((meter, credits)) = line.meter.as_ref().zip(line.charge()) {
            let own = Place {
                time: line.effective,
                seat: line.seat.as_ref(),
                event: None,
            };
            let usage = Usage {
                credits,
                ..Usage::default()
            };
            let place = event.map_or(own, Arrival::place);
            self.count(&place, Some((meter, &line.currency)), usage);
        }
    }

    /// Adds the event's version with this number, which replaces the version before it.
    pub fn add_event(&mut self, arrival: &Arrival, number: i64) {
        let (place, name) = (arrival.place(), arrival.recorded.event.name.clone());
        let terms = [
            Some(Term::Events),
            Some(Term::EventsNamed(name)),
            None,
            None,
        ];
        self.index(terms, place.time, number);
        let (new, old) = arrival.version(number);
        for (charges, is_old) in [(new, false)].into_iter().chain(old.zip(Some(true))) {
            let usage = |units| {
                let usage = Usage {
                    events: 1,
                    units,
                    credits: Amount::ZERO,
                };
                if is_old { -usage } else { usage }
            };
            if charges.is_empty() {
                self.count(&place, None, usage(Amount::ZERO));
            }
            for charge in charges {
                let series = (&charge.meter, &charge.currency);
                self.count(&place, Some(series), usage(charge.units));
            }
        }
    }

    fn index(&mut self, terms: [Option<Term>; 4], time: Time, position: i64) {
        match self.stretches.last_mut() {
            Some((last, Stretch { first, count }))
                if (first.time, first.position + *count) == (time, position)
                    && *count < MAX_STRETCH
                    && *last == terms =>
            {
                *count += 1
            }
            _ => {
                let first = Posting {
                    time,
                    customer: self.customer.clone(),
                    position,
                };
                self.stretches.push((terms, Stretch { first, count: 1 }));
            }
        }
    }

    fn count(&mut self, place: &Place<'_>, by: Option<(&MeterKey, &CurrencyKey)>, usage: Usage) {
        let hour = Grain::Hour.at(place.time).start;
        let mut add = |dimension: Option<&'a str>, group: Group| {
            let seats = place.seat.cloned().map(Some).into_iter().chain([None]);
            for seat in seats {
                let series = Series {
                    meter: by.map(|(meter, _)| meter.clone()),
                    currency: by.map(|(_, currency)| currency.clone()),
                };
                let sheet = self.hours.entry((hour, seat, dimension)).or_default();
                sheet.add_usage(series, group.clone(), usage);
            }
        };
        add(None, Group::Empty);
        let Some(((meter, _), (properties, revision))) = by.zip(place.event) else {
            return;
        };
        for name in self.dimensions.of(meter, revision) {
            if let Some(value) = properties.get(name).filter(|value| !value.is_empty()) {
                add(Some(name), Group::of(value));
            }
        }
    }
}

impl Tally {
    pub fn add(&mut self, share: Share<'_>) {
        for ((hour, seat, dimension), sheet) in share.hours {
            let subject = Subject {
                customer: Some(share.customer.clone()),
                seat,
                dimension: dimension.map(Into::into),
            };
            self.hours.push((subject, hour, sheet));
        }
        let mut own_index = HashMap::new();
        for (terms, stretch) in share.stretches {
            for term in terms.into_iter().flatten() {
                let mut post = |places: &mut HashMap<Term, usize>, owner: Option<&CustomerId>| {
                    let place = *places.entry(term.clone()).or_insert_with(|| {
                        self.index.push((owner.cloned(), term.clone(), Vec::new()));
                        self.index.len() - 1
                    });
                    self.index[place].2.push(stretch.clone());
                };
                if term.is_for_customers() {
                    post(&mut own_index, Some(share.customer));
                }
                post(&mut self.tenant_index, None);
            }
        }
    }

    /// Each customer's hours, and those again for the tenant, which has no seats.
    fn subjects(&self) -> impl Iterator<Item = (Subject, Time, &Sheet)> {
        self.hours.iter().flat_map(|(subject, hour, sheet)| {
            let tenant = subject.seat.is_none().then(|| Subject {
                customer: None,
                ..subject.clone()
            });
            let subjects = tenant.into_iter().chain([subject.clone()]);
            subjects.map(move |subject| (subject, *hour, sheet))
        })
    }

    /// The sheets that [`post`](Self::post) changes, each once.
    pub fn keys(&self) -> Vec<SheetKey> {
        let mut hours = Vec::from_iter(self.subjects().map(|(subject, hour, _)| (subject, hour)));
        hours.sort_unstable();
        hours.dedup();
        let mut keys = Vec::new();
        for grain in Grain::ALL {
            let key = |(subject, hour): &(Subject, _)| SheetKey::new(subject.clone(), grain, *hour);
            keys.extend(hours.iter().map(key));
        }
        keys.dedup();
        keys
    }

    pub fn post(&self, sheets: &mut Sheets) {
        for (subject, hour, sums) in self.subjects() {
            sheet::post(sheets, &subject, hour, sums);
        }
    }
}
