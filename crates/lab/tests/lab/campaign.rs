//! A quick campaign, and proof that its oracle can fail.

use std::process::Command;

use hdcp_lab::campaign::{Campaign, Ending, Outcome, Property, Sabotage};

#[track_caller]
fn sound(campaign: &Campaign, seed: u64) -> Outcome {
    let outcome = campaign.run(seed);
    assert_eq!(outcome.breach, None, "seed {seed} of {campaign:?}");
    outcome
}

fn ending(outcome: &Outcome) -> Ending {
    outcome.recovery.unwrap().0
}

#[test]
fn random_trees_keep_every_property_and_end_in_every_way() {
    let outcomes: Vec<_> = (0..400)
        .map(|seed| sound(&Campaign::default(), seed))
        .collect();
    for wanted in [
        Ending::Protected,
        Ending::Undesired,
        Ending::NoSink,
        Ending::OverLimit,
        Ending::Revoked,
        Ending::Type1Unmet,
        Ending::NoVideo,
    ] {
        assert!(
            outcomes.iter().any(|outcome| ending(outcome) == wanted),
            "{wanted:?}"
        );
    }
    assert!(
        outcomes
            .iter()
            .any(|outcome| outcome.gvif && outcome.harmed_packets > 0)
    );
}

#[test]
fn a_card_gives_up_the_key_of_a_source_that_left_a_tree_over_the_limit() {
    let outcome = sound(&Campaign::default(), 163_955);
    assert_eq!(ending(&outcome), Ending::Undesired);
}

#[test]
fn a_second_type_that_is_refused_before_the_first_picture_does_not_loop() {
    let outcome = sound(&Campaign::default(), 562_766);
    assert_eq!(ending(&outcome), Ending::Protected);
}

#[test]
fn trees_at_each_limit_are_protected_and_one_more_device_is_refused() {
    for (behind, wanted) in [
        (31, Ending::Protected),
        (32, Ending::OverLimit),
        (127, Ending::Protected),
        (128, Ending::OverLimit),
    ] {
        let mut campaign = Campaign::default();
        campaign.behind = Some(behind);
        assert!(
            (0..20).any(|seed| ending(&sound(&campaign, seed)) == wanted),
            "{behind}"
        );
    }
}

#[test]
fn each_sabotage_breaks_its_property() {
    use {Property as P, Sabotage as S};
    for (sabotage, property, rule) in [
        (S::IgnoreLease, P::Clear, "can be read"),
        (S::AcceptFlawed, P::Unverified, "prove"),
        (S::IgnoreSrm, P::Revoked, "revoked"),
        (S::IgnoreType, P::Type1, "HDCP 1.4"),
        (S::SameRandomness, P::Reuse, "used again"),
        (S::DeadCable, P::Recovery, "has no picture"),
        (S::Panic, P::Panic, "sabotaged"),
        (S::BusyLoop, P::Hang, "steps"),
        (
            S::IdleEngine,
            P::Unencrypted,
            "sends an unencrypted picture",
        ),
        (S::StoppedEngine, P::Unencrypted, "has encrypted nothing"),
        (S::KeepLease, P::Unasked, "nobody holds a lease"),
        (S::StayBlank, P::Black, "replaced by black"),
        (S::CardStaysBlank, P::Black, "that nothing calls for"),
        (S::Blink, P::Black, "interrupted"),
        (S::RestartForLease, P::Restart, "new session"),
        (S::NeverReady, P::Recovery, "is not ready"),
        (S::RewindCounter, P::Reuse, "key stream"),
        (S::StuckAtHdcp1, P::Recovery, "should be Protected"),
        (S::IgnoreEdid, P::Recovery, "HDMI and DVI"),
    ] {
        let mut campaign = Campaign::default();
        campaign.sabotage = Some(sabotage);
        let mut breaches = (0..300).filter_map(|seed| campaign.run(seed).breach);
        assert!(
            breaches.any(|breach| breach.property == property && breach.facts.contains(rule)),
            "{sabotage:?}"
        );
    }
}

#[test]
fn a_run_follows_from_its_seed_with_or_without_a_trace() {
    let mut traced = Campaign::default();
    traced.trace = true;
    for seed in 0..20 {
        let mut outcome = traced.run(seed);
        assert_eq!(outcome, traced.run(seed));
        assert!(
            outcome
                .trace
                .iter()
                .any(|line| line.contains("hot plug high"))
        );
        outcome.trace.clear();
        assert_eq!(outcome, Campaign::default().run(seed));
    }
}

#[test]
fn the_command_names_a_failed_seed_and_replays_it() {
    let run = |arguments: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hdcp-lab"));
        let output = command
            .arg("campaign")
            .args(arguments.split(' '))
            .output()
            .unwrap();
        (
            output.status.code(),
            String::from_utf8(output.stdout).unwrap(),
        )
    };
    let (code, text) = run("--seed 5 --runs 6 --jobs 2 --json");
    let report: serde_json::Value = serde_json::from_str(&text).unwrap();
    assert_eq!(
        (code, &report["runs"], &report["failed"]),
        (Some(0), &6.into(), &0.into())
    );

    let (code, text) = run("--runs 5 --sabotage ignore-lease --json");
    let failure = &serde_json::from_str::<serde_json::Value>(&text).unwrap()["failures"][0];
    assert_eq!((code, &failure["property"]), (Some(1), &"clear".into()));
    let (code, text) = run(&format!(
        "--replay {} --sabotage ignore-lease",
        failure["seed"]
    ));
    assert_eq!(code, Some(1));
    assert!(text.contains("Lease(") && text.contains(failure["facts"].as_str().unwrap()));
    assert_eq!(run("--behind 201").0, Some(2));
}
