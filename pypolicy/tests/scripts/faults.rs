//! Scripts that fail, and the messages that they get.

use crate::rig::{Cache, load_in};

const VICTIM: &str = "def victim(rules, now): return rules[0]";

/// Loads `text` and runs some packets, and returns the error without the folder's path.
fn failure(text: &str, options: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sibling.py"), "def fail():\n    return 1 / 0").unwrap();
    let result = load_in(folder.path(), &text.replace("VICTIM", VICTIM)).and_then(|script| {
        let mut cache = Cache::with_script(&script, options);
        for key in [1, 3, 6, 9, 12, 15, 15] {
            cache.packet(key);
        }
        cache.finish()
    });
    result.expect_err(text).to_string().replace(&format!("{}/", folder.path().display()), "")
}

fn assert_failures(cases: &[(&str, &str)]) {
    for (text, start) in cases {
        let message = failure(text, "capacity=3");
        assert!(message.starts_with(start), "{text}\ngave: {message}");
    }
}

#[test]
fn a_fault_that_needs_no_packet_is_found_when_the_file_is_loaded() {
    assert_failures(&[
        ("", "mine.py: a policy needs `def victim(rules, now)`"),
        ("\ndef victim(rules, now)\n    pass", "mine.py:2: SyntaxError"),
        ("\ndef victom(rules, now): pass", "mine.py:2: nothing calls victom: did you mean victim?"),
        (
            "VICTIM\ndef instaled(rule): pass",
            "mine.py:2: nothing calls instaled: did you mean inst",
        ),
        ("VICTIM\ndef on_hit(rule): pass", "mine.py:2: nothing calls on_hit: did you mean used?"),
        ("\ndef victim(rules): pass", "mine.py:2: victim has the wrong parameters: it must be def"),
        ("VICTIM\ndef used(): pass", "mine.py:2: used has the wrong parameters"),
        ("VICTIM\nasync def used(rule): pass", "mine.py:2: used would never run"),
        ("TIME_LIMIT = '1s'", "mine.py:1: TIME_LIMIT must be a plain number"),
        ("\nimport nowhere", "mine.py:2: while the file was loaded: ModuleNotFoundError"),
        ("#!/nowhere/python3\nVICTIM", "mine.py: cannot start /nowhere/python3: No such file"),
        ("a\0b", "mine.py: this is not Python source"),
    ]);
}

#[test]
fn a_file_whose_stem_cannot_be_a_name_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (file, cause) in [("lru.py", "another policy has"), ("my policy.py", "consists of letters")]
    {
        std::fs::write(folder.path().join(file), VICTIM).unwrap();
        let error = pypolicy::Script::load(&folder.path().join(file)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_script_that_raises_or_exits_gets_its_line() {
    assert_failures(&[
        ("def victim(rules, now):\n    return rules[9]", "mine.py:2: in victim: IndexError"),
        // The last packet calls this hook, so only `finish` can find the failure.
        ("VICTIM\ndef used(rule):\n    {}[rule.id]", "mine.py:3: in used: KeyError: 5"),
        (
            "import sibling\ndef victim(rules, now):\n    sibling.fail()",
            "mine.py:3: in victim: ZeroDivisionError: division by zero (raised at sibling.py:2)",
        ),
        ("import sys\nVICTIM\ndef removed(r): sys.exit()", "mine.py:3: in removed: the script cal"),
        ("import os\ndef victim(r, n):\n    os._exit(0)", "mine.py:3: the script called os._exit"),
        ("def victim(r, n):\n    input()", "mine.py:2: in victim: OSError: a policy cannot read"),
        (
            "import os\ndef victim(r, n):\n    os.kill(os.getpid(), 11)",
            "mine.py:3: in victim: python3 was killed by SIGSEGV",
        ),
        (
            "import os\ndef victim(r, n): os.kill(os.getpid(), 9)",
            "mine.py: python3 was killed by SIGKILL",
        ),
    ]);
}

#[test]
fn a_choice_that_was_not_offered_gets_the_line_that_returned_it() {
    assert_failures(&[
        ("def victim(rules, now):\n    rules[0]", "mine.py:1: victim returned None, which is not"),
        ("def victim(rules, now):\n    return rules[1].id", "mine.py:2: victim returned 1, which"),
        (
            "all = []\ndef installed(r): all.append(r)\ndef victim(r, n):\n    return all[0]",
            "mine.py:4: victim returned rule 0, which it was not offered: that rule is no longer",
        ),
    ]);
    let text = "all = []\ndef installed(r): all.append(r)\ndef victim(r, n): return all[0]";
    assert!(failure(text, "capacity=3,groups=tcp_src").contains("the table has eviction groups"));
}

#[test]
fn a_script_that_hangs_gets_the_line_that_it_was_at() {
    let stuck = ": the script did not answer within 0.5 s";
    assert_failures(&[
        (
            "TIME_LIMIT = 0.5\nimport time\ntime.sleep(99)",
            &format!("mine.py:3: while the file was loaded{stuck}"),
        ),
        // Python runs no signal handler during this call.
        (
            "TIME_LIMIT = 0.5\ndef victim(r, n):\n    sum(range(10**14))",
            &format!("mine.py:3: in victim{stuck}"),
        ),
        (
            "TIME_LIMIT = 0.5\nimport threading\nVICTIM\ndef used(r): threading.Event().wait()",
            &format!("mine.py:4: in used{stuck}"),
        ),
    ]);
}

#[test]
fn the_time_limit_is_for_each_call_and_not_for_a_batch_of_hooks() {
    let text = format!("TIME_LIMIT = 1\nimport time\n{VICTIM}\ndef used(rule): time.sleep(0.1)");
    let mut cache = Cache::with_script(&crate::rig::load(&text).unwrap(), "capacity=1");
    let evictions = [1; 16].into_iter().filter_map(|key| cache.packet(key)).count();
    assert_eq!((evictions, cache.packet(2), cache.finish()), (0, Some(1), Ok(())));
}
