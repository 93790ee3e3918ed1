//! Time passes one due instant after another.

use chrono::{Datelike, Months, NaiveTime, TimeDelta};

use super::{
    Life, Model,
    command::{Time, Window},
    holds::End,
};

impl Window {
    /// The start of the UTC day, week or month that holds this time.
    pub fn start(self, time: Time) -> Time {
        let days = match self {
            Self::Day => 0,
            Self::Week => time.weekday().num_days_from_monday(),
            Self::Month => time.day0(),
        };
        let midnight = time.date_naive().and_time(NaiveTime::MIN).and_utc();
        midnight - TimeDelta::days(days.into())
    }

    pub fn after(self, time: Time, count: i64) -> Time {
        match self {
            Self::Day => time + TimeDelta::days(count),
            Self::Week => time + TimeDelta::weeks(count),
            Self::Month => time + Months::new(count.try_into().unwrap()),
        }
    }
}

pub fn month_of(time: Time) -> (Time, Time) {
    let start = Window::Month.start(time);
    (start, Window::Month.after(start, 1))
}

impl Model {
    /// The next instant at which something may happen by itself.
    pub fn next_due(&self) -> Time {
        let holds = self.holds.iter().filter(|hold| hold.end.is_none());
        let grants = self.grants.iter().filter_map(|grant| match grant.life {
            Life::Pending => Some(grant.start),
            Life::Live => grant.expiry,
            _ => None,
        });
        let wallets = self.wallets.values();
        holds
            .filter_map(|hold| hold.expiry)
            .chain(grants)
            .chain(self.subscription.as_ref().map(|s| s.period.1))
            .chain(wallets.flat_map(|wallet| wallet.top_up_guards()))
            .filter(|&time| time > self.now)
            .fold(month_of(self.now).1, Time::min)
    }

    pub(super) fn advance(&mut self, until: Time) {
        while self.next_due() <= until {
            self.now = self.next_due();
            self.instant();
        }
        self.now = until;
    }

    fn instant(&mut self) {
        let now = self.now;
        for id in self.open_holds(|hold| hold.expiry == Some(now)) {
            self.give_back(id, End::TimedOut);
        }
        for seat in self.wallets.keys().copied().collect::<Vec<_>>() {
            let wallet = self.wallet(seat);
            match wallet.cycle {
                Some((_, end)) if end == now => wallet.end_cycle(now),
                Some(_) if now == month_of(now).0 => wallet.month_ended = wallet.period,
                None if now == month_of(now).0 => wallet.turn_period(true),
                _ => {}
            }
        }
        self.settle_due();
        let renews = self.end_period();
        for id in self.grant_ids(|g| g.life == Life::Live && g.expiry == Some(now)) {
            self.expire(id);
        }
        for id in self.grant_ids(|g| g.life == Life::Pending && g.invoice.is_none()) {
            if self.grants[id].start == now {
                self.start(id);
            }
        }
        if renews {
            self.begin_period();
        }
        self.finish();
    }
}
