use crate::domain::scenario::scenario;

#[test]
fn the_default_priority_follows_the_source() {
    scenario(
        "grant 1 source=manual     | priority 25
         grant 1 source=promotion  | priority 25
         grant 1 source=trial      | priority 25
         grant 1 source=purchase   | priority 50",
    );
}

#[test]
fn a_grant_includes_its_start_and_excludes_its_end() {
    scenario(
        "grant 10 from=04-10 until=04-20  | state pending
         clock 04-09T23:59:59.999999      | pending 10, total 0
         debit 1                          | refused InsufficientCredits
         clock 04-10                      | pending 0, available 10, total 10
         clock 04-19T23:59:59.999999
         debit 1                          | available 9
         clock 04-20                      | available 0, expired 9, total 10
                                          | wrote PendingGrant 10, Activation 10, Debit 1, Expiry 9
         nth 0                            | state expired",
    );
}

#[test]
fn expiry_comes_from_the_grant_then_the_wallet_then_the_currency() {
    scenario(
        "open 01-31
         currency credits expiry=1m
         grant 1                   | end 02-28
         grant 2 until=2027-01-01  | end 2027-01-01
         policy expiry=1w
         grant 4                   | end 02-07
         policy expiry=never
         grant 8                   | end none
         clock 2040-01-01          | available 8, expired 7",
    );
}

#[test]
fn a_manual_grant_is_entered_as_an_adjustment() {
    scenario("grant 10 manual  | available 10; wrote ManualAdjustment 10");
}

#[test]
fn an_entry_names_the_subscription_whose_credits_it_moves() {
    scenario(
        "plan pro 10 overage
         subscribe pro
         grant 5
         debit 5
         entry 0  | subscribed false
         debit 10
         entry 0  | subscribed true
         debit 1
         entry 0  | subscribed true",
    );
}
