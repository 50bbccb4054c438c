//! Runs spanning tree on random meshes of bridges, with a virtual clock.

use std::time::Duration;

use super::{SpanningTree, StpPortSettings, StpSettings, StpState};
use crate::port::PortInfo;
use crate::{PortNo, Time};

/// Link `n` joins port `2n + 1` of its first bridge to port `2n + 2` of its second.
struct Link {
    bridges: [usize; 2],
    is_up: bool,
}

#[derive(Debug, PartialEq)]
struct Connectivity {
    components: usize,
    loops: usize,
}

struct Mesh {
    bridges: Vec<SpanningTree>,
    links: Vec<Link>,
    now: Time,
}

fn port_number(link: usize, end: usize) -> PortNo {
    PortNo((2 * link + end + 1) as u32)
}

impl Mesh {
    /// Tells each bridge about its ports and their carriers.
    fn configure_bridges(&mut self) {
        let defaults = StpPortSettings::default();
        for (index, bridge) in self.bridges.iter_mut().enumerate() {
            let mut ports = Vec::new();
            for (number, link) in self.links.iter().enumerate() {
                for end in (0..2).filter(|&end| link.bridges[end] == index) {
                    let info = PortInfo::new(port_number(number, end), "");
                    ports.push(PortInfo { carrier: link.is_up, ..info });
                }
            }
            let ports = ports.iter().map(|info| (info, &defaults));
            bridge.configure(&bridge.settings.clone(), ports, self.now);
        }
    }

    /// The connectivity of the graph of the links that are up and pass `is_included`.
    fn connectivity(&self, is_included: impl Fn(usize) -> bool) -> Connectivity {
        let mut component_of = Vec::from_iter(0..self.bridges.len());
        let mut result = Connectivity { components: self.bridges.len(), loops: 0 };
        for (number, link) in self.links.iter().enumerate() {
            if !link.is_up || !is_included(number) {
                continue;
            }
            let [from, to] = link.bridges.map(|bridge| component_of[bridge]);
            if from == to {
                result.loops += 1;
                continue;
            }
            result.components -= 1;
            for component in component_of.iter_mut().filter(|component| **component == from) {
                *component = to;
            }
        }
        result
    }

    /// The connectivity of the links that forward at both ends.
    fn forwarding_connectivity(&self) -> Connectivity {
        self.connectivity(|link| {
            let state = |end: usize| {
                self.bridges[self.links[link].bridges[end]].state(port_number(link, end))
            };
            [0, 1].map(state) == [Some(StpState::Forwarding); 2]
        })
    }

    fn run(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        let next = |mesh: &Self| {
            let bridges = mesh.bridges.iter().enumerate();
            bridges.filter_map(|(index, bridge)| Some((bridge.next_deadline()?, index))).min()
        };
        while let Some((deadline, index)) = next(self).filter(|&(deadline, _)| deadline <= end) {
            self.now = self.now.max(deadline);
            for bpdu in self.bridges[index].tick(self.now) {
                let position = bpdu.port.0 as usize - 1;
                let (link, far_end) = (position / 2, 1 - position % 2);
                let peer = &mut self.bridges[self.links[link].bridges[far_end]];
                peer.receive(port_number(link, far_end), &bpdu.frame, self.now);
            }
            assert_eq!(self.forwarding_connectivity().loops, 0, "the forwarding links form a loop");
        }
        self.now = end;
    }
}

#[test]
fn a_mesh_converges_to_a_tree_after_each_link_change_and_never_has_a_loop() {
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = random.usize(2..8);
        let bridge = |n| SpanningTree::new(StpSettings::new([2, 0, 0, 0, 0, n as u8]), Time::ZERO);
        let link = |_| Link { bridges: [(); 2].map(|()| random.usize(..size)), is_up: true };
        let links = (0..2 * size).map(link).collect();
        let mut mesh = Mesh { bridges: (0..size).map(bridge).collect(), links, now: Time::ZERO };
        mesh.configure_bridges();
        mesh.run(29);
        let components = mesh.forwarding_connectivity().components;
        assert_eq!(components, size, "seed {seed}: a link forwards before twice the forward delay");
        for _ in 0..4 {
            mesh.run(90);
            let tree = Connectivity { loops: 0, ..mesh.connectivity(|_| true) };
            assert_eq!(mesh.forwarding_connectivity(), tree, "seed {seed}");
            assert!(mesh.bridges.iter().all(|bridge| bridge.next_tcn.is_none()), "seed {seed}");
            mesh.links[random.usize(..2 * size)].is_up ^= true;
            mesh.configure_bridges();
        }
    }
}
