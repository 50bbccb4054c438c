//! Updates from a database, turned into the settings of switches.

#[path = "../../src/ovsdb/columns.rs"]
mod columns;
#[path = "../../src/rpc/framer.rs"]
mod framer;
#[path = "../../src/ovsdb/replica.rs"]
mod replica;
#[path = "../../src/ovsdb/translate/mod.rs"]
mod translate;

use translate::{Defaults, Translator};

use crate::bench::Bench;

pub(crate) fn updates(input: &[u8]) {
    let (mut framer, mut replica) = (framer::Framer::default(), replica::Replica::default());
    let mut translator =
        Translator::new(Defaults { run_directory: "run".into(), tables: Vec::new(), buffers: 0 });
    let mut bench = Bench::new();
    framer.bytes.extend_from_slice(input);
    while let Some(Ok(mut update)) = framer.next() {
        // It would have files read, by any name that came up.
        update.as_object_mut().map(|tables| tables.remove("SSL"));
        replica.update(update);
        for bridge in translator.translate(&replica).bridges {
            let (agent, now) = (&mut bench.agent, bench.now);
            agent.configure(bridge.settings, now);
            agent.edit(now, |switch| switch.configure_bridge(bridge.bridging, now));
            let _ = agent.set_specs(&Vec::from_iter(bridge.tables), now);
            bench.wait(std::time::Duration::from_secs(16));
            bench.carry_traffic();
        }
    }
    bench.finish();
}
