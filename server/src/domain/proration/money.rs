//! The money that a change of plan or seats settles.

use minicbor::{Decode, Encode};

use super::Switch;
use crate::domain::{
    allowance::StreamId,
    amount::Amount,
    book::{Step, Stop},
    catalog::Currency,
    debit::Spend,
    grant::Source,
    ids::{SubscriptionId, WalletKey},
    ledger::{Account, Cause, EntryType, total},
    money::{FiatCode, Money},
    note::Note,
    payment::Payment,
    plan::{BenefitKey, Plan, Proration, Recipient},
    refusal::{Reason, Refusal},
    subscription::Subscription,
    txn::Txn,
};

/// What the current billing interval has cost.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Billing {
    /// The time is worth its price only once the interval's invoice is confirmed.
    #[n(0)]
    on_payment: bool,
    /// A change has charged for the rest of the interval, whatever becomes of that invoice.
    #[n(1)]
    recharged: bool,
    /// Money kept back for credits that a decrease could not take.
    #[n(2)]
    withheld: Amount,
    /// What rounding has left over, so that many small changes cannot add up to a gain.
    #[n(3)]
    residue: Amount,
    /// The price of a whole interval that the remaining time was charged at.
    #[n(4)]
    rate: Option<Money>,
}

/// What a change did to one benefit, over all its wallets.
#[derive(Default)]
pub(super) struct Tally {
    /// The old plan's credits for the unused time.
    pub unused: Amount,
    /// Those of them that the benefit's own mode did not take back.
    pub kept: Amount,
    pub debt_before: Amount,
    pub debt_after: Amount,
    /// A whole new allowance was given.
    pub is_renewed: bool,
}

/// Credits that a decrease could not take at the time, and has taken since.
pub struct Recovered {
    subscription: SubscriptionId,
    benefit: BenefitKey,
    credits: Amount,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Settlement {
    #[n(0)]
    pub code: FiatCode,
    #[n(1)]
    pub credit_to_balance: Amount,
    #[n(2)]
    pub credit_applied: Amount,
    #[n(3)]
    pub amount_due: Amount,
}

impl Settlement {
    pub(super) fn nothing(code: FiatCode) -> Self {
        Self {
            code,
            credit_to_balance: Amount::ZERO,
            credit_applied: Amount::ZERO,
            amount_due: Amount::ZERO,
        }
    }
}

impl Billing {
    pub(in crate::domain) fn charged(plan: &Plan, seats: u32) -> Self {
        Self {
            on_payment: plan.waits_for_payment(),
            rate: plan.price_for(seats),
            ..Self::default()
        }
    }

    fn is_paid(&self, payment: Option<Payment>) -> bool {
        payment == Some(Payment::Confirmed)
            || (payment == Some(Payment::Awaited) && !self.on_payment)
    }

