//! Law 6: a unit is charged once, and is free once. This follows the shared wallets' counters. The
//! handover twin covers those of seats.

use std::collections::{BTreeMap, BTreeSet};

use super::rating::Units;
use crate::domain::{
    catalog::{
        meter::{Aggregation, Meter},
        price::Price,
    },
    scenario::{facts::Fact, shop::Thing, words},
    simulation::{
        findings::{Check, Findings},
        run::{Frame, Standing},
        step::Step,
        timeline::{Lead, Timeline},
    },
    state::{
        event::{EventCharge, RecordedEvent},
        ledger::EntryType,
        view::WalletView,
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, MeterKey, SubscriptionId, WalletKey},
        time::{IntervalUnit, Time, Zone},
    },
};

#[derive(Default)]
struct Counter<'a> {
    units: Units<'a>,
    /// Charged or left uncovered, less what falls refunded.
    rated: Amount,
    newest: Option<Time>,
    price: Option<&'a Price>,
    /// The laws do not say whether a rounding's remainder passes from one price to the next.
    prices: u32,
    /// Something was left unpaid or given back, so a fall may refund less than its units cost.
    is_partly_paid: bool,
    /// It has counted with no subscription.
    is_of_month: bool,
    /// Those that a distinct count has had.
    values: BTreeSet<Amount>,
    /// The event of a standing meter's newest reading.
    standing: Option<&'a Frame>,
    is_lost: bool,
}

/// A wallet's counters since they last restarted.
#[derive(Default)]
struct Counters<'a> {
    meters: BTreeMap<&'a MeterKey, Counter<'a>>,
    /// Readings from before the first are ignored, and those from the second on count.
    since: (Time, Time),
    is_lost: bool,
}

#[derive(PartialEq)]
enum Turn {
    GoOn,
    /// Those that counted before the subscription do.
    MonthGoesOn,
    Restart,
    Unknown,
}

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    let mut wallets = BTreeMap::<&CurrencyKey, Counters<'_>>::new();
    if !run.frames.iter().any(|frame| frame.did(&["event"])) {
        return;
    }
    for frame in &run.frames {
        for view in frame.wallets.iter().filter(|view| view.key.seat.is_none()) {
            let counters = wallets
                .entry(&view.key.currency)
                .or_insert_with(|| Counters {
                    since: (Time::MIN, frame.time),
                    ..Counters::default()
                });
            counters.follow(timeline, &view.key, frame, findings);
        }
        let Some(Thing::Event(id)) = &frame.thing else {
            continue;
        };
        let event = run.world.get::<RecordedEvent>(id.clone());
        let is_first = frame.fact("duplicate") != Some(&Fact::from(true));
        // The record has only the last answer to an event that was sent again.
        if event.is_some_and(|event| !event.superseded.is_empty()) {
            return;
        }
        for charge in event
            .filter(|_| is_first)
            .iter()
            .flat_map(|event| &event.charges)
        {
            if let Some(counters) = wallets
                .get_mut(&charge.currency)
                .filter(|_| charge.available.is_some())
            {
                counters.count(timeline, frame, charge, findings);
            }
        }
    }
}

fn began(timeline: &Timeline<'_>, id: SubscriptionId) -> Time {
    let mut intervals = timeline.intervals.iter();
    let first = intervals.find(|interval| interval.standing.id == id);
    first.map_or(Time::MIN, |interval| interval.arrived)
}

fn is_month(view: Option<&WalletView>) -> bool {
    view.is_some_and(|view| view.period == Zone::UTC.window(IntervalUnit::Month, view.period.start))
}

