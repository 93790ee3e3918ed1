//! Sorts the cells of one record into fields and keys.

use std::{collections::BTreeMap, fmt::Display, sync::Arc};

use super::schema::{Rank, Role, Schema, member};
use crate::import::{
    formats::json_lines,
    record::{Cell, Fault, Place, Record, quote},
    values::time::looks_like_time,
};

/// An object that lies deeper stays one value.
const DEEPEST: usize = 8;

/// What exports write where there is no value.
const NULLS: [&str; 6] = ["null", "\\n", "n/a", "nan", "none", "-"];

/// The first or last word of the label that spreadsheets give a sum.
const TOTALS: [&str; 10] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "totale",
    "totaal",
    "summe",
    "gesamt",
    "ergebnis",
    "gesamtergebnis",
];

/// The key under which some systems put the whole event.
const WRAPPER: &str = "event";

#[derive(Default)]
pub struct Sorted {
    pub line: u64,
    pub fields: BTreeMap<&'static str, Cell>,
    /// The metadata or the properties. Empty values are left out.
    pub map: BTreeMap<String, Cell>,
    /// The keys left out of `map`, in case the server misses one.
    pub blanks: Vec<(String, Cell)>,
    pub by_currency: BTreeMap<String, Cell>,
    /// Each column or key, with what its value became if it has one.
    pub uses: Vec<(Arc<str>, Option<Role>)>,
    /// Whether a literal schema might have sorted the cells otherwise.
    pub is_interpreted: bool,
    pub faults: Vec<Fault>,
}

/// A cell that would give a field or a key its value.
struct Claim {
    role: Role,
    rank: Rank,
    cell: Cell,
}

struct Sorter<'a> {
    schema: &'a Schema,
    /// What may follow the name of a nest in the name of a column.
    separators: &'static [char],
    claims: Vec<Claim>,
    /// The cells whose names mean nothing.
    others: Vec<Cell>,
    sorted: Sorted,
}

pub fn sort(schema: &Schema, record: Record) -> Sorted {
    // `payload_size` is a property like any other, unless the customer is in the payload too.
    let is_nested_field = |cell: &Cell| {
        let (name, mut nests) = (&cell.place.name, schema.layout.nests.iter());
        nests.any(|nest| member(name, nest, &['_', ' ']).is_some())
            && schema.role(name).0 == Role::Field("customer_id")
    };
    let mut sorter = Sorter {
        schema,
        separators: match record.cells.iter().any(is_nested_field) {
            true => &['.', '_', ' '],
            false => &['.'],
        },
        claims: Vec::new(),
        others: Vec::new(),
        sorted: Sorted {
            line: record.line,
            ..Sorted::default()
        },
    };
    for cell in sorter.unwrap(record.cells) {
        let (role, rank) = sorter.role(&cell);
        sorter.take(role, rank, cell, 0);
    }
    for (role, cell) in &schema.defaults {
        sorter.take(role.clone(), Rank::Default, cell.clone(), 0);
    }
    sorter.settle();
    sorter.doubt_times();
    sorter.sorted
}

fn is_among(words: &[&str], text: &str) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

fn is_total(label: &str) -> bool {
    let mut words = label.trim_end_matches(':').split_whitespace();
    [words.next(), words.next_back()]
        .into_iter()
        .flatten()
        .any(|word| is_among(&TOTALS, word))
}

impl Sorted {
    pub fn refuse(&mut self, place: Option<&Place>, message: impl Display) {
        let place = place.cloned();
        self.faults.push(Fault {
            place,
            ..Fault::on_line(self.line, message)
        });
    }

    fn note(&mut self, cell: &Cell, role: impl Into<Option<Role>>) {
        self.uses.push((cell.place.name.clone(), role.into()));
    }
}

