//! Spending limits per day, week and month.

use minicbor::{Decode, Encode};

use super::{
    alert::Alert,
    amount::Amount,
    book::Step,
    catalog::Currency,
    ids::{SeatId, WalletKey},
    policy::{SpendingLimit, SpendingPolicy},
    refusal::{Reason, Refusal},
    time::{IntervalUnit, Time, Zone},
    txn::Txn,
    wallet::Wallet,
};

/// What was spent in the day, week and month of the last spend.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Spent {
    #[n(0)]
    last: Time,
    #[n(1)]
    day: Amount,
    #[n(2)]
    week: Amount,
    #[n(3)]
    month: Amount,
}

/// One seat's spending from a shared wallet. It is a record of its own, so that a debit costs the
/// same however many seats there are.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct SeatSpending {
    /// The currency and the spending seat.
    #[n(0)]
    pub key: WalletKey,
    #[n(1)]
    spent: Spent,
    #[n(2)]
    held: Amount,
}

/// One debit's share of the counts, which a refund takes back. A last-value meter's debit grows
/// over several windows, and by several seats.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Counted {
    #[n(0)]
    wallet: Spent,
    /// What `spender` has added since another seat last did.
    #[n(1)]
    seat: Spent,
    #[n(2)]
    pub(super) spender: Option<SeatId>,
}

/// What one limit still allows.
pub(super) struct Room {
    pub amount: Amount,
    limit: SpendingLimit,
    zone: Zone,
}

impl Spent {
    fn within(&self, window: IntervalUnit, zone: Zone, now: Time) -> Amount {
        match window {
            _ if zone.first_day(window, self.last) != zone.first_day(window, now) => Amount::ZERO,
            IntervalUnit::Day => self.day,
            IntervalUnit::Week => self.week,
            IntervalUnit::Month | IntervalUnit::Year => self.month,
        }
    }

    /// Replaces the sum of each window that holds `now`.
    fn update(&mut self, zone: Zone, now: Time, new: impl Fn(IntervalUnit, Amount) -> Amount) {
        let sum = |window| new(window, self.within(window, zone, now));
        *self = Self {
            last: now,
            day: sum(IntervalUnit::Day),
            week: sum(IntervalUnit::Week),
            month: sum(IntervalUnit::Month),
        };
    }

    fn add(&mut self, amount: Amount, zone: Zone, now: Time) {
        self.update(zone, now, |_, sum| sum + amount);
    }

    /// Takes the newest `amount` of `share`, a part of this count, out of both.
    fn take_back(&mut self, share: &mut Self, amount: Amount, zone: Zone, now: Time) {
        self.update(zone, now, |window, sum| {
            sum.less(amount.min(share.within(window, zone, now)))
        });
        share.update(zone, now, |_, sum| sum.less(amount));
    }
}

impl Counted {
    pub(super) fn at(time: Time, spender: Option<SeatId>, amount: Amount) -> Self {
        let spent = Spent {
            last: time,
            day: amount,
            week: amount,
            month: amount,
        };
        Self {
            wallet: spent.clone(),
            seat: spent,
            spender,
        }
    }
}

impl Room {
    pub fn refusal(&self, currency: &Currency, required: Amount, now: Time) -> Refusal {
        let [limit, remaining, required] = [self.limit.amount, self.amount, required]
            .map(|amount| amount.format(currency.precision));
        let window: &str = self.limit.window.into();
        let message = format!(
            "the spending limit of {limit} a {window} leaves {remaining}, and {required} are required"
        );
        Refusal::new(Reason::SpendLimitReached, message)
            .with("currency", &currency.key)
            .with("required", required)
            .with("limit", limit)
            .with("remaining", remaining)
            .with("window", window)
            .with("reset_time", self.zone.window(self.limit.window, now).end)
    }

    pub fn alert(&self, spender: Option<&SeatId>) -> Alert {
        Alert::LimitReached {
            limit: self.limit.amount,
            window: Some(self.limit.window),
            spender: spender.filter(|_| self.limit.per_seat).cloned(),
        }
    }
}

fn seat_key(wallet: &Wallet, spender: &SeatId) -> WalletKey {
    WalletKey {
        currency: wallet.key.currency.clone(),
        seat: Some(spender.clone()),
    }
}

