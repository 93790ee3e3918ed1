//! The manual's caps: on spending in a window, on a month's top-ups, and on a seat's overage while the
//! shared wallet can pay.

use std::collections::BTreeMap;

use crate::domain::{
    catalog::policy::{Policy, SpendingLimit},
    simulation::{
        findings::{Check, Findings},
        run::{Frame, Run},
    },
    state::{
        ledger::{Account, EntryType},
        source::Source,
    },
    values::{
        amount::Amount,
        ids::WalletKey,
        time::{IntervalUnit, Time, Zone},
        window::WindowUnit,
    },
};

pub fn check(run: &Run, findings: &mut Findings) {
    for key in run.last().wallets.iter().map(|view| &view.key) {
        if key.seat.is_none() {
            check_windows(run, key, findings);
            check_top_ups(run, key, findings);
        } else if run.mentions("overflow") && !run.has_late_events() {
            check_overflow(run, key, findings);
        }
    }
}

/// The frames of a wallet from its first, while this section of its policy stays the same.
fn while_same<'a, T: PartialEq>(
    run: &'a Run,
    key: &WalletKey,
    section: impl Fn(&'a Policy) -> Option<T>,
) -> Option<(T, Vec<&'a Frame>)> {
    let of = |frame: &'a Frame| section(frame.wallet(key)?.effective_policy.as_ref()?);
    let mut frames = run
        .frames
        .iter()
        .skip_while(|frame| frame.wallet(key).is_none())
        .peekable();
    let first = of(frames.peek()?)?;
    let frames = Vec::from_iter(frames.take_while(|frame| of(frame).as_ref() == Some(&first)));
    Some((first, frames))
}

/// When the window that a spend at `time` opens, or falls in, ends. Only for UTC, and no months.
fn end_of(limit: &SpendingLimit, time: Time) -> Option<Time> {
    let (hours, offset) = match limit.unit {
        WindowUnit::Hour => (1, 0),
        WindowUnit::Day => (24, 0),
        // 1970 began on a Thursday.
        WindowUnit::Week => (168, 72),
        WindowUnit::Month => return None,
    };
    let [length, offset] =
        [hours * i64::from(limit.count.unwrap_or(1)), offset].map(|hours| hours * 3_600_000_000);
    let past = if limit.from_first_use {
        0
    } else {
        (time.micros() + offset) % length
    };
    Some(Time::from_micros(time.micros() - past + length))
}

fn check_windows(run: &Run, key: &WalletKey, findings: &mut Findings) {
    let Some((policy, frames)) = while_same(run, key, |policy| policy.spending.as_ref())
        .filter(|(policy, _)| policy.zone.is_none())
    else {
        return;
    };
    let is_plain = |frame: &&&Frame| {
        !(frame.did(&["hold"])
            || run.wrote(frame, EntryType::Refund)
            || frame.step.sets("at=")
            || frame.step.has("again"))
    };
    for limit in policy.limits.iter().filter(|limit| !limit.per_seat) {
        let (mut spent, mut end) = (Amount::ZERO, Time::MIN);
        for frame in frames.iter().take_while(is_plain) {
            let spends = run.entries(frame).iter().filter(|entry| {
                matches!(entry.movement.kind, EntryType::Debit | EntryType::Overage)
                    && entry.cause.debit.is_some()
                    && entry.wallet == *key
// Opening usage is outside the limits.
&& (entry.cause.meter.is_some() || !frame.step.is(&["subscribe"]))
                    && limit
                        .seat
                        .as_ref()
                        .is_none_or(|seat| entry.cause.spender.as_ref() == Some(seat))
            });
            for entry in spends {
                if entry.effective >= end {
                    let Some(next) = end_of(limit, entry.effective) else {
                        return;
                    };
                    (spent, end) = (Amount::ZERO, next);
                }
                spent += entry.movement.amount;
            }
            let expected = if frame.time < end {
                spent
            } else {
                Amount::ZERO
            };
            let view = frame
                .wallet(key)
                .and_then(|view| view.limits.iter().find(|view| view.limit == *limit));
            let holds = spent <= limit.amount
                && view.is_some_and(|view| {
                    view.spent == expected && (expected.is_zero() || view.reset == Some(end))
                });
            findings.require(Check::Window, holds, || {
                format!(
                    "{}, {spent} were spent until {end}, against {view:?}",
                    frame.at()
                )
            });
        }
    }
}

fn check_top_ups(run: &Run, key: &WalletKey, findings: &mut Findings) {
    let Some((most, frames)) = while_same(run, key, |policy| policy.auto_top_up?.max_per_month)
    else {
        return;
    };
    // A plan's own policy may come and go within one step of the clock.
    if run.mentions("from=+") {
        return;
    }
    let mut bought = BTreeMap::<_, Amount>::new();
    for entry in frames
        .iter()
        .flat_map(|frame| run.entries(frame))
        .filter(|entry| entry.wallet == *key)
    {
        let grant = entry
            .allocations
            .first()
            .and_then(|part| run.grant(part.grant));
        let Some(grant) = grant.filter(|grant| grant.source == Source::AutoTopUp) else {
            continue;
        };
        let month = bought
            .entry(Zone::UTC.window(IntervalUnit::Month, grant.created).start)
            .or_default();
        match entry.movement.kind {
            EntryType::AutoTopUp => *month += entry.movement.amount,
            EntryType::Void => *month -= entry.movement.amount,
            _ => continue,
        }
        findings.require(Check::MonthlyTopUps, *month <= most, || {
            format!(
                "{month} were bought by {}, of at most {most}",
                entry.effective
            )
        });
    }
}

fn check_overflow(run: &Run, key: &WalletKey, findings: &mut Findings) {
    let shared = WalletKey::shared(key.currency.clone());
    for frame in run.frames.iter().filter(|frame| {
        frame.step.is(&["debit", "hold"])
            && frame.step.wallet() == *key
            && !frame.step.has("manual")
    }) {
        let before = run.before(frame);
        let overflows = before
            .wallet(key)
            .filter(|view| view.active && !view.unlimited)
            .and_then(|view| view.effective_policy.as_ref()?.seat_overflow);
        let has_limits = run.mentions("limit.")
            || run.mentions("meters=")
            || frame.step.sets("request=")
            || frame.step.sets("invoice=");
        let Some(reserve) = before.wallet(&shared).filter(|view| {
            overflows == Some(true) && view.active && !view.unlimited && !has_limits
        }) else {
            continue;
        };
        let expected = frame
            .step
            .amount()
            .unwrap_or_default()
            .less(before.balance(key).available)
            .min(reserve.balance.available);
        let taken = run.entries(frame).iter().filter(|entry| {
            entry.wallet == shared
                && entry.movement.from == Account::Available
                && matches!(entry.movement.kind, EntryType::Debit | EntryType::Hold)
        });
        let taken: Amount = taken.map(|entry| entry.movement.amount).sum();
        let is_short =
            frame.step.amount() > Some(before.balance(key).available + reserve.balance.available);
        findings.require(
            Check::Overflow,
            taken == expected || frame.answer.is_err() && is_short,
            || {
                format!(
                    "{}, the shared wallet pays {taken}, and not {expected}",
                    frame.at()
                )
            },
        );
    }
}
