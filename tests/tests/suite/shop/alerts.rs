//! Reads a shop's alerts.

use creditd_tests::PATIENCE;
use tokio::time::timeout;

use super::*;

/// A grant in this currency marks the end of what a check has to read.
const MARKER: &str = "marker";

pub struct Alerts<'a> {
    shop: &'a Shop,
    watch: Watch,
}

impl Shop {
    /// Starts to collect the customer's alerts.
    pub fn listen(&self) -> Alerts<'_> {
        self.ok(currency(MARKER));
        let request = WatchNotificationsRequest::new().customer_id(CUSTOMER);
        let watch = block_on(self.client.watch_notifications(request)).unwrap();
        Alerts { shop: self, watch }
    }
}

impl Alerts<'_> {
    /// Checks the alerts since the last check: `19 below 20, depleted, OVERAGE limit 5, awaits 50`.
    #[track_caller]
    pub fn expect(&mut self, expected: &str) -> Vec<Notification> {
        self.shop.ok(grant(1).currency(MARKER));
        let mut alerts = Vec::new();
        loop {
            let next = block_on(async { timeout(PATIENCE, self.watch.next()).await });
            let notification = next.expect("a notification").unwrap().unwrap();
            if notification.currency == MARKER {
                break;
            }
            alerts.extend(notification.entry.is_none().then_some(notification));
        }
        assert_eq!(
            Vec::from_iter(alerts.iter().map(brief)).join(", "),
            expected
        );
        alerts
    }
}

fn brief(alert: &Notification) -> String {
    match alert.r#type.as_str() {
        "credit.balance_low" => {
            let low = alert.low_balance.as_ref().unwrap();
            format!("{} below {}", list([low.available]), list([low.threshold]))
        }
        "credit.limit_reached" => {
            let reached = alert.limit_reached.as_ref().unwrap();
            format!("{} limit {}", reached.kind, list([reached.limit]))
        }
        "credit.payment_awaited" => {
            let awaited = alert.payment_awaited.as_ref().unwrap();
            format!("awaits {}", list([awaited.amount]))
        }
        "credit.depleted" => "depleted".into(),
        other => panic!("{other} has no entry and is no alert"),
    }
}
