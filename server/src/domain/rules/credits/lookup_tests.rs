use crate::domain::scenario::scenario;

#[test]
fn a_seat_spends_from_its_own_wallet_if_it_has_one_in_that_currency() {
    scenario(
        "currency gold
         grant 100
         grant 50 gold:
         grant 10 @ann
         debit 4 @ann        | available 100; @ann available 6
         debit 7 @ann        | refused InsufficientCredits
         debit 5 gold: @ann  | gold: available 45
         entry 0             | seat none, spender ann
         debit 1 @Ann        | available 99; @ann available 6",
    );
}

#[test]
fn other_calls_address_exactly_the_wallet_that_they_name() {
    scenario(
        "grant 100
         deactivate @bob      | refused WalletNotFound
         policy @bob fifo     | refused WalletNotFound
         settle @bob forgive  | refused WalletNotFound
         deactivate gold:     | refused CurrencyNotFound
         grant 5 @bob         | available 100; @bob available 5",
    );
}
