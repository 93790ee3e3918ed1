//! Laws 1 and 3: what one change may ask. A prorated one has a cap, and a whole one a price.

use super::bounds::{Bounds, ENDLESS, spell};
use crate::domain::{
    simulation::{
        deal::{Change, Mode},
        findings::{Check, Findings},
        run::{Frame, Run},
        timeline::{Interval, share},
    },
    state::{ledger::Account, payment::Payment},
    values::{amount::Amount, time::Span},
};

pub fn payment(frame: &Frame, interval: &Interval<'_>) -> Option<Payment> {
    frame.payment(frame.standing(interval.standing.id)?.invoice.as_ref()?)
}

/// The difference in price for the time left, if it is a rise.
pub fn cap(change: &Change<'_>, whole: Span) -> Option<Amount> {
    let rise = change.to.price()?.less(change.from.price()?);
    Some(share(rise, whole, change.frame.time, whole.end))
}

/// What holds of a change whatever came before it.
pub fn check(run: &Run, interval: &Interval<'_>, change: &Change<'_>, findings: &mut Findings) {
    let (frame, settled) = (change.frame, change.frame.settled());
    let before = payment(run.before(frame), interval);
    let (Some(old), Some(new), Some(whole)) =
        (change.from.price(), change.to.price(), interval.whole)
    else {
        return;
    };
    // After a cancelled payment, a change asks for all the time that is left.
    if before == Some(Payment::Cancelled) {
        return;
    }
    let (cent, is_aligned) = (change.to.cent(), interval.standing.is_aligned);
    let rise = cap(change, whole).unwrap_or_default();
    let (check, mut bounds) = match change.mode {
        _ if change.restarts() && is_aligned => return,
        Mode::Whole => (Check::WholePrice, Bounds::exactly(new)),
        Mode::WholeSeats if !change.restarts() && new > old => {
            (Check::WholePrice, Bounds::exactly(new - old))
        }
        Mode::WholeLessUnused => (
            Check::WholePrice,
            Bounds {
                low: -ENDLESS,
                high: new,
            },
        ),
        _ if change.restarts() => (
            Check::CostCap,
            Bounds {
                low: -ENDLESS,
                high: new,
            },
        ),
        _ => {
            let high = if rise.is_zero() { rise } else { rise + cent };
            (
                Check::CostCap,
                Bounds {
                    low: -ENDLESS,
                    high,
                },
            )
        }
    };
    // A change to what is in force asks again for what was cancelled.
    if change.to == change.from && !change.restarts() {
        bounds.high += run.refused(run.before(frame));
    }
    // An added seat's credits make up for those spent beyond an earlier decrease.
    let has_spent = run.world.ledger[..frame.entries.start]
        .iter()
        .any(|entry| matches!(entry.movement.to, Account::Used | Account::Reserved));
    if change.mode == Mode::WholeSeats && has_spent && interval.spells(frame.index).len() > 2 {
        bounds.low = -ENDLESS;
    }
    // A surplus that was set against the unpaid invoice pays for a part.
    if before != Some(Payment::Confirmed) && run.mentions("on_payment")
        || run.awaited_bills(run.before(frame)).next().is_some()
    {
        bounds.low = -ENDLESS;
    }
    findings.require(
        check,
        bounds.low <= settled && settled <= bounds.high,
        || {
            format!(
                "{}, {settled} is asked, and not {}",
                frame.at(),
                spell(bounds)
            )
        },
    );
}