/// What becomes of the counters as the clock passes the end of the wallet's period.
fn turn(timeline: &Timeline<'_>, key: &WalletKey, frame: &Frame, end: Time) -> Turn {
    let before = timeline.run.before(frame);
    let ends = Vec::from_iter(frame.subscriptions.iter().filter_map(|standing| {
        let was_live = before.standing(standing.id)?.is_live;
        standing
            .end_time
            .filter(|&time| was_live && time <= frame.time)
            .map(|time| (standing.id, time))
    }));
    let month = Zone::UTC.window(IntervalUnit::Month, frame.time);
    let (interval, deal) = match timeline.lead(key, before) {
        Lead::Some(interval, deal) if !ends.is_empty() => (interval, deal),
        // A benefit that a change has dropped sets the period until its own or the interval's end.
        Lead::None if !is_month(before.wallet(key)) || !is_month(frame.wallet(key)) => {
            return Turn::Unknown;
        }
        Lead::None | Lead::Some(..) if ends.is_empty() => return Turn::Restart,
        _ => return Turn::Unknown,
    };
    let id = interval.standing.id;
    let began = began(timeline, id);
    // "If a subscription begins and ends within one UTC month, that month's counters go on after
    // it."
    let is_within_month = began >= month.start;
    if ends != [(id, end)] {
        return if ends.len() == 1 && ends[0].0 == id && !is_within_month {
            Turn::Restart
        } else {
            Turn::Unknown
        };
    }
    let start_before = before.wallet(key).map(|view| view.period.start);
    let start_now = frame.wallet(key).map_or(end, |view| view.period.start);
    let is_alone = !frame.subscriptions.iter().any(|standing| standing.is_live);
    match interval.whole {
        _ if start_now > end => Turn::Restart,
        _ if is_within_month && is_alone && start_before <= Some(began) => {
            let is_cut_short = interval.whole.is_some_and(|whole| end < whole.end)
                && !deal.any(|benefit| benefit.allocate_every.is_some());
            if is_cut_short {
                Turn::GoOn
            } else {
                Turn::MonthGoesOn
            }
        }
        _ if is_within_month || deal.any(|benefit| benefit.allocate_every.is_some()) => {
            Turn::Unknown
        }
        Some(whole) if whole.end == end => Turn::Restart,
        // Cut short at the very end of a month or of another subscription's period.
        Some(_) if start_now == end => Turn::Unknown,
        Some(_) => Turn::GoOn,
        None => Turn::Unknown,
    }
}

/// The leading plan's price, or else the meter's.
fn price<'a>(
    timeline: &'a Timeline<'a>,
    frame: &'a Frame,
    meter: &'a Meter,
    key: &WalletKey,
) -> Option<&'a Price> {
    let plans = frame
        .catalog
        .plans()
        .filter_map(|plan| plan.meter_prices.get(&meter.key));
    let currencies = BTreeSet::from_iter(plans.chain([&meter.price]).map(|price| &price.currency));
    let own = frame
        .wallet(key)
        .and_then(|view| view.meter_prices.get(&meter.key));
    let price = match timeline.lead(key, frame) {
        _ if own.is_some() => return own,
        Lead::Some(_, deal) => deal
            .plan
            .meter_prices
            .get(&meter.key)
            .unwrap_or(&meter.price),
        Lead::None => &meter.price,
        Lead::Unknown => return None,
    };
    Some(price).filter(|price| currencies.len() == 1 && price.currency == key.currency)
}

impl<'a> Counters<'a> {
    fn follow(
        &mut self,
        timeline: &'a Timeline<'a>,
        key: &WalletKey,
        frame: &'a Frame,
        findings: &mut Findings,
    ) {
        let run = timeline.run;
        let retimes = frame.retimes(run.before(frame));
        self.is_lost |= retimes;
        let end = run.before(frame).wallet(key).map(|view| view.period.end);
        if let Some(end) = end.filter(|&end| end <= frame.time) {
            let is_next = frame
                .wallet(key)
                .is_some_and(|view| view.period.start == end);
            let may_be_cut = run.mentions("trial_until=")
                && run
                    .before(frame)
                    .subscriptions
                    .iter()
                    .any(|standing| standing.is_trial);
            match if retimes || may_be_cut {
                Turn::Unknown
            } else {
                turn(timeline, key, frame, end)
            } {
                Turn::GoOn => {}
                Turn::MonthGoesOn => {
                    self.since = (self.since.0, frame.time);
                    self.meters
                        .values_mut()
                        .for_each(|counter| counter.is_lost |= !counter.is_of_month);
                }
                turn => {
                    let old = std::mem::take(&mut self.meters);
                    let was_known = !self.is_lost && is_next;
                    *self = Self {
                        meters: BTreeMap::new(),
                        since: (end, if is_next { end } else { frame.time }),
                        is_lost: turn == Turn::Unknown,
                    };
                    for (meter, old) in old.into_iter().filter(|(_, old)| old.standing.is_some()) {
                        let is_known = was_known && !self.is_lost && !old.is_lost;
                        self.meters.insert(
                            meter,
                            old.carried(timeline, key, frame, meter, is_known, findings),
                        );
                    }
                }
            }
        }
        // After a restart within the month, a cancellation has two sets of counters to choose from.
        let month = Zone::UTC.window(IntervalUnit::Month, frame.time);
        let leaves = matches!(frame.step.verb(), "cancel" | "change")
            && matches!(timeline.lead(key, frame), Lead::None);
        let began_within = |standing: &Standing| began(timeline, standing.id) >= month.start;
        self.is_lost |=
            leaves && self.since.0 > month.start && frame.subscriptions.iter().any(began_within);
        let gives_back = frame.did(&["refund", "settle", "void", "reject"])
            || run.wrote(frame, EntryType::OverageForgiven);
        for (meter, counter) in &mut self.meters {
            counter.is_partly_paid |= gives_back;
            counter.is_lost |= frame.catalog.meter(meter).is_err();
        }
    }

