//! The columns of one kind of file.

/// Fields, each with names for it.
pub type Names = &'static [(&'static str, &'static [&'static str])];

pub struct Layout {
    /// Each field, with the other names that always mean it.
    pub fields: Names,
    /// Names that give a field only in a row that has no value for it. An earlier list goes before
    /// a later one, and two names of one list must agree.
    pub stand_ins: Names,
    /// Names so common that they give a field only in a row that has no column for it.
    pub guesses: Names,
    /// Parts of a folded name that make a column too like a field to be left out without asking.
    pub hints: Names,
    pub required: &'static [&'static str],
    /// The field that holds keys and values.
    pub map: &'static str,
    /// The names that other systems give that map.
    pub nests: &'static [&'static str],
    /// Whether a column that is no field goes into that map, or is left out.
    pub keeps_others: bool,
    /// A field that may have one value for each currency.
    pub by_currency: Option<&'static str>,
    /// The field that is now unless it is given, so that missing its column would go unseen.
    pub time: Option<&'static str>,
}
