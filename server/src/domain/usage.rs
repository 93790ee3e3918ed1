//! Usage events: from a meter's units to a charge.

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::{
    amount::{Amount, Precision},
    book::Step,
    command::Reply,
    debit::Spend,
    ids::{CurrencyKey, DebitId, EventId, EventName, MeterKey, SeatId, WalletKey},
    ledger::Cause,
    meter::{Aggregation, Meter},
    note::Metadata,
    price::{Cost, Price},
    record::Key,
    refund::{Debit, Part},
    refusal::{Reason, Refusal, ensure},
    time::{Span, Time},
    txn::Txn,
    wallet::Wallet,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Event {
    #[n(0)]
    pub name: EventName,
    #[n(1)]
    pub properties: Metadata,
    #[n(2)]
    pub time: Option<Time>,
    #[n(3)]
    pub seat: Option<SeatId>,
}

/// How far from their arrival events may be dated.
#[derive(Clone, Copy, Debug)]
pub struct EventWindow {
    pub past: TimeDelta,
    pub future: TimeDelta,
}

#[derive(Clone, Debug, Encode)]
pub struct NewEvent {
    #[n(0)]
    pub id: EventId,
    #[n(1)]
    pub event: Event,
    #[n(2)]
    pub enforce: bool,
    #[cbor(skip)]
    pub window: EventWindow,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct RecordedEvent {
    #[n(0)]
    pub id: EventId,
    #[n(1)]
    pub event: Event,
    /// Orders the customer's events by arrival.
    #[n(2)]
    pub number: i64,
    #[n(3)]
    pub arrived: Time,
    #[n(4)]
    pub charges: Vec<EventCharge>,
    #[n(5)]
    pub refunded: bool,
}

impl RecordedEvent {
    pub fn time(&self) -> Time {
        self.event.time.unwrap_or(self.arrived)
    }
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct EventCharge {
    #[n(0)]
    pub meter: MeterKey,
    #[n(1)]
    pub currency: CurrencyKey,
    #[n(2)]
    pub units: Amount,
    #[n(3)]
    pub charged: Amount,
    #[n(4)]
    pub uncovered: Amount,
    #[n(5)]
    pub refunded: Amount,
    /// Absent if there was no wallet.
    #[n(6)]
    pub available: Option<Amount>,
    #[n(7)]
    pub debit: Option<DebitId>,
}

/// One meter's usage of one wallet in the current period.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Counter {
    #[n(0)]
    meter: MeterKey,
    #[n(1)]
    aggregation: Aggregation,
    #[n(2)]
    units: Amount,
    #[n(3)]
    cost: Cost,
    /// The rounded cost that has been dealt with, whether it was paid, uncovered or refunded.
    #[n(4)]
    rated: Amount,
    /// The time of a last-value meter's newest reading.
    #[n(5)]
    newest: Option<Time>,
    /// The one debit that holds all of a last-value meter's rises, so that falls and refunds draw
    /// on the same credits and cannot return them twice.
    #[n(6)]
    debit: Option<DebitId>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Usage {
    #[n(0)]
    pub meter: MeterKey,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub units: Amount,
    #[n(3)]
    pub free_units_left: Amount,
    #[n(4)]
    pub credits: Amount,
    #[n(5)]
    pub period: Span,
}

impl Counter {
    fn new(meter: &Meter) -> Self {
        Self {
            meter: meter.key.clone(),
            aggregation: meter.aggregation,
            units: Amount::ZERO,
            cost: Cost::default(),
            rated: Amount::ZERO,
            newest: None,
            debit: None,
        }
    }

    /// A meter that was deleted and made again with another aggregation starts afresh.
    fn counts(&self, meter: &Meter) -> bool {
        self.meter == meter.key && self.aggregation == meter.aggregation
    }

    /// The aggregate after an event, or `None` if the event changes nothing.
    fn reading(&mut self, units: Amount, time: Time, period_opened: Time) -> Option<Amount> {
        match self.aggregation {
            Aggregation::Count | Aggregation::Sum => Some(self.units + units),
            _ if time < period_opened => None,
            Aggregation::Max => Some(self.units.max(units)),
            Aggregation::Last if self.newest.is_some_and(|newest| time < newest) => None,
            Aggregation::Last => {
                self.newest = Some(time);
                Some(units)
            }
        }
    }

    /// Moves to a new aggregate, and returns the credits that it newly costs.
    fn rate(
        &mut self,
        units: Amount,
        price: &Price,
        properties: &Metadata,
        precision: Precision,
    ) -> Result<Amount, Refusal> {
        let fell = units < self.units;
        if fell {
            let mut fresh = Cost::default();
            price.add_cost(&mut fresh, Amount::ZERO, units, properties);
            self.cost = std::mem::take(&mut self.cost).min(fresh);
        } else {
            price.add_cost(&mut self.cost, self.units, units, properties);
        }
        self.units = units;
        let cost = self
            .cost
            .round(precision, price.round_up)
            .filter(|&cost| units < Amount::TOTAL_LIMIT && cost.less(self.rated) < Amount::LIMIT);
        let cost = cost.ok_or_else(|| {
            Refusal::new(
                Reason::LimitExceeded,
                format!(
                    "the units or the cost of meter {:?} would pass the limit on amounts",
                    self.meter
                ),
            )
        })?;
        let due = if fell {
            Amount::ZERO
        } else {
            cost.less(self.rated)
        };
        self.rated = if fell {
            self.rated.min(cost)
        } else {
            self.rated + due
        };
        Ok(due)
    }
}

impl<'a> Txn<'a> {
    pub(super) fn ingest(&mut self, new: &NewEvent) -> Step<Reply> {
        let NewEvent {
            id, event, window, ..
        } = new;
        if let Some(first) = self.peek::<RecordedEvent>(id.clone())? {
            if first.event != *event {
                return Err(Refusal::new(
                    Reason::RequestIdReused,
                    format!("id {id:?} belongs to an event with other content"),
                )
                .into());
            }
            return Ok(Reply::Event {
                charges: first.charges.clone(),
                duplicate: true,
            });
        }
        let (earliest, latest) = (self.now.plus(-window.past), self.now.plus(window.future));
        ensure(
            event
                .time
                .is_none_or(|time| (earliest..=latest).contains(&time)),
            "time",
            format_args!("must be from {earliest} to {latest}"),
        )?;
        let mut charges = Vec::new();
        for meter in self
            .catalog
            .meters_for(&event.name)
            .filter(|meter| meter.takes(&event.properties))
        {
            charges.push(self.charge_meter(meter, new)?);
        }
        let number = self.head.next_number();
        self.put(RecordedEvent {
            id: id.clone(),
            event: event.clone(),
            number,
            arrived: self.now,
            charges: charges.clone(),
            refunded: false,
        });
        Ok(Reply::Event {
            charges,
            duplicate: false,
        })
    }

    /// The wallet that a meter charges and the price there: a plan's if one feeds it, else its own.
    fn tariff(
        &self,
        meter: &'a Meter,
        wallet_in: impl Fn(&CurrencyKey) -> Step<Option<Wallet>>,
    ) -> Step<Option<(Wallet, &'a Price)>> {
        let own = &meter.price;
        for currency in self.catalog.other_currencies(meter).chain([&own.currency]) {
            let Some(wallet) = wallet_in(currency)? else {
                continue;
            };
            let plan = wallet
                .leading_feeds()
                .next()
                .map(|feed| self.catalog.plan_version(&feed.plan))
                .transpose()?;
            let replaced = plan.and_then(|plan| plan.meter_prices.get(&meter.key));
            if let Some(price) = replaced
                .into_iter()
                .chain([own])
                .find(|price| price.currency == *currency)
            {
                return Ok(Some((wallet, price)));
            }
        }
        Ok(None)
    }

    fn charge_meter(&mut self, meter: &'a Meter, new: &NewEvent) -> Step<EventCharge> {
        let (event, zero) = (&new.event, Amount::ZERO);
        let units = meter.units(&event.properties)?;
        let mut charge = EventCharge {
            meter: meter.key.clone(),
            currency: meter.price.currency.clone(),
            units,
            charged: zero,
            uncovered: zero,
            refunded: zero,
            available: None,
            debit: None,
        };
        let tariff = self.tariff(meter, |currency| {
            self.spending_wallet(currency, event.seat.as_ref())
        })?;
        let Some((mut wallet, price)) = tariff.filter(|(wallet, _)| wallet.active) else {
            return Ok(charge);
        };
        charge.currency = price.currency.clone();

        let position = wallet
            .counters
            .iter()
            .position(|counter| counter.meter == meter.key);
        let mut counter = position
            .map(|index| wallet.counters.swap_remove(index))
            .filter(|counter| counter.counts(meter))
            .unwrap_or_else(|| Counter::new(meter));
        if let Some(reading) =
            counter.reading(units, event.time.unwrap_or(self.now), wallet.period.opened)
        {
            let fell = reading < counter.units;
            let due = counter.rate(
                reading,
                price,
                &event.properties,
                self.currency(&price.currency)?.precision,
            )?;
            let (id, spender) = (
                counter.debit.unwrap_or(self.next_debit()),
                wallet.spender(event.seat.as_ref()),
            );
            let cause = Cause {
                debit: Some(id),
                event: Some(new.id.clone()),
                meter: Some(meter.key.clone()),
                spender: spender.cloned(),
                ..Cause::default()
            };
            if due.is_positive() {
                let spend = Spend {
                    amount: due,
                    partial: !new.enforce,
                    manual: false,
                    spender,
                    meter: Some(&meter.key),
                };
                let parts = self.charge(&mut wallet, spend, &cause)?;
                charge.charged = parts.iter().map(Part::amount).sum();
                charge.uncovered = due - charge.charged;
                charge.debit = charge.charged.is_positive().then_some(id);
                if meter.aggregation == Aggregation::Last && charge.debit.is_some() {
                    let mut debit = if counter.debit.is_some() {
                        self.find_debit(id)?
                    } else {
                        Debit::new(id, wallet.key.clone())
                    };
                    if !wallet.is_unlimited() {
                        self.extend_share(&wallet, &mut debit.counted, spender, charge.charged)?;
                    }

                    parts.into_iter().for_each(|part| debit.push(part));
                    counter.debit = Some(id);
                    self.put(debit);
                }
            } else if fell && counter.debit.is_some() {
                let debit = self.find_debit(id)?;
                let paid_above = debit.refundable().less(counter.rated);
                charge.refunded = self
                    .undo(&mut wallet, debit, paid_above, false, &cause)?
                    .refunded;
            }
        }
        wallet.counters.push(counter);
        charge.available = Some(wallet.balance.available);
        self.put(wallet);
        Ok(charge)
    }

    pub(super) fn usage(
        &self,
        seat: Option<&SeatId>,
        currency: Option<&CurrencyKey>,
        only: Option<&MeterKey>,
    ) -> Step<Vec<Usage>> {
        currency
            .map(|currency| self.currency(currency))
            .transpose()?;
        only.map(|meter| self.catalog.meter(meter)).transpose()?;
        let key = |currency: &CurrencyKey| WalletKey {
            currency: currency.clone(),
            seat: seat.cloned(),
        };
        let meters: Vec<_> = self
            .catalog
            .meters()
            .filter(|meter| only.is_none_or(|only| *only == meter.key))
            .collect();
        self.require(
            meters
                .iter()
                .map(|meter| Key::Wallet(key(&meter.price.currency))),
        )?;
        let mut usage = Vec::new();
        for meter in meters {
            let tariff = self.tariff(meter, |currency| self.find_wallet(&key(currency)))?;
            let Some((wallet, price)) = tariff
                .filter(|(_, price)| currency.is_none_or(|currency| *currency == price.currency))
            else {
                continue;
            };
            let counter = wallet.counters.iter().find(|counter| counter.counts(meter));
            let (units, credits) = counter
                .map(|counter| (counter.units, counter.rated))
                .unwrap_or_default();
            usage.push(Usage {
                meter: meter.key.clone(),
                wallet: wallet.key,
                units,
                free_units_left: price.free_units.less(units),
                credits,
                period: wallet.period.span,
            });
        }
        usage.sort_by(|a, b| a.wallet.cmp(&b.wallet));
        Ok(usage)
    }
}