    /// What the unused time is worth, given its full `price` and what became of its credits.
    fn credit_for(&mut self, price: Amount, tallies: &[Tally]) -> Amount {
        // Benefits have no prices of their own, so the one that was used most decides.
        let withhold = |short: fn(&Tally) -> Amount| {
            let shares = tallies
                .iter()
                .map(|tally| price.scale(short(tally), tally.unused).min(price));
            shares.max().unwrap_or_default()
        };
        let for_good = withhold(|tally| tally.kept);
        let withheld = withhold(|tally| tally.kept + tally.debt_after.less(tally.debt_before));
        // Credits that now offset an increase are being paid for at the new price.
        let restore = |tally: &Tally| {
            self.withheld
                .scale(tally.debt_before.less(tally.debt_after), tally.debt_before)
        };
        let restored = tallies
            .iter()
            .filter(|tally| tally.debt_before.is_positive() && !tally.is_renewed)
            .map(restore)
            .min()
            .unwrap_or_default();
        self.withheld += withheld - for_good - restored;
        price - withheld + restored
    }
}

impl Txn<'_> {
    pub(super) fn settle_change(
        &mut self,
        subscription: &mut Subscription,
        plan: &Plan,
        payment: Option<Payment>,
        switch: &Switch,
        tallies: &[Tally],
    ) -> Step<Option<Settlement>> {
        let (old, new) = (
            subscription.billing.rate,
            plan.price_for(subscription.seats),
        );
        let Some(code) = new.or(old).map(|price| price.code) else {
            return Ok(None);
        };
        // An allowance that arrives whole costs the whole price, whichever mode asked for it.
        let is_renewed = tallies.iter().any(|tally| tally.is_renewed);
        if (switch.mode == Proration::None && !is_renewed) || switch.in_trial {
            return Ok(Some(Settlement::nothing(code)));
        }
        let [old_price, new_price] =
            [old, new].map(|price| price.map_or(Amount::ZERO, |price| price.amount));
        let billing = &mut subscription.billing;
        let is_paid = billing.is_paid(payment);
        let net = if switch.mode == Proration::Full {
            *billing = Billing {
                on_payment: billing.on_payment,
                ..Billing::default()
            };
            new_price
        } else {
            if let Some(old) = old.filter(|old| old.code != code) {
                let message = format!(
                    "plan {:?} is priced in {code}, so unused time in {} cannot be set against it",
                    plan.key, old.code
                );
                return Err(Refusal::new(Reason::PriceCurrencyMismatch, message).into());
            }
            let was_charged = is_paid || (billing.recharged && payment != Some(Payment::Cancelled));
            let unused = if was_charged {
                switch.old_span.share_left(old_price, self.now)
            } else {
                Amount::ZERO
            };
            let remaining = if is_renewed {
                new_price
            } else {
                subscription.cycle.span().share_left(new_price, self.now)
            };
            let exact = remaining - billing.credit_for(unused, tallies) + billing.residue;
            let net = exact.round(code.minor_unit());
            billing.residue = exact - net;
            // Nothing is paid out of an interval that has not been paid for.
            if is_paid { net } else { net.max(Amount::ZERO) }
        };

        let mut settlement = Settlement::nothing(code);
        let note = self.money_note(subscription);
        if subscription.billing.withheld.is_positive() {
            // Due work may have to pay it out, and cannot create a currency.
            self.money_currency(code)?;
        }
        if net.is_positive() {
            settlement.credit_applied = self.pay_from_balance(Money { amount: net, code }, note)?;
            settlement.amount_due = net - settlement.credit_applied;
        } else if !net.is_zero() {
            settlement.credit_to_balance = -net;
            self.pay_into_balance(Money { amount: -net, code }, note)?;
        }
        let billing = &mut subscription.billing;
        // A plan without a price keeps the money's code, for what is withheld.
        billing.rate = Some(Money {
            amount: new_price,
            code,
        })
        .filter(|_| new.is_some() || billing.withheld.is_positive());
        billing.recharged = true;
        if switch.restarts || payment == Some(Payment::Cancelled) {
            billing.on_payment = plan.waits_for_payment() && settlement.amount_due.is_positive();
        }
        Ok(Some(settlement))
    }

    fn money_note(&self, subscription: &Subscription) -> Note {
        Note {
            reference: self.print(subscription.id),
            metadata: subscription.metadata.clone(),
            ..Note::default()
        }
    }

    /// Notes that a benefit's debt has been paid off in credits.
    pub(in crate::domain) fn recover(
        &mut self,
        wallet: &WalletKey,
        stream: StreamId,
        credits: Amount,
    ) {
        let recipient = if wallet.seat.is_some() {
            Recipient::Seat
        } else {
            Recipient::Organization
        };
        let benefit = BenefitKey {
            currency: wallet.currency.clone(),
            recipient,
            ordinal: stream.ordinal,
        };
        self.recovered
            .extend(credits.is_positive().then_some(Recovered {
                subscription: stream.subscription,
                benefit,
                credits,
            }));
    }

