//! The credits that a late event would have taken, followed through what has happened since.

use crate::domain::{
    catalog::policy::OverageBehavior,
    state::{
        allowance::Allowance,
        feed::StreamId,
        grant::{Grant, Phase},
        ledger::Allocation,
        lot::OverageTerms,
        shift::{Counted, Rate},
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{GrantId, WalletKey},
        time::Time,
    },
};

/// A benefit's stream, and one of its chapters.
pub type Chapter = (StreamId, u32);

/// Where a claim's credits are now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// In a grant.
    Live,
    Lapsed,
    /// Voided, or resized away.
    Removed,
    /// Taken by a decrease of the plan, which would have left them as the feed's debt.
    Owed,
}

#[derive(Clone, Debug)]
pub struct Claim {
    /// As the grant that gives them last had them.
    pub credits: Allocation,
    /// That grant's [origin](Grant::origin), and its wallet.
    pub origin: GrantId,
    pub home: WalletKey,
    pub place: Place,
    /// The grant that the event is entered against.
    pub paid_as: GrantId,
    /// That grant would have been larger by the credits.
    pub grows: bool,
    /// The allowance that they are spent of.
    pub chapter: Option<Chapter>,
    /// A change of plan has counted them as spent.
    pub is_accounted: bool,
    /// They repay the debt at this place.
    pub repays: Option<usize>,
    /// They are of an increase, so a decrease can undo what they repay.
    pub is_added: bool,
    /// At which a change of plan has counted such a repayment.
    pub rate: Option<Rate>,
    /// They were held, and rolled over on these terms. That grant had ended by their release and was
    /// never made, so they count as lapsed unless they roll on from it.
    pub passing: Option<Box<Allowance>>,
}

/// Overage that the event would have run up.
#[derive(Clone, Debug)]
pub struct Debt {
    pub terms: OverageTerms,
    /// Less what claims repay.
    pub amount: Amount,
    /// Its period has ended, having billed so much at its price.
    pub closed: Option<Amount>,
}

/// Lapsed credits that would have rolled over.
#[derive(Clone, Debug)]
pub struct Gain {
    pub credits: Allocation,
    pub home: WalletKey,
    /// Before the boundary.
    pub since: Time,
}

#[derive(Default)]
pub struct Claims {
    pub credits: Vec<Claim>,
    pub debts: Vec<Debt>,
    pub gains: Vec<Gain>,
    /// Repayments that one change of plan has counted, and a later one has yet to enter as undone.
    pub undone: Vec<(Chapter, Counted)>,
}

pub fn chapter_of(grant: &Grant) -> Option<Chapter> {
    let allowance = grant
        .allowance
        .as_ref()
        .filter(|allowance| allowance.rolled == 0)?;
    Some((allowance.stream, allowance.chapter))
}

impl Claim {
    pub fn on(grant: &Grant, credits: Allocation) -> Self {
        Self {
            credits,
            origin: grant.origin(),
            home: grant.wallet.clone(),
            place: Place::Live,
            paid_as: grant.id,
            grows: false,
            chapter: chapter_of(grant),
            is_accounted: false,
            repays: None,
            is_added: grant.is_added(),
            rate: None,
            passing: None,
        }
    }

    pub fn is_on(&self, origin: GrantId) -> bool {
        self.place == Place::Live && self.origin == origin
    }
}

impl Debt {
    pub fn is_outstanding(&self) -> bool {
        self.closed.is_none()
            || !matches!(
                self.terms.behavior,
                Some(OverageBehavior::Bill | OverageBehavior::Forgive)
            )
    }
}

impl Claims {
    pub fn total(&self, chosen: impl Fn(&Claim) -> bool) -> Amount {
        self.credits
            .iter()
            .filter(|claim| chosen(claim))
            .map(|claim| claim.credits.amount)
            .sum()
    }

    pub fn overage(&self) -> Amount {
        self.debts
            .iter()
            .filter(|debt| debt.is_outstanding())
            .map(|debt| debt.amount)
            .sum()
    }

    /// Lets `change` work on up to `most` of the chosen claims, last first. Returns on how much.
    pub fn alter(
        &mut self,
        most: Amount,
        chosen: impl Fn(&Claim) -> bool,
        change: impl Fn(&mut Claim),
    ) -> Amount {
        let mut left = most;
        for index in (0..self.credits.len()).rev() {
            let claim = &mut self.credits[index];
            if left.is_positive() && chosen(claim) {
                let mut part = Claim {
                    credits: claim.credits.split_off(left),
                    ..claim.clone()
                };
                left -= part.credits.amount;
                change(&mut part);
                self.credits.insert(index + 1, part);
            }
        }
        self.credits
            .retain(|claim| claim.credits.amount.is_positive());
        most - left
    }

    /// Brings back up to `most` of the overage that a grant repays, last first. Returns how much.
    pub fn undo_repayments(&mut self, origin: GrantId, most: Amount) -> Amount {
        let mut left = most;
        for claim in self.credits.iter_mut().rev() {
            if let Some(debt) = claim
                .repays
                .filter(|_| claim.is_on(origin) && left.is_positive())
            {
                let undone = claim.credits.split_off(left).amount;
                self.debts[debt].amount += undone;
                left -= undone;
                self.undone
                    .extend(claim.chapter.zip(claim.rate.map(|rate| rate.count(undone))));
            }
        }
        self.credits
            .retain(|claim| claim.credits.amount.is_positive());
        most - left
    }

    /// Takes the chosen claims out of the wallet's grants. Returns how much of them others have spent.
    pub fn press(&mut self, wallet: &mut Wallet, chosen: impl Fn(&Claim) -> bool) -> Amount {
        let mut short = Amount::ZERO;
        for claim in self
            .credits
            .iter_mut()
            .filter(|claim| claim.place == Place::Live && chosen(claim))
        {
            let index = wallet
                .heir(claim.origin)
                .filter(|&index| wallet.grants[index].phase == Phase::Live);
            let taken = index
                .map(|index| wallet.grants[index].take(claim.credits.amount))
                .unwrap_or_default();
            short += claim.credits.amount - taken.amount;
            (claim.credits, claim.home) = (taken, wallet.key.clone());
        }
        self.credits
            .retain(|claim| claim.credits.amount.is_positive());
        short
    }
}
