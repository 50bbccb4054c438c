//! Random meshes of bridges on a virtual clock.

use super::*;

struct Mesh {
    bridges: Vec<SpanningTree>,
    /// The bridges at each end, and whether it is up. Link `n` has ports `2n + 1` and `2n + 2`.
    links: Vec<([usize; 2], bool)>,
    now: Time,
}

impl Mesh {
    fn plug(&mut self) {
        for (index, bridge) in self.bridges.iter_mut().enumerate() {
            let ends = self.links.iter().flat_map(|&(ends, up)| ends.map(|end| (end, up)));
            let own = (1..).zip(ends).filter(|(_, end)| end.0 == index);
            let port =
                |(number, (_, carrier))| PortInfo { carrier, ..PortInfo::new(PortNo(number), "") };
            let (ports, usual) = (own.map(port).collect::<Vec<_>>(), StpPortSettings::default());
            bridge.configure(&bridge.settings.clone(), ports.iter().map(|p| (p, &usual)), self.now);
        }
    }

    /// How many parts the links that `counts` accepts leave, and how many loops they close.
    fn shape(&self, counts: impl Fn(usize) -> bool) -> (usize, usize) {
        let (mut part, mut joined, mut loops) = (Vec::from_iter(0..self.bridges.len()), 0, 0);
        for (_, ([a, b], _)) in
            self.links.iter().enumerate().filter(|(n, link)| link.1 && counts(*n))
        {
            let (from, to) = (part[*a], part[*b]);
            *if from == to { &mut loops } else { &mut joined } += 1;
            part.iter_mut().filter(|part| **part == from).for_each(|part| *part = to);
        }
        (self.bridges.len() - joined, loops)
    }

    fn forwarding(&self) -> (usize, usize) {
        self.shape(|link| {
            let state = |end: usize| {
                self.bridges[self.links[link].0[end]].state(PortNo((2 * link + end + 1) as u32))
            };
            [0, 1].map(state) == [Some(StpState::Forwarding); 2]
        })
    }

    fn run(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        let next = |mesh: &Self| {
            let deadlines = mesh.bridges.iter().enumerate();
            deadlines.filter_map(|(index, bridge)| Some((bridge.next_deadline()?, index))).min()
        };
        while let Some((deadline, index)) = next(self).filter(|next| next.0 <= end) {
            self.now = self.now.max(deadline);
            for (port, frame) in self.bridges[index].tick(self.now) {
                let far = (port.0 as usize - 1) ^ 1;
                let peer = self.links[far / 2].0[far % 2];
                self.bridges[peer].receive(PortNo(far as u32 + 1), &frame, self.now);
            }
            assert_eq!(self.forwarding().1, 0, "a loop");
        }
        self.now = end;
    }
}

#[test]
fn a_mesh_becomes_a_tree_and_mends_without_ever_looping() {
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = random.usize(2..8);
        let bridge = |n| SpanningTree::new(StpSettings::new([2, 0, 0, 0, 0, n as u8]), Time::ZERO);
        let links = (0..2 * size).map(|_| ([(); 2].map(|()| random.usize(..size)), true)).collect();
        let mut mesh = Mesh { bridges: (0..size).map(bridge).collect(), links, now: Time::ZERO };
        mesh.plug();
        mesh.run(29);
        assert_eq!(mesh.forwarding(), (size, 0), "seed {seed}: forwarding too soon");
        for _ in 0..4 {
            mesh.run(90);
            assert_eq!(mesh.forwarding(), (mesh.shape(|_| true).0, 0), "seed {seed}");
            assert!(mesh.bridges.iter().all(|bridge| bridge.notify_at.is_none()), "seed {seed}");
            mesh.links[random.usize(..2 * size)].1 ^= true;
            mesh.plug();
        }
    }
}