    /// Returns the money that was kept back for credits that have now been taken after all. It runs
    /// last in a transaction, because the fiat wallet may be one that the command was working on.
    pub(in crate::domain) fn pay_for_recovered(&mut self) -> Step<()> {
        for Recovered {
            subscription,
            benefit,
            credits,
        } in std::mem::take(&mut self.recovered)
        {
            let mut subscription = self.subscription(subscription)?;
            let payment = subscription
                .invoice
                .as_ref()
                .map(|invoice| self.payment(invoice))
                .transpose()?;
            let others_owe = subscription
                .streams
                .iter()
                .any(|stream| stream.key != benefit && stream.debt.is_positive());
            let Some(stream) = subscription
                .streams
                .iter_mut()
                .find(|stream| stream.key == benefit)
            else {
                continue;
            };
            let share = subscription
                .billing
                .withheld
                .scale(credits.min(stream.debt), stream.debt);
            stream.debt = stream.debt.less(credits);
            if let Some(rate) = subscription
                .billing
                .rate
                .filter(|_| !others_owe && subscription.billing.is_paid(payment))
            {
                let money = rate.with(share.floor(rate.code.minor_unit()));
                match self.pay_into_balance(money, self.money_note(&subscription)) {
                    Ok(()) => subscription.billing.withheld -= money.amount,
                    // A release must not fail over this. The money stays withheld for a later change.
                    Err(Stop::Refused(_) | Stop::NeedCurrency(_)) => {}
                    Err(stop) => return Err(stop),
                }
            }
            self.put(subscription);
        }
        Ok(())
    }

    /// The currency that holds surplus money. A rehearsal goes without it if it does not exist yet.
    fn money_currency(&self, code: FiatCode) -> Step<Option<&Currency>> {
        match self.currency(&Currency::for_money(code, self.now).key) {
            Ok(currency) => Ok(Some(currency)),
            Err(_) if self.rehearsal => Ok(None),
            Err(_) => Err(Stop::NeedCurrency(code)),
        }
    }

    /// Returns how much the customer's fiat wallet could pay.
    fn pay_from_balance(&mut self, money: Money, note: Note) -> Step<Amount> {
        let key = WalletKey::shared(Currency::for_money(money.code, self.now).key);
        let Some(currency) = self
            .currency(&key.currency)
            .ok()
            .filter(|currency| currency.fiat == Some(money.code))
        else {
            return Ok(Amount::ZERO);
        };
        let Some(mut wallet) = self.find_wallet(&key)?.filter(|wallet| wallet.active) else {
            return Ok(Amount::ZERO);
        };
        let amount = money
            .amount
            .min(wallet.granted_for(None))
            .floor(money.code.minor_unit())
            .floor(currency.precision);
        let grants = self
            .cover(
                &mut wallet,
                Spend {
                    amount,
                    manual: true,
                    ..Spend::default()
                },
            )?
            .grants;
        let (paid, cause) = (
            total(&grants),
            Cause {
                note,
                debit: Some(self.next_debit()),
                ..Cause::default()
            },
        );
        self.post_grants(
            &mut wallet,
            (EntryType::Debit, Account::Available, Account::Used),
            grants,
            &cause,
        );
        self.put(wallet);
        Ok(paid)
    }

    /// The money is the customer's, so it arrives even if the currency is deleted.
    fn pay_into_balance(&mut self, money: Money, note: Note) -> Step<()> {
        let Some(currency) = self
            .money_currency(money.code)?
            .filter(|_| money.amount.is_positive())
        else {
            return Ok(());
        };
        let key = WalletKey::shared(currency.key.clone());
        if currency.fiat != Some(money.code) || !money.amount.fits(currency.precision) {
            let message = format!(
                "currency {:?} cannot hold the surplus of {} {}",
                key.currency, money.amount, money.code
            );
            return Err(Refusal::new(Reason::PriceCurrencyMismatch, message).into());
        }
        let mut wallet = self.wallet_or_new(&key)?;
        let mut grant = self.draft(&wallet, Source::Proration, money.amount);
        grant.note = note;
        self.issue(&mut wallet, grant, false)?;
        self.put(wallet);
        Ok(())
    }
}
