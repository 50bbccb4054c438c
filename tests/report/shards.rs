//! Shards are joined, and those that are missing, repeated or of another run are named.

use super::*;

const RUN: &str = "lab aggregation --topology linear,3 --topology linear,4 --users 1,2 --seeds 1";

#[test]
fn joined_shards_give_the_files_of_the_whole_run() {
    let folder = Folder::new();
    folder.succeed(&format!("{RUN} --out whole"));
    for (number, directory) in [(1, "parts/a"), (2, "parts/a"), (3, "parts/b")] {
        folder.succeed(&format!("{RUN} --shard {number}/3 --out {directory}"));
    }
    assert_has(&folder.succeed("report parts --out out").stdout, "joined from 3 shards");
    for file in std::fs::read_dir(folder.path("whole")).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        let joined = folder.read(&format!("out/joined-parts/{name}"));
        assert_eq!(joined, folder.read(&format!("whole/{name}")), "{name}");
    }

    let partial = folder.succeed("report parts/a --json");
    assert_has(&partial.stderr, "a: shard 3 of 3 is missing");
    assert_eq!(partial.json()["inputs"][0]["complete"], false);
    assert_eq!(rows(&partial.json(), "aggregation_aggregation").len(), 3);
}

#[test]
fn repeated_and_mismatched_shards_are_named() {
    let folder = Folder::new();
    let [first, second] =
        [1, 2].map(|it| folder.read(&format!("old/aggregation-shards/results-{it}-of-2.json")));
    folder.write("a/results-1-of-2.json", &first);
    folder.write("b/results-1-of-2.json", &first);
    folder.write("c/results-2-of-2.json", &second);
    folder.write("d/results-2-of-2.json", second.replace("\"seed\": 1", "\"seed\": 2"));

    let repeated = folder.succeed("report a b c --json");
    assert_has(&repeated.stderr, "b/results-1-of-2.json is left out: it is shard 1/2 again");
    assert_eq!(rows(&repeated.json(), "aggregation_aggregation").len(), 4);

    let mismatched = folder.succeed("report a d --json");
    assert_has(
        &mismatched.stderr,
        "d/results-2-of-2.json is of another run, as it differs in seed",
    );
    assert_eq!(mismatched.json()["inputs"].as_array().unwrap().len(), 2);
}
