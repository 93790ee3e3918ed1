//! Which rules of time zones apply, and what new ones may move.

use std::fs;

use creditd_tests::{Database, Server};
use tempfile::TempDir;

use crate::shop::*;

const ZONE: &str = "America/Vancouver";

/// Zone files of this release, in which Vancouver is always five hours behind.
fn system_files(release: &str) -> TempDir {
    let directory = TempDir::new().unwrap();
    // A TZif file of version 1, with no transition and one kind of local time.
    let counts = [0_u32, 0, 0, 0, 1, 4].map(u32::to_be_bytes).concat();
    let offset = (-5 * 3_600_i32).to_be_bytes();
    let file = [b"TZif", &[0; 16][..], &counts, &offset, b"\0\0EST\0"].concat();
    fs::create_dir(directory.path().join("America")).unwrap();
    fs::write(directory.path().join(ZONE), file).unwrap();
    fs::write(
        directory.path().join("tzdata.zi"),
        format!("# version {release}\n"),
    )
    .unwrap();
    directory
}

#[test]
fn newer_system_files_apply_from_the_next_period_on() {
    let database = block_on(Database::create());
    let serve = |files: &TempDir| {
        let server = Server::builder().database(&database);
        block_on(server.env("TZDIR", files.path().to_str().unwrap()).start()).into()
    };
    let (older, newer) = (system_files("2020a"), system_files("2999a"));
    let shop = Shop::on(serve(&older), Some(at("2026-11-02 12:00")), Policy::new());
    shop.ok(monthly(
        "pro",
        benefit(3_000).allocate_every(Interval::days(1)),
    ));
    let made = shop.ok(subscribe("pro").time_zone(ZONE).calendar_aligned(true));
    let (id, tenant) = (made.subscription.id, shop.tenant.clone());
    let ends = |shop: &Shop| {
        let part = shop.grants().pop().unwrap().expire_time.unwrap();
        [part, shop.subscription(&id).period.end_time]
    };
    let opened = ["2026-11-03 07:00", "2026-12-01 07:00"].map(at);
    assert_eq!(ends(&shop), opened);
    drop(shop);

    let shop = Shop::enter(serve(&newer), tenant);
    shop.ok(clock("2026-11-03 06:00"));
    assert_eq!(ends(&shop), opened);
    shop.ok(clock("2026-11-03 07:00"));
    assert_eq!(ends(&shop), [at("2026-11-04 05:00"), opened[1]]);
    shop.ok(clock("2026-12-01 06:00"));
    assert_eq!((ends(&shop), shop.grants().len()), ([opened[1]; 2], 29));
    shop.ok(clock("2026-12-01 07:00"));
    assert_eq!(
        ends(&shop),
        ["2026-12-02 05:00", "2027-01-01 05:00"].map(at)
    );
}
