//! Scripts in a simulated network: as the policy of a whole switch, and as the decision of PBCE.

use std::time::Duration;

use controller::Controller;
use controller::apps::PerFlow;
use controller::runtime::Process;
use lab::host::Flow;
use lab::testbed::{Layout, Simulation, Testbed};
use pbce::{DecisionPolicy, Proxy, Settings};
use pypolicy::{Script, Session};

use crate::rig::{example, load};

/// Sends 60 flows through a switch with the table `spec` and one neighbour. Returns the number of
/// rules that PBCE has delegated by the end.
fn simulate(spec: &str, decision: Option<Box<dyn DecisionPolicy>>) -> usize {
    let mut layout = Layout::default();
    let app = Controller::new(PerFlow::new(30), Default::default());
    let app = layout.add_controller(Process::new(app), None);
    let proxy = decision.map(|decision| {
        let proxy = Proxy::with_policy(Settings::new(20), decision);
        layout.add_controller(Process::new(proxy), Some(app))
    });
    let [ds, es] = [(); 2].map(|()| layout.add_switch(proxy.unwrap_or(app)));
    layout.switches[ds].tables = vec![spec.parse().unwrap()];
    let hosts = [(); 2].map(|()| layout.add_host(ds, Default::default()));
    layout.add_link([ds, es], Default::default());
    for number in 0..60 {
        let mut flow = Flow::default();
        (flow.hosts, flow.ports, flow.frames) = (hosts, [1000 + number, 80], 1);
        flow.start = Duration::from_millis(1000 + 20 * u64::from(number));
        layout.flows.push(flow);
    }
    let mut simulation = Simulation::new(layout).unwrap();
    simulation.run_until(Duration::from_secs(4));
    let testbed: &mut dyn Testbed = &mut simulation;
    let delegations =
        proxy.and_then(|id| testbed.with_program(id, |proxy: &mut Proxy, _| proxy.delegations()));
    delegations.unwrap_or_default().iter().map(|delegation| delegation.rules).sum()
}

#[test]
fn a_registered_script_gets_the_simulated_time_of_a_whole_switch() {
    let text = r#"
ages = []
def victim(rules, now):
    ages.append(round(now - rules[-1].installed, 3))
    assert len(ages) < 30, (set(ages), 1 < now < 3)
    return rules[-1]
"#;
    // The name stays taken for the other tests of this process.
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("newest.py"), text).unwrap();
    let script = Script::load(&folder.path().join("newest.py")).unwrap();
    Session::register(&script).unwrap();
    let session = Session::new(&script);
    session.enter(|| simulate("0=tcam,capacity=10,overflow=evict,policy=newest", None));
    let error = session.finish().unwrap_err().to_string();
    assert!(error.ends_with("newest.py:5: in victim: AssertionError: ({0.02}, True)"), "{error}");
}

fn delegated_by(script: &Script) -> Result<usize, String> {
    let session = Session::new(script);
    let delegated = simulate("0=tcam,capacity=40", Some(session.decision(1)));
    session.finish().map(|()| delegated).map_err(|error| error.to_string())
}

#[test]
fn the_proxy_delegates_only_what_the_script_asks_for() {
    assert_eq!(delegated_by(&example("largest")), Ok(60));
    assert_eq!(delegated_by(&load("def decide(switch, now): pass").unwrap()), Ok(0));
}

#[test]
fn a_decision_that_fails_gets_its_line() {
    for (body, message) in [
        ("switch.evict(99)", "mine.py:2: in decide: ValueError: 99 was not offered: switch.ports"),
        ("switch.revoke(1)", "mine.py:2: in decide: ValueError: 1 was not offered: switch.deleg"),
        ("return [1]", "mine.py:2: decide returned [1], which has no effect"),
        (
            "assert not switch.refusals, switch.refusals[0].request; switch.evict(1, through=None)",
            "mine.py:2: in decide: AssertionError: evict port 1",
        ),
    ] {
        let script = load(&format!("def decide(switch, now):\n    {body}")).unwrap();
        let error = delegated_by(&script).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}
