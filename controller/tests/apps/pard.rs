//! PARD, with aggregates that change while flows are running.

use controller::Controller;
use controller::apps::pard::{Aggregate, AggregateError, Mode, Pard};
use lab::host::Protocol;
use lab::testbed::{Simulation, Testbed};
use ofagent::controller::MessageType;
use switch::PortNo;

use crate::{flow, layout, seconds};

/// Host 0 sends to host 1, on port 2. Port 3 leads to a host that ignores those frames.
#[test]
fn running_flows_keep_their_ports_and_new_ones_take_the_new_port() {
    for mode in [Mode::Reactive, Mode::SingleTable, Mode::MultipleTables] {
        let mut layout = layout(Pard::new(mode, 5), "line,1", [0; 3]);
        layout.static_arp = true;
        for (port, start) in (0..).zip([1.1, 2.1, 3.1, 4.1]) {
            layout.flows.push(flow(Protocol::Udp, [0, 1], start, 5000, 0.001));
            layout.flows[usize::from(port)].ports = [port, 9];
        }
        let network: &mut dyn Testbed = &mut Simulation::new(layout).unwrap();
        let changes = [
            ("a", Some(("10.0.0.0/8", 2))),
            ("a", Some(("10.0.0.0/16", 3))),
            ("b", Some(("10.0.0.2/32", 2))),
            ("b", None),
            ("a", None),
        ];
        for (second, (name, change)) in (1..).zip(changes) {
            network.run_until(seconds(second.into()));
            network
                .with_program(0, |controller: &mut Controller<Pard>, channels| {
                    controller.with_app(channels, |pard, network| {
                        let Some((prefix, port)) = change else {
                            return assert!(pard.remove(network, name));
                        };
                        let aggregate = Aggregate::new(
                            Default::default(),
                            prefix.parse().unwrap(),
                            PortNo(port),
                        );
                        pard.set(network, name, aggregate).unwrap();
                        assert_eq!(
                            pard.set(network, "duplicate", aggregate),
                            Err(AggregateError::Duplicate(name.to_owned()))
                        );
                    })
                })
                .unwrap();
        }
        network.run_until(seconds(10.0));
        let outcomes = network.hosts().outcomes();
        assert_eq!(
            Vec::from_iter(outcomes.iter().map(|outcome| outcome.received)),
            [5000, 0, 5000, 0],
            "{mode}"
        );
        assert_eq!(outcomes[0].first_delay > Some(seconds(100e-6)), mode == Mode::Reactive);
        assert_eq!(network.traffic(0).up.of(MessageType::PacketIn).packets, 4, "{mode}");
    }
}