    fn count(
        &mut self,
        timeline: &'a Timeline<'a>,
        frame: &'a Frame,
        charge: &'a EventCharge,
        findings: &mut Findings,
    ) {
        let key = WalletKey::shared(charge.currency.clone());
        let counter = self.meters.entry(&charge.meter).or_default();
        let seat_key = WalletKey {
            seat: frame.step.seat(),
            ..key.clone()
        };
        if seat_key.seat.is_some() && frame.wallet(&seat_key).is_some() {
            // An unfed seat may have spent from the shared wallet.
            let is_own = matches!(timeline.lead(&seat_key, frame), Lead::Some(..))
                && frame.balance(&seat_key).total().is_positive();
            counter.is_lost |= !is_own;
            counter.standing = counter
                .standing
                .or(Some(frame).filter(|_| !is_own && timeline.run.mentions("standing")));
            return;
        }
        let Ok(meter) = frame.catalog.meter(&charge.meter) else {
            return;
        };
        let time = frame
            .step
            .text("at")
            .map_or(frame.time, |text| words::time(text, frame.time));
        let is_reading = matches!(meter.aggregation, Aggregation::Max | Aggregation::Last);
        let period_end = frame.wallet(&key).map_or(Time::MAX, |view| view.period.end);
        let is_unclear = (self.since.0..self.since.1).contains(&time) || time >= period_end;
        let price = price(timeline, frame, meter, &key);
        counter.standing = Some(frame)
            .filter(|_| meter.standing && counter.newest <= Some(time))
            .or(counter.standing);
        // The manual does not say how packages meet tiers, overrides or another price.
        let is_packed = |price: &Price| price.whole_packages;
        let is_mixed = price.is_some_and(|price| {
            is_packed(price) && (price.tiers.len() + price.overrides.len() > 0)
        }) || counter
            .price
            .zip(price)
            .is_some_and(|(old, new)| old != new && (is_packed(old) || is_packed(new)));
        counter.is_lost |= self.is_lost
            || price.is_none()
            || is_reading && is_unclear
            || is_mixed
            || meter.standing && time < frame.time;
        let Some(price) = price.filter(|_| !counter.is_lost) else {
            return findings.skip(Check::MeterCharge);
        };
        let (level, units) = (counter.units.level(), units_of(meter, &frame.step));
        let to = match meter.aggregation {
            Aggregation::Count => level + Amount::ONE,
            Aggregation::Sum => level + units,
            Aggregation::Distinct if counter.values.insert(units) => level + Amount::ONE,
            Aggregation::Distinct => level,
            _ if time < self.since.0 => level,
            Aggregation::Max => level.max(units),
            Aggregation::Last if Some(time) < counter.newest => level,
            Aggregation::Last => {
                counter.newest = Some(time);
                units
            }
        };
        counter.is_partly_paid |= timeline.run.wrote(frame, EntryType::UnlimitedUsage);
        counter.is_of_month |= matches!(timeline.lead(&key, frame), Lead::None);
        counter.rate(to, price, frame, charge, findings);
    }
}