impl<'a> Txn<'a> {
    fn spending_policy<'w>(&self, wallet: &'w Wallet) -> Step<Option<&'w SpendingPolicy>>
    where
        'a: 'w,
    {
        Ok(wallet.term(self.currency(&wallet.key.currency)?, |policy| {
            policy.spending.as_ref()
        }))
    }

    pub(super) fn spending_rooms(
        &self,
        wallet: &Wallet,
        spender: Option<&SeatId>,
    ) -> Step<Vec<Room>> {
        let Some(policy) = self.spending_policy(wallet)? else {
            return Ok(Vec::new());
        };
        let zone = policy.zone.unwrap_or(Zone::UTC);
        let mut rooms = Vec::new();
        for &limit in &policy.limits {
            let spent = |spent: &Spent| spent.within(limit.window, zone, self.now);
            let taken = match spender {
                _ if !limit.per_seat || wallet.key.seat.is_some() => {
                    spent(&wallet.spent) + wallet.balance.reserved + wallet.balance.overage_reserved
                }
                Some(spender) => self
                    .peek::<SeatSpending>(seat_key(wallet, spender))?
                    .map_or(Amount::ZERO, |seat| spent(&seat.spent) + seat.held),
                None => continue,
            };
            rooms.push(Room {
                amount: limit.amount.less(taken),
                limit,
                zone,
            });
        }
        Ok(rooms)
    }

    /// Seats are counted only under a per-seat limit, since that costs a write for each of them.
    pub(super) fn counts_seats(&self, wallet: &Wallet) -> Step<bool> {
        Ok(self
            .spending_policy(wallet)?
            .is_some_and(|policy| policy.limits.iter().any(|limit| limit.per_seat)))
    }

    fn spending_zone(&self, wallet: &Wallet) -> Step<Zone> {
        let zone = self.spending_policy(wallet)?.and_then(|policy| policy.zone);
        Ok(zone.unwrap_or(Zone::UTC))
    }

    pub(super) fn count_spending(
        &mut self,
        wallet: &mut Wallet,
        spender: Option<&SeatId>,
        amount: Amount,
    ) -> Step<()> {
        let (zone, now) = (self.spending_zone(wallet)?, self.now);
        wallet.spent.add(amount, zone, now);
        match spender {
            Some(spender) if self.counts_seats(wallet)? => {
                self.edit_seat(wallet, spender, |seat| seat.spent.add(amount, zone, now))
            }
            _ => Ok(()),
        }
    }

    /// Adds a spend that has just been counted to a debit's share.
    pub(super) fn extend_share(
        &self,
        wallet: &Wallet,
        share: &mut Counted,
        spender: Option<&SeatId>,
        amount: Amount,
    ) -> Step<()> {
        if share.spender.as_ref() != spender {
            (share.seat, share.spender) = (Spent::default(), spender.cloned());
        }
        let zone = self.spending_zone(wallet)?;
        share.wallet.add(amount, zone, self.now);
        share.seat.add(amount, zone, self.now);
        Ok(())
    }

    /// Frees the room that the last `amount` of a debit takes in the current windows.
    pub(super) fn uncount_spending(
        &mut self,
        wallet: &mut Wallet,
        share: &mut Counted,
        amount: Amount,
    ) -> Step<()> {
        let (zone, now) = (self.spending_zone(wallet)?, self.now);
        wallet.spent.take_back(&mut share.wallet, amount, zone, now);
        match &share.spender {
            Some(spender) if self.counts_seats(wallet)? => {
                self.edit_seat(wallet, spender, |seat| {
                    seat.spent.take_back(&mut share.seat, amount, zone, now)
                })
            }
            _ => Ok(()),
        }
    }

    pub(super) fn count_seat_hold(
        &mut self,
        wallet: &Wallet,
        spender: &SeatId,
        amount: Amount,
    ) -> Step<()> {
        self.edit_seat(wallet, spender, |seat| seat.held += amount)
    }

    fn edit_seat(
        &mut self,
        wallet: &Wallet,
        spender: &SeatId,
        change: impl FnOnce(&mut SeatSpending),
    ) -> Step<()> {
        let key = seat_key(wallet, spender);
        self.edit(
            key.clone(),
            || SeatSpending {
                key,
                spent: Spent::default(),
                held: Amount::ZERO,
            },
            change,
        )
    }
}
