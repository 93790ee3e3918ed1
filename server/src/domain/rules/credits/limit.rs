//! Spending limits: where each stands, what it refuses, and what it announces.

use std::collections::BTreeSet;

use super::{slot, spending};
use crate::domain::{
    catalog::{currency::Currency, versions::Terms},
    state::{
        alert::Alert,
        hold::Hold,
        record::Key,
        spending::{Alerted, SeatSpending, Spent},
        stop::Step,
        txn::{Members, Txn},
        view::LimitView,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::SeatId,
        refusal::{Reason, Refusal},
        time::{Time, Zone},
    },
};

/// A limit, as one spender finds it.
pub struct Room {
    pub view: LimitView,
    /// The end of the window that a spend now falls in.
    end: Time,
    /// The seat whose spending it counts, in a shared wallet.
    spender: Option<SeatId>,
}

/// The limits on a spend at the time of `terms`, by `spender` if the wallet is shared.
pub fn rooms(
    txn: &Txn<'_>,
    terms: Terms<'_>,
    wallet: &Wallet,
    spender: Option<&SeatId>,
) -> Step<Vec<Room>> {
    rooms_by(txn, terms, wallet, wallet, spender)
}

/// The same for a wallet as it once stood, by the counts of the `holder` that stands for it now.
pub fn rooms_by(
    txn: &Txn<'_>,
    terms: Terms<'_>,
    wallet: &Wallet,
    holder: &Wallet,
    spender: Option<&SeatId>,
) -> Step<Vec<Room>> {
    let Some(policy) = spending::policy(terms, wallet)? else {
        return Ok(Vec::new());
    };
    let (zone, mut rooms) = (policy.zone.unwrap_or(Zone::UTC), Vec::new());
    let nothing = Spent::default();
    for limit in policy.limits_on(spender.or(wallet.key.seat.as_ref())) {
        let spender = spender.filter(|_| limit.is_for_seats());
        let (spent, mut held) = match spender {
            Some(spender) => txn
                .peek::<SeatSpending>(spending::seat_key(wallet, spender))?
                .map_or((&nothing, Amount::ZERO), |seat| (&seat.spent, seat.held)),
            None => (&holder.spent, slot::open(txn, holder)?.held()),
        };
        let (spent, reset) = spent.in_window(limit.window(), zone, terms.now);
        let end = reset.unwrap_or_else(|| limit.window().at(zone, terms.now).end);
        if end <= txn.now() && held.is_positive() {
            held = held.less(held_since(txn, holder, spender, end)?);
        }
        rooms.push(Room {
            view: LimitView {
                limit: limit.clone(),
                spent: spent + held,
                reset,
            },
            end,
            spender: spender.cloned(),
        });
    }
    Ok(rooms)
}

/// What the open holds that were made from `time` on add to the wallet's count, or to a spender's.
fn held_since(
    txn: &Txn<'_>,
    wallet: &Wallet,
    spender: Option<&SeatId>,
    time: Time,
) -> Step<Amount> {
    txn.require(wallet.holds.iter().map(|&(id, _)| Key::Hold(id)))?;
    let mut held = Amount::ZERO;
    for &(id, _) in wallet.holds.iter().rev() {
        let Some(hold) = txn.peek::<Hold>(id)?.filter(|hold| hold.created >= time) else {
            break;
        };
        if spender.is_none() || hold.seat_counted && hold.spender.as_ref() == spender {
            held += hold.reserved() + hold.overflowed();
        }
    }
    Ok(held)
}

/// The wallet's own limits, and those of the members that the reply is about.
pub fn views(txn: &Txn<'_>, wallet: &Wallet) -> Step<Vec<LimitView>> {
    let spender = match &txn.members {
        Members::One(seat) => wallet.spender(Some(seat)),
        _ => None,
    };
    let mut all = rooms(txn, txn.terms, wallet, spender)?;
    if matches!(txn.members, Members::All) && wallet.key.seat.is_none() {
        let limits = spending::policy(txn.terms, wallet)?
            .into_iter()
            .flat_map(|policy| &policy.limits);
        let seats = BTreeSet::from_iter(limits.filter_map(|limit| limit.seat.as_ref()));
        txn.require(
            seats
                .iter()
                .map(|seat| Key::SeatSpending(spending::seat_key(wallet, seat))),
        )?;
        for seat in seats {
            let rooms = rooms(txn, txn.terms, wallet, Some(seat))?;
            all.extend(
                rooms
                    .into_iter()
                    .filter(|room| room.view.limit.seat.is_some()),
            );
        }
    }
    Ok(Vec::from_iter(all.into_iter().map(|room| room.view)))
}

pub fn tightest(rooms: &[Room]) -> Option<&Room> {
    rooms.iter().min_by_key(|room| room.amount())
}

/// Announces the shares and the limits that a spend of `amount` reaches in the open windows.
pub fn announce(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    rooms: &[Room],
    amount: Amount,
) -> Step<()> {
    let now = txn.now();
    for room in rooms
        .iter()
        .filter(|room| amount.is_positive() && room.end > now)
    {
        let (limit, spent) = (&room.view.limit, room.view.spent + amount);
        for &percent in &limit.alert_percents {
            if spent >= limit.amount.percent(percent) && room.mark(txn, wallet, percent)? {
                let alert = Alert::ShareReached {
                    percent,
                    limit: limit.amount,
                    spent,
                    window: limit.window(),
                    reset: room.end,
                    spender: room.spender.clone(),
                };
                txn.journal.alert(wallet, alert);
            }
        }
        if room.amount() == amount {
            let alert = Alert::LimitReached {
                limit: limit.amount,
                window: Some(limit.unit),
                count: limit.count,
                spender: room.spender.clone(),
            };
            txn.journal.alert(wallet, alert);
        }
    }
    Ok(())
}

impl Room {
    /// What the limit still allows.
    pub fn amount(&self) -> Amount {
        self.view.remaining()
    }

    pub fn refusal(&self, currency: &Currency, required: Amount) -> Refusal {
        let [limit, remaining, required] = [self.view.limit.amount, self.amount(), required]
            .map(|amount| amount.format(currency.precision));
        let window = self.view.limit.window();
        let message = format!(
            "the spending limit of {limit} {window} leaves {remaining}, and {required} are required"
        );
        Refusal::new(Reason::SpendLimitReached, message)
            .with("currency", &currency.key)
            .with("required", required)
            .with("limit", limit)
            .with("remaining", remaining)
            .with("window", <&str>::from(window.unit))
            .with("count", window.count)
            .with("reset_time", self.end)
    }

    /// Notes that a share is announced for this window. Returns whether that is news.
    fn mark(&self, txn: &mut Txn<'_>, wallet: &mut Wallet, percent: Amount) -> Step<bool> {
        let (limit, now) = (&self.view.limit, txn.now());
        let new = Alerted {
            window: limit.window(),
            limit: limit.amount,
            percent,
            until: self.end,
        };
        let mut is_news = false;
        let mut mark = |spent: &mut Spent| {
            spent.alerted.retain(|old| old.until > now);
            is_news = !spent.alerted.iter().any(|old| {
                Alerted {
                    until: new.until,
                    ..*old
                } == new
            });
            spent.alerted.extend(is_news.then_some(new));
        };
        match &self.spender {
            Some(seat) => spending::edit_seat(txn, wallet, seat, |seat| mark(&mut seat.spent))?,
            None => mark(&mut wallet.spent),
        }
        Ok(is_news)
    }
}
