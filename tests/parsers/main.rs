//! The fuzz targets' checks as property tests, on random changes to their seeds.

#[path = "../fuzz/checks/mod.rs"]
#[allow(unreachable_pub)]
mod checks;
mod samples;
mod saved;

include!("../fuzz/checks/config.rs");

use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

fn changed(mut bytes: Vec<u8>, changes: Vec<(u8, Index, u8)>) -> Vec<u8> {
    for (kind, place, value) in changes {
        let at = place.index(bytes.len() + 1);
        match (kind, bytes.get_mut(at)) {
            (0..3, Some(byte)) => *byte = value,
            (3..6, Some(byte)) => *byte ^= 1 << (value % 8),
            (6, Some(_)) => drop(bytes.remove(at)),
            (7, _) => bytes.truncate(at),
            _ => bytes.insert(at, value),
        }
    }
    bytes
}

fn holds(target: &str, cases: u32, check: fn(&[u8])) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("fuzz/seeds")
        .join(target);
    let files = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let seeds: Vec<_> = files.map(|path| std::fs::read(path).unwrap()).collect();
    seeds.iter().for_each(|seed| check(seed));
    let inputs = (
        select(seeds),
        vec((0..9u8, any::<Index>(), any::<u8>()), 1..6),
    )
        .prop_map(|(seed, changes)| changed(seed, changes));
    let config = ProptestConfig {
        cases,
        failure_persistence: None,
        ..Default::default()
    };
    let result = TestRunner::new(config).run(&inputs, |input| {
        check(&input);
        Ok(())
    });
    result.unwrap();
}

macro_rules! properties {
    ($($target:ident $cases:literal),*) => {$(
        #[test]
        fn $target() {
            holds(stringify!($target), $cases, checks::$target);
        }
    )*};
}

properties!(cable 2000, dbus 200, edid 1000, edid_file 1000, key_file 300, message 3000, names 2000, picture 1000, receiver 150, ring 500, srm 500, srm_file 1000, transmitter 150, uevent 2000);

#[test]
fn config() {
    holds("config", 2000, check_config);
}
