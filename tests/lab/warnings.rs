//! A flag or a key that a run ignores or changes is named on standard error.

use std::fs;

use crate::{error_message, folder, lab, stdout};

/// A scenario of each study that takes very little time.
const QUICK: [(&str, &str); 4] = [
    ("pbce", "duration = '1s'\n"),
    ("pard", "aggregates = [1]\nflows = 1\nudp_rates = ['100kb/s']\n"),
    ("control-traffic", "topologies = ['line,2', 'line,3']\n"),
    ("placement", "duration = '2s'\nseeds = 1\ntopologies = ['line,2']\n"),
];
const LINKS: &str =
    "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 delay \"3ms\" ] ]";

/// Runs a quick scenario with these further keys, and returns its warnings.
fn warnings(arguments: &str, keys: &str) -> Vec<String> {
    let quick = QUICK.iter().find(|(study, _)| arguments.starts_with(study));
    let scenario = format!("version = 1\n{}{keys}", quick.map_or("", |(_, keys)| keys));
    let folder = folder(&[("s.toml", &*scenario), ("links.gml", LINKS)]);
    let output = lab(folder.path(), &format!("{arguments} --scenario s.toml"));
    let text = String::from_utf8(output.stderr.clone()).unwrap();
    stdout(output);
    // The lines of progress end with a count, such as "3 of 9".
    let is_progress = |line: &str| {
        line.rsplit_once(" of ").is_some_and(|(_, total)| total.parse::<u32>().is_ok())
    };
    text.lines()
        .filter(|line| !is_progress(line))
        .map(|line| line.replace("flowswitch: ", ""))
        .collect()
}

#[track_caller]
fn assert_warnings(arguments: &str, keys: &str, expected: &[&str]) {
    let found = warnings(arguments, keys);
    let matches = found.iter().zip(expected).all(|(line, start)| line.starts_with(start));
    assert!(matches && found.len() == expected.len(), "{arguments}: {found:#?}");
}

#[test]
fn settings_that_take_effect_give_no_warning() {
    assert_warnings("pbce --seed 2 --capacity 30 --threshold 9", "spill_rate = 9", &[]);
    assert_warnings("pard --service 2ms", "slow_service = '10us'", &[]);
    assert_warnings("aggregation --topology line,2 --users 1 --seed 2", "", &[]);
    assert_warnings("placement --idle-timeout 1", "[equipment]\nlink_delay = '2ms'", &[]);
}

#[test]
fn pbce_names_what_a_shard_ignores() {
    assert_warnings(
        "pbce --shard 1/1 --capacity 9 --rate 7 --threshold 8 --revocation 3 --policy paper",
        "spill_rate = 9\n[sweep]\nthresholds = [5]\nrates = [20]",
        &["switch[0].capacity (--capacity), spill_rate, traffic[0].rate (--rate), pbce.threshold \
           (--threshold), pbce.revocation (--revocation), pbce.policy (--policy): ignored"],
    );
}

#[test]
fn pbce_names_the_keys_that_it_ignores_or_changes() {
    let keys = "link = []\n[sweep]\nseeds = 3\n[[switch]]\nname = 'a'\nhosts = 2\n\
        [[traffic]]\nstart = '5s'\n[[traffic]]\nend = '9s'\nsize = 64\n\
        [[traffic]]\nrate = 5\nburst = '1s'\nframes = 1\ninterval = '1s'\nprotocol = 'ping'";
    assert_warnings(
        "pbce",
        keys,
        &[
            "sweep.seeds: ignored without --sweep",
            "no switch has a capacity",
            "the scenario has no link between switches",
            "traffic[0].start: no flow starts",
            "traffic[1].end: cut to 1s",
            "traffic[1].size: raised to 74",
            "traffic[2].burst: there are no bursts",
            "traffic[2].interval: ignored",
            "traffic[2].protocol: pings have no ports",
        ],
    );
}

#[test]
fn pbce_names_what_its_parts_do_not_use() {
    assert_warnings("pbce --seeds 2", "polls = [1]", &[]);
    assert_warnings(
        "pbce --parts example --threshold 9 --rate 7 --seeds 2",
        "polls = [1]",
        &["pbce.threshold (--threshold)", "polls", "traffic[0].rate (--rate)", "seeds (--seeds)"],
    );
}

