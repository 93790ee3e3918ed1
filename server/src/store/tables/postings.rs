//! The index's rows, each a run of postings.

use minicbor::{Decoder, Encoder};

use crate::{
    domain::{
        rollups::{
            grain::Grain,
            posting::{Posting, Stretch},
        },
        values::{
            ids::{CustomerId, TextId},
            time::Time,
        },
    },
    store::{
        connection::value::{Value, values},
        error::{Error, Result},
    },
};

/// The columns of [`columns`].
pub const COLUMNS: &str = "newest, oldest, low, high, state";
/// A reader decodes whole runs.
const MAX_POSTINGS: i64 = 512;

/// Sorts before the keys of that time, and after the earlier ones.
pub fn time_key(time: Time) -> Vec<u8> {
    (time.micros() ^ i64::MIN).to_be_bytes().into()
}

/// Sorts as postings do.
pub fn key(posting: &Posting) -> Vec<u8> {
    let mut key = time_key(posting.time);
    key.extend(posting.customer.as_str().bytes().chain([0]));
    key.extend(posting.position.to_be_bytes());
    key
}

/// Cuts sorted stretches into runs. None crosses an hour, which tells a reader where to start.
pub fn runs(stretches: &[Stretch]) -> impl Iterator<Item = &[Stretch]> {
    let (mut rest, hour) = (stretches, |stretch: &Stretch| {
        Grain::Hour.at(stretch.first.time).start
    });
    std::iter::from_fn(move || {
        let (first, mut room) = (hour(rest.first()?), MAX_POSTINGS);
        let fits = |stretch: &&Stretch| {
            room -= stretch.count;
            room >= 0 && hour(stretch) == first
        };
        rest.split_off(..rest.iter().take_while(fits).count().max(1))
    })
}

pub fn columns(run: &[Stretch]) -> Vec<Value<'static>> {
    let ends = run
        .iter()
        .map(|stretch| stretch.first.position + stretch.count - 1);
    values![
        run.last().map(|stretch| key(&stretch.last())),
        run.first().map(|stretch| key(&stretch.first)),
        run.iter().map(|stretch| stretch.first.position).min(),
        ends.max(),
        write(run),
    ]
}

/// Each stretch has the time since the one before it, and no customer if that is the same.
fn write(run: &[Stretch]) -> Vec<u8> {
    let mut encoder = Encoder::new(Vec::with_capacity(32 * run.len()));
    let (mut time, mut customer) = (0, "");
    for Stretch { first, count } in run {
        let (micros, id) = (first.time.micros(), first.customer.as_str());
        let new = if id == customer { "" } else { id };
        // Writing to a vector cannot fail.
        let _ = encoder.encode((micros - time, new, first.position, count));
        (time, customer) = (micros, id);
    }
    encoder.into_writer()
}

pub fn read(state: &[u8]) -> Result<Vec<Stretch>> {
    let (mut decoder, mut run) = (Decoder::new(state), Vec::new());
    let (mut time, mut customer) = (0_i64, CustomerId::trusted(""));
    while decoder.position() < state.len() {
        let (delta, id, position, count): (i64, &str, i64, u16) = decoder
            .decode()
            .map_err(|error| Error::corrupt("run of postings", error))?;
        time = time.saturating_add(delta);
        if !id.is_empty() {
            customer = CustomerId::trusted(id);
        }
        let first = Posting {
            time: Time::from_micros(time),
            customer: customer.clone(),
            position,
        };
        let count = count.into();
        run.push(Stretch { first, count });
    }
    Ok(run)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn posting() -> impl Strategy<Value = Posting> {
        (-3_i64..3, "[ab é]{1,3}", 1_i64..1_000).prop_map(|(time, id, position)| Posting {
            time: Time::from_micros(time * 2_000_000_000),
            customer: CustomerId::trusted(&id),
            position,
        })
    }

    proptest! {
        #[test]
        fn keys_sort_as_postings_do(a in posting(), b in posting()) {
            prop_assert_eq!(key(&a).cmp(&key(&b)), a.cmp(&b));
            prop_assert_eq!(time_key(a.time) < key(&b), a.time <= b.time);
        }

        #[test]
        fn runs_give_back_their_stretches(parts in prop::collection::vec((posting(), 1_i64..=256), 0..40)) {
            let mut all = Vec::from_iter(parts.into_iter().map(|(first, count)| Stretch { first, count }));
            all.sort();
            prop_assert_eq!(Vec::from_iter(runs(&all).flat_map(|run| read(&write(run)).unwrap())), all);
        }
    }
}
