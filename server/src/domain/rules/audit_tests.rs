use crate::domain::{
    scenario::{scenario, world::World},
    state::{
        hold::{Hold, HoldState},
        invoice::Invoice,
        payment::Payment,
        roster::Roster,
        wallet::Wallet,
    },
    values::amount::Amount,
};

type Damage<'a> = &'a dyn Fn(&mut World);

#[test]
fn each_kind_of_damage_is_found() {
    let shop = scenario(
        "currency gold
         meter level last 1
         plan team $10 100 to_seats overage.bill overage.price=$1 + 5 gold: on_payment
         subscribe team holders=ann,cat
         event 130 @ann
         hold 5 @ann keep
         assign @bob for=ann  | @ann overage 30, overage_reserved 5",
    );
    let wallets = |change: fn(&mut Wallet)| move |world: &mut World| world.edit(change);
    let invoices = |change: fn(&mut Invoice)| move |world: &mut World| world.edit(change);
    let cases: [(Damage<'_>, &str); 8] = [
        (
            &|world| world.edit(|hold: &mut Hold| hold.state = HoldState::Released),
            "open holds",
        ),
        (
            &|world| world.edit(|roster: &mut Roster| roster.slots[1].1 = None),
            "does not hold",
        ),
        (
            &invoices(|invoice| invoice.payment = Payment::Confirmed),
            "not open",
        ),
        (&invoices(|invoice| invoice.account = None), "no account"),
        (
            &invoices(|invoice| invoice.account.as_mut().unwrap().unpaid_price = Amount::ONE),
            "costs 10, but 1",
        ),
        (
            &wallets(|wallet| {
                wallet
                    .lots
                    .iter_mut()
                    .for_each(|lot| lot.terms.price = None)
            }),
            "no price",
        ),
        (
            &wallets(|wallet| {
                wallet
                    .counters
                    .iter_mut()
                    .for_each(|counter| counter.rated = Amount::ONE)
            }),
            "other units",
        ),
        (&wallets(|wallet| wallet.formers.clear()), "does not count"),
    ];
    for (damage, fault) in cases {
        let mut world = shop.world.clone();
        damage(&mut world);
        let found = world.audit().unwrap_err().message;
        assert!(found.contains(fault), "{found}");
    }
}