#[test]
fn the_other_studies_name_what_they_ignore() {
    assert_warnings(
        "pard --seed 2 --duration 0",
        "",
        &["--seed: ignored", "duration (--duration)"],
    );
    assert_warnings("pard --seeds 2", "", &["seeds (--seeds): ignored without --live"]);
    assert_warnings("pard --shard 20/20", "", &["--shard 20/20: this shard has nothing"]);
    assert_warnings("control-traffic --tcam 5 --seed 2", "pops = []", &["tcam (--tcam)", "--seed"]);
    assert_warnings("control-traffic --shard 2/2 --pops 4", "users = 9", &["users, pops (--pops)"]);
    assert_warnings(
        "aggregation --topology links.gml --users 1",
        "",
        &["links: the links' delays and rates are ignored"],
    );
    assert_warnings(
        "placement --local-app hub --central-app hub --idle-timeout 5 --tree minimum --topology links.gml",
        "[equipment]\nlink_delay = '2ms'",
        &[
            "idle_timeout (--idle-timeout): ignored",
            "tree (--tree)",
            "equipment.link_delay: ignored",
        ],
    );
}

#[test]
fn a_rate_that_was_probably_meant_in_megabits_is_named() {
    assert_warnings(
        "placement",
        "[equipment]\nlink_rate = 100",
        &["equipment.link_rate: read as 100b/s"],
    );
}

#[test]
fn a_control_delay_that_outlasts_the_warm_up_is_named() {
    assert_warnings(
        "pard",
        "[equipment]\ncontrol_delay = '150ms'",
        &["equipment.control_delay: so long"],
    );
}

#[test]
fn print_scenario_names_the_flags_that_it_ignores() {
    assert_warnings(
        "pbce --print-scenario --seed 2 --live --shard 1/2 --sweep --out x --json",
        "",
        &["--seed, --live, --shard, --sweep, --out, --json: ignored with --print-scenario"],
    );
}

#[test]
fn a_run_that_cannot_be_made_as_asked_is_refused() {
    let folder = folder(&[("slow.toml", "version = 1\n[equipment]\ncontroller_service = '300d'")]);
    for (arguments, cause) in [
        ("placement --live", "placement runs only in simulated time"),
        ("control-traffic --live", "control-traffic runs only in simulated time"),
        ("pbce --live --shard 1/2", "pbce with --shard runs only in simulated time"),
        ("aggregation --scenario slow.toml", "would send over 10000000 pings"),
        ("pard --scenario slow.toml", "would need over 30 days"),
    ] {
        let message = error_message(lab(folder.path(), arguments));
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn out_names_the_files_that_it_overwrites_or_leaves_and_spares_the_scenario() {
    const MINE: &str = "version = 1 # mine\ntopologies = ['line,2']\nusers = [1]";
    let folder = folder(&[("scenario.toml", MINE)]);
    let run = |arguments| lab(folder.path(), arguments);
    let refusal = error_message(run("aggregation --scenario scenario.toml --out ."));
    assert!(refusal.contains("would overwrite your scenario"), "{refusal}");
    assert_eq!(fs::read_to_string(folder.path().join("scenario.toml")).unwrap(), MINE);

    assert_eq!(run("aggregation --scenario scenario.toml --out r").stderr, b"");
    let again = run("aggregation --scenario r/scenario.toml --out r");
    assert!(again.status.success());
    let other = run("placement --topology line,2 --duration 2s --seeds 1 --out r").stderr;
    let other = String::from_utf8(other).unwrap();
    let [warning, overwritten, left] = Vec::from_iter(other.lines())[..] else { panic!("{other}") };
    assert!(warning.contains("r/results.json is from an earlier run, whose files this run will"));
    for name in ["claims.csv", "scenario.toml", "results.json", "report.html"] {
        assert!(overwritten.contains("overwrote") && overwritten.contains(name), "{overwritten}");
    }
    assert_eq!(
        left,
        "flowswitch: --out: these files are left from an earlier run: r/aggregation.csv, \
         r/savings.csv, r/savings.svg, r/trials.csv"
    );
}

#[test]
fn a_plot_says_when_it_leaves_topologies_out() {
    let folder = folder(&[(
        "s.toml",
        format!("version = 1\nusers = [1]\ntopologies = {:?}", ["line,2"; 15]),
    )]);
    stdout(lab(folder.path(), "aggregation --scenario s.toml --out ."));
    let page = fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.contains("only the first 14 of 15 topologies are plotted"));
}
