//! Flow models, against the figures of their authors and of SciPy.

use std::collections::HashMap;
use std::path::Path;

use fastrand::Rng;
use lab::trace::{FlowModel, Trace};

use crate::reading::*;

fn agh() -> FlowModel {
    FlowModel::open(Path::new("model:agh_2015"), None).unwrap()
}

fn traffic(flags: &str, seed: u64) -> Reading {
    Reading::of(Trace::open(Path::new("model:agh_2015"), &options(flags), seed).unwrap())
}

#[test]
fn the_built_in_model_has_the_distributions_that_scipy_gives() {
    assert!((agh().mean_length() - 76.582).abs() < 0.01, "{}", agh().mean_length());
    let (model, mut rng) = (agh(), Rng::with_seed(1));
    let flows = Vec::from_iter((0..200_000).map(|_| model.sample(&mut rng)));
    let assert_share = |count: usize, share: f64| {
        let deviation = (share * (1.0 - share) / 200_000.0).sqrt();
        assert!((count as f64 / 200_000.0 - share).abs() < 4.0 * deviation, "{count} {share}");
    };
    for (packets, share) in
        [(1, 0.47833), (2, 0.65227), (10, 0.85897), (1000, 0.99469), (50000, 0.99978)]
    {
        assert_share(flows.iter().filter(|flow| flow.packets <= packets).count(), share);
    }
    for (bytes, share) in [(100, 0.20672), (1000, 0.78749), (100000, 0.98416), (10000000, 0.99917)]
    {
        assert_share(flows.iter().filter(|flow| flow.bytes <= bytes).count(), share);
    }
}

#[test]
fn the_built_in_model_is_the_published_one() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/flow-models");
    if !folder.exists() {
        return say_skipped("published flow model");
    }
    let draw = |model: FlowModel| {
        Vec::from_iter((0..5000).map(|seed| model.sample(&mut Rng::with_seed(seed))))
    };
    assert_eq!(draw(FlowModel::open(&folder, None).unwrap()), draw(agh()));
    let [lengths, sizes] = ["length.json", "size.json"].map(|name| folder.join(name));
    assert_eq!(draw(FlowModel::open(&lengths, Some(&sizes)).unwrap()), draw(agh()));
    assert!(format!("{:#}", FlowModel::open(&sizes, None).unwrap_err()).contains("--size-model"));
}

/// The means are those of `floor(x) + 1`, from the survival functions of SciPy.
#[test]
fn each_distribution_takes_the_parameters_of_scipy() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (component, mean) in [
        (r#""uniform", [2, 5]"#, 5.00000),
        (r#""norm", [50, 30]"#, 51.11897),
        (r#""expon", [3, 10]"#, 13.50833),
        (r#""lognorm", [0.8, 5, 40]"#, 60.58511),
        (r#""gamma", [2.5, 0, 8]"#, 20.49999),
        (r#""weibull_min", [0.7, 0, 100]"#, 127.08815),
        (r#""pareto", [4, 0, 20]"#, 27.18331),
        (r#""genpareto", [0.2, 4, 10]"#, 17.00833),
        (r#""genpareto", [-0.5, 0, 100]"#, 67.16750),
        (r#""genpareto", [0]"#, 1.58198),
    ] {
        std::fs::write(&file, format!("[[2, {component}]]")).unwrap();
        let measured = FlowModel::open(file.path(), None).unwrap().mean_length();
        assert!((measured / mean - 1.0).abs() < 1e-4, "{component}: {measured}");
    }
}

#[test]
fn a_model_that_cannot_be_used_is_refused() {
    for (model, cause) in [
        (
            r#"{"mix": [[1, "cauchy", [0, 1]]]}"#,
            r#"component 1: the distribution "cauchy" is not known"#,
        ),
        (r#"{"mix": [[0, "uniform", [0, 1]]]}"#, "weights add up to 0"),
        (r#"{"mix": []}"#, "weights add up to"),
        (r#"{"mix": [[-1, "uniform", [0, 1]]]}"#, "weight is below 0"),
        (r#"{"mix": [[NaN, "uniform", [0, 1]]]}"#, "line 1 column 11"),
        (r#"{"mix": [[1, "uniform", [1e18, 1]]]}"#, "over 1000000000 packets"),
        (r#"{"mix": [[1, "lognorm", [0, 0, 1]]]}"#, "shape of lognorm"),
        (r#"{"mix": [[1, "lognorm", []]]}"#, "takes a shape, loc and scale"),
        (r#"{"mix": [[1, "gamma", [1, 0, -1]]]}"#, "scale of gamma"),
        (r#"[{"_source": {}}]"#, "read from CSV, not JSON"),
    ] {
        assert_refused(model, cause);
    }
    assert!(FlowModel::open(Path::new("model:other"), None).is_err());
}

#[test]
fn a_seed_gives_the_same_flows_whatever_their_times() {
    let flows = |reading: &Reading| {
        let mut flows = HashMap::<_, Vec<u32>>::new();
        for packet in &reading.packets {
            flows.entry(packet.five_tuple()).or_default().push(packet.length);
        }
        flows
    };
    let first = traffic("--flows 200", 5);
    assert_eq!(flows(&first).len(), 200);
    assert_eq!(first.packets, traffic("--flows 200", 5).packets);
    assert_ne!(first.packets, traffic("--flows 200", 6).packets);
    assert_eq!(flows(&first), flows(&traffic("--flows 200 --flow-rate 3 --packet-gap 1us", 5)));
}

#[test]
fn the_options_set_the_times_sizes_and_addresses() {
    let model = |packets: u32| format!(r#"[[1, "uniform", [{}, 1]]]"#, packets - 1);
    let assert_lasts = |reading: &Reading, seconds: f64| {
        let measured = reading.packets.last().unwrap().time as f64 / 1e9;
        assert!((measured / seconds - 1.0).abs() < 0.05, "{measured}");
    };
    let arrivals =
        read_with(model(1), "--flows 5000 --flow-rate 250 --addresses 2 --packet-size 99");
    assert_lasts(&arrivals, 20.0);
    assert!(
        arrivals.lines().iter().all(|line| line.contains(" 99 10.0.0.1 10.0.0.2 ")
            || line.contains(" 99 10.0.0.2 10.0.0.1 "))
    );
    assert_lasts(&read_with(model(5000), "--flows 1 --packet-gap 2ms"), 10.0);
    let capped = read_with(model(5000), "--flows 1 --max-flow-duration 3s");
    assert_lasts(&capped, 3.0);
    assert_eq!(capped.packets.len(), 5000);
}
