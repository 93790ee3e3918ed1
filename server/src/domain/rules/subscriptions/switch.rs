//! How a change that applies now treats each benefit.

use crate::domain::{
    catalog::plan::{Benefit, Proration},
    values::time::Span,
};

/// What all benefits share in a change that applies now.
pub struct Switch {
    pub mode: Proration,
    pub same_plan: bool,
    pub same_interval: bool,
    /// A new cycle starts now.
    pub restarts: bool,
    /// The billing interval before the change.
    pub old_span: Span,
    pub in_trial: bool,
    pub has_trial: bool,
}

impl Switch {
    pub fn mode_of(&self, benefit: &Benefit) -> Proration {
        match benefit.proration.unwrap_or(self.mode) {
            // A plan without a trial gives nothing before it is paid for.
            _ if self.in_trial && !self.has_trial => Proration::None,
            // The new plan's amounts are for an interval that has not begun.
            _ if !self.same_interval && !self.restarts && !self.in_trial => Proration::None,
            // The next period starts now.
            Proration::None if self.restarts => Proration::Prorated,
            // A trial costs nothing, so hopping would renew it for free.
            Proration::Full if self.in_trial => Proration::Prorated,
            mode => mode,
        }
    }
}