impl Sorter<'_> {
    /// What lies beside a wrapped event is the other system's own, such as its id for the customer.
    fn unwrap(&mut self, cells: Vec<Cell>) -> Vec<Cell> {
        let is_wrapper = |cell: &&Cell| {
            cell.literal
                && &*cell.place.name == WRAPPER
                && self.schema.role(WRAPPER) == (Role::Field("name"), Rank::Named)
        };
        let wrapper = cells.iter().find(is_wrapper);
        let Some(mut inner) = wrapper.and_then(|cell| json_lines::cells(&cell.text).ok()) else {
            return cells;
        };
        for cell in cells {
            match self.schema.role(&cell.place.name) {
                (_, Rank::Chosen) => inner.push(cell),
                _ if &*cell.place.name == WRAPPER => {}
                _ => self.take(Role::Unknown, Rank::Named, cell, 0),
            }
        }
        inner
    }

    fn role(&mut self, cell: &Cell) -> (Role, Rank) {
        let name = &cell.place.name;
        let (role, rank) = self.schema.role(name);
        if rank != Rank::Other || self.schema.is_literal {
            return (role, rank);
        }
        let nested = self.schema.layout.nests.iter().find_map(|nest| {
            if name.eq_ignore_ascii_case(nest) {
                let is_object = cell.text.starts_with('{') && json_lines::cells(&cell.text).is_ok();
                return is_object.then_some(Role::Map);
            }
            member(name, nest, self.separators).map(|key| Role::Key(key.to_owned()))
        });
        self.sorted.is_interpreted |= nested.is_some();
        nested.map_or((role, rank), |role| (role, Rank::Named))
    }

    fn take(&mut self, role: Role, rank: Rank, mut cell: Cell, depth: usize) {
        // An amount is better refused for what it says.
        let is_field =
            matches!(role, Role::Field(_) | Role::Resembles(_)) && role != Role::Field("amount");
        if is_field
            && !self.schema.is_literal
            && rank != Rank::Default
            && is_among(&NULLS, &cell.text)
        {
            cell.text.clear();
            self.sorted.is_interpreted = true;
        }
        if cell.text.is_empty() {
            self.sorted.note(&cell, None);
            match role {
                Role::Field(field) if rank <= Rank::Named => {
                    self.sorted.fields.entry(field).or_insert(cell);
                }
                Role::Key(key) => self.sorted.blanks.push((key, cell)),
                _ => {}
            }
            return;
        }
        let layout = self.schema.layout;
        let is_object = cell.text.starts_with('{') && depth < DEEPEST;
        let flattens = layout.keeps_others && !self.schema.is_literal && rank != Rank::Chosen;
        match role {
            Role::Ignored | Role::Unknown => {
                self.sorted.note(&cell, role);
                self.others.extend((rank == Rank::Other).then_some(cell));
            }
            Role::Resembles(field) => {
                let name = &cell.place.name;
                let advice =
                    format!("is this {field}? Pass --column '{name}={field}' or --ignore '{name}'");
                self.sorted.refuse(Some(&cell.place), advice);
            }
            Role::Field(field @ "customer_id")
                if rank != Rank::Chosen && cell.place.column.is_some() && is_total(&cell.text) =>
            {
                let (label, name) = (quote(&cell.text), &cell.place.name);
                let advice = format!(
                    "{label} seems to head a row of totals: remove it, or pass --column '{name}={field}' if it is a customer"
                );
                self.sorted.refuse(Some(&cell.place), advice);
                self.claims.push(Claim { role, rank, cell });
            }
            Role::Map => self.spread(&cell, Rank::Named, depth, |key| Role::Key(key.to_owned())),
            Role::Field(field @ "cost") if is_object => {
                let schema = self.schema;
                let role = |key: &str| schema.role(&format!("{field}.{key}")).0;
                self.spread(&cell, rank, depth, role);
            }
            Role::Field(field) if is_object && layout.by_currency == Some(field) => {
                self.spread(&cell, rank, depth, |key| Role::Currency(key.to_lowercase()));
            }
            Role::Key(outer) if is_object && cell.literal && flattens => {
                self.sorted.is_interpreted = true;
                let role = |key: &str| Role::Key(format!("{outer}.{key}"));
                self.spread(&cell, rank, depth, role);
            }
            role => self.claims.push(Claim { role, rank, cell }),
        }
    }

    /// Takes each member of the JSON object in a cell.
    fn spread(&mut self, cell: &Cell, rank: Rank, depth: usize, role: impl Fn(&str) -> Role) {
        self.sorted.note(cell, None);
        let members = json_lines::cells(&cell.text).unwrap_or_else(|why| {
            let message = format!("{} is not a JSON object: {why}", quote(&cell.text));
            self.sorted.refuse(Some(&cell.place), message);
            Vec::new()
        });
        for mut member in members {
            let path = format!("{}.{}", cell.place.name, member.place.name);
            let listed = self.schema.listed(&path);
            let listed = listed.filter(|(_, rank)| *rank != Rank::Named && !self.schema.is_literal);
            self.sorted.is_interpreted |= listed.is_some();
            let (role, rank) = listed.unwrap_or_else(|| (role(&member.place.name), rank));
            member.place = Place {
                column: cell.place.column,
                name: path.into(),
            };
            self.take(role, rank, member, depth + 1);
        }
    }

    /// Fields come first, since a cell that loses one may still be a key.
    fn settle(&mut self) {
        let mut winners = BTreeMap::<Role, Claim>::new();
        for only_fields in [true, false] {
            let in_turn = |claim: &mut Claim| !only_fields || matches!(claim.role, Role::Field(_));
            let mut claims: Vec<_> = self.claims.extract_if(.., in_turn).collect();
            claims.sort_by_key(|claim| claim.rank);
            for claim in claims {
                let has_column = |field| self.sorted.fields.contains_key(field);
                match (winners.get(&claim.role), &claim.role) {
                    (Some(winner), _) => self.contest(winner, claim),
                    (_, Role::Field(field)) if claim.rank == Rank::Guess && has_column(field) => {
                        self.pass_over(claim.cell);
                    }
                    _ => {
                        self.sorted.note(&claim.cell, claim.role.clone());
                        winners.insert(claim.role.clone(), claim);
                    }
                }
            }
        }
        for Claim { role, rank, cell } in winners.into_values() {
            self.sorted.is_interpreted |= matches!(rank, Rank::StandIn(_) | Rank::Guess);
            self.others
                .extend((rank == Rank::Other).then(|| cell.clone()));
            match role {
                Role::Field(field) => self.sorted.fields.insert(field, cell),
                Role::Key(key) => self.sorted.map.insert(key, cell),
                Role::Currency(key) => self.sorted.by_currency.insert(key, cell),
                _ => None,
            };
        }
    }

    fn contest(&mut self, winner: &Claim, Claim { role, rank, cell }: Claim) {
        let is_weak = matches!(rank, Rank::StandIn(_) | Rank::Guess);
        if rank == Rank::Default {
            return;
        }
        if cell.text == winner.cell.text && (rank == winner.rank || !is_weak) {
            self.sorted.note(&cell, role);
        } else if rank == winner.rank {
            let other = quote(&winner.cell.place.name);
            let message = format!(
                "{other} already gives another value for this: choose one with --column or --ignore"
            );
            self.sorted.refuse(Some(&cell.place), message);
        } else if let Role::Field(_) = role {
            self.pass_over(cell);
        } else {
            self.sorted.note(&cell, Role::Unknown);
        }
    }

    /// Takes a cell as if its name meant nothing.
    fn pass_over(&mut self, cell: Cell) {
        self.take(self.schema.other(&cell.place.name), Rank::Other, cell, 0);
    }

    /// A row is not dated now while one of its cells may be its time.
    fn doubt_times(&mut self) {
        let Some(field) = self.schema.layout.time else {
            return;
        };
        if self.schema.is_literal || self.sorted.fields.contains_key(field) {
            return;
        }
        let is_time = |cell: &&Cell| looks_like_time(&cell.place.name, &cell.text);
        if let Some(Cell { place, .. }) = self.others.iter().find(is_time) {
            let (name, map) = (&place.name, self.schema.layout.map);
            let advice = format!(
                "is this {field}? Pass --column '{name}={field}', --column '{name}={map}.{name}' or --ignore '{name}'"
            );
            self.sorted.refuse(Some(place), advice);
        }
    }
}
