use crate::domain::scenario::scenario;

#[test]
fn an_invoice_that_the_wallet_pays_in_full_is_confirmed() {
    scenario(
        "currency usd fiat=USD
         plan free $0 10 on_payment
         plan pro $20 100 on_payment
         grant 30 usd:
         subscribe free
         change to=pro  | applied $20, due $0, available 100, pending 0
         reject         | refused InvoiceConfirmed",
    );
}

#[test]
fn cancelling_a_new_cycles_invoice_gives_back_the_unused_time_that_paid_toward_it() {
    scenario(
        "plan month $100 1000 on_payment
         plan year $1000 12000 every=1y on_payment
         subscribe month
         confirm
         clock 04-16
         change to=year  | due $950, available 500, pending 12000
         reject          | usd: available 50",
    );
}

#[test]
fn hopping_between_unpaid_intervals_asks_once() {
    scenario(
        "plan month $100 1000 on_payment
         plan year $1000 12000 every=1y on_payment
         subscribe month
         change to=year   | due $900
         change to=month  | due $0, returned $0
         change to=year   | due $0, pending 12000",
    );
}
