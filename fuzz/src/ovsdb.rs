//! Translates OVSDB updates into the settings of a switch, and applies them.

#[path = "../../src/ovsdb/columns.rs"]
mod columns;
#[path = "../../src/rpc/framer.rs"]
mod framer;
#[path = "../../src/ovsdb/replica.rs"]
mod replica;
#[path = "../../src/ovsdb/translate/mod.rs"]
mod translate;

use translate::{Defaults, Translator};

use crate::test_switch::TestSwitch;

pub(crate) fn updates(input: &[u8]) {
    let (mut framer, mut replica) = (framer::Framer::default(), replica::Replica::default());
    let mut translator = Translator::new(Defaults {
        run_directory: "run".into(),
        tables: Vec::new(),
        buffers: 0,
        is_sandbox: false,
    });
    let mut tested = TestSwitch::new();
    framer.bytes.extend_from_slice(input);
    while let Some(Ok(mut update)) = framer.next() {
        // The SSL table is left out, because the translator would read any file that it names.
        update.as_object_mut().map(|tables| tables.remove("SSL"));
        replica.update(update);
        for bridge in translator.translate(&replica).bridges {
            let (agent, now) = (&mut tested.agent, tested.now);
            agent.configure(bridge.settings, now);
            agent.edit(now, |switch| switch.configure_bridge(bridge.bridging, now));
            let _ = agent.set_specs(&Vec::from_iter(bridge.tables), now);
            tested.advance(std::time::Duration::from_secs(16));
            tested.receive_test_frames();
        }
    }
    tested.finish();
}