fn units_of(meter: &Meter, step: &Step) -> Amount {
    let size = step
        .text("with")
        .and_then(|pair| pair.strip_prefix("size:"))
        .map_or(Amount::ZERO, words::read);
    let units = match (meter.property.as_str(), meter.subtract.is_empty()) {
        ("size", _) => size,
        (_, true) => step.amount().unwrap_or_default(),
        (_, false) => step.amount().unwrap_or_default().less(size),
    };
    let step = meter.round_each_to.map_or(1, Amount::raw);
    Amount::from_raw((units.raw() + step - 1) / step * step)
}

impl<'a> Counter<'a> {
    /// A standing meter's counter for the next period, whose start must have charged the reading.
    fn carried(
        self,
        timeline: &'a Timeline<'a>,
        key: &WalletKey,
        frame: &'a Frame,
        meter: &MeterKey,
        is_known: bool,
        findings: &mut Findings,
    ) -> Self {
        let mut next = Self {
            standing: self.standing,
            newest: self.newest,
            is_lost: true,
            ..Self::default()
        };
        let (run, view) = (timeline.run, frame.wallet(key));
        let price = frame
            .catalog
            .meter(meter)
            .ok()
            .and_then(|meter| price(timeline, frame, meter, key));
        let can_pay = view.is_some_and(|view| {
            view.active && view.balance.available.is_positive() && view.limits.is_empty()
        });
        let is_plain = is_known
            && can_pay
            && !run.mentions("meters=")
            && !run.mentions("on_payment")
            && !run.has_member_limits()
            && !run.wrote(frame, EntryType::AutoTopUp);
        let (Some(event), Some(price)) = (
            self.standing,
            price.filter(|price| {
                is_plain && !(price.whole_packages && price.tiers.len() + price.overrides.len() > 0)
            }),
        ) else {
            findings.skip(Check::Standing);
            return next;
        };
        next.units.move_to(self.units.level(), price, &event.step);
        let charges = run.entries(frame).iter().filter(|entry| {
            let is_charge = matches!(
                entry.movement.kind,
                EntryType::Debit | EntryType::Overage | EntryType::UnlimitedUsage
            );
            is_charge
                && entry.wallet == *key
                && entry.cause.meter.as_ref() == Some(meter)
                && entry.cause.spender.as_ref() == event.step.seat().as_ref()
        });
        let (found, expected) = (
            charges.map(|entry| entry.movement.amount).sum(),
            next.units.cost(frame.grain(&key.currency), price.round_up),
        );
        let holds = expected >= Amount::LIMIT
            || findings.require(Check::Standing, found == expected, || {
                format!(
                    "{}, meter {meter} charges {found} again, and not {expected}",
                    frame.at()
                )
            });
        let is_of_month = matches!(timeline.lead(key, frame), Lead::None);
        let is_partly_paid = run.wrote(frame, EntryType::UnlimitedUsage);
        Self {
            rated: found,
            price: Some(price),
            is_lost: !holds || expected >= Amount::LIMIT,
            is_of_month,
            is_partly_paid,
            ..next
        }
    }

    fn rate(
        &mut self,
        to: Amount,
        price: &'a Price,
        frame: &'a Frame,
        charge: &EventCharge,
        findings: &mut Findings,
    ) {
        let falls = to < self.units.level();
        self.prices += u32::from(self.price.replace(price).is_some_and(|old| old != price));
        self.units.move_to(to, price, &frame.step);
        let grain = frame.grain(&charge.currency);
        let expected = self.units.cost(grain, price.round_up) - self.rated;
        let (found, slack) = (
            charge.charged + charge.uncovered - charge.refunded,
            grain.times(self.prices),
        );
        let may_be_less = falls && self.is_partly_paid;
        let holds = found >= expected - slack
            && found
                <= if may_be_less {
                    Amount::ZERO
                } else {
                    expected + slack
                };
        let check = if falls {
            Check::MeterRefund
        } else {
            Check::MeterCharge
        };
        findings.require(check, holds, || {
            format!(
                "{}, meter {} charges {found}, and not {expected}",
                frame.at(),
                charge.meter
            )
        });
        self.rated += found;
        self.is_partly_paid |= charge.uncovered.is_positive();
        self.is_lost |= may_be_less || !holds;
    }
}
