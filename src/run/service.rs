//! What `service openvswitch-switch start`, `stop`, `restart` and `status` do inside a run.
//!
//! They act on our switches as they would on `ovs-vswitchd`: the database keeps the bridges, and
//! their rules are lost. `service.sh` sends them to the socket that is opened here.

use std::convert::Infallible;
use std::path::Path;

use anyhow::Result;

use crate::appctl::{Request, Server, Usage};
use crate::datapath::Datapath;
use crate::vswitchd::Vswitchd;

const COMMANDS: [Usage; 4] = [
    Usage::without_arguments("restart"),
    Usage::without_arguments("start"),
    Usage::without_arguments("status"),
    Usage::without_arguments("stop"),
];

pub(crate) struct Service(Server);

impl Service {
    pub(crate) fn open(run_directory: &Path, datapath: &Datapath) -> Result<Self> {
        let path = run_directory.join("flowswitch.ctl");
        Server::bind(&path, &COMMANDS, datapath.directory()).map(Self)
    }

    /// Runs the switches, and stops and starts them on request. The user's command goes on.
    pub(crate) async fn serve(
        &mut self,
        vswitchd: &mut Vswitchd,
        datapath: &mut Datapath,
    ) -> Infallible {
        loop {
            let request = tokio::select! {
                result = vswitchd.serve(datapath) => {
                    let cause = result.map_or_else(|e| format!("{e:#}"), |()| "ovs-appctl exit".into());
                    tracing::warn!("the switches of this run have stopped: {cause}");
                    None
                }
                request = self.wait_for_stop() => Some(request),
            };
            vswitchd.stop(datapath).await;
            let mut start = match request {
                Some(restart) if restart.name == "restart" => restart,
                stop => {
                    if let Some(stop) = stop {
                        stop.answer(Ok("flowswitch: the switches of this run have stopped\n"))
                            .await;
                    }
                    self.wait_for_start().await
                }
            };
            while let Err(error) = vswitchd.start(datapath).await {
                start.answer(Err(&format!("flowswitch: cannot start: {error:#}"))).await;
                start = self.wait_for_start().await;
            }
            start.answer(Ok("flowswitch: the switches of this run have started afresh\n")).await;
        }
    }

    /// Answers requests while the switches run, until one asks them to stop or restart.
    async fn wait_for_stop(&mut self) -> Request {
        loop {
            let request = self.0.next_request().await;
            if matches!(request.name, "stop" | "restart") {
                return request;
            }
            request.answer(Ok("flowswitch is running in the place of Open vSwitch\n")).await;
        }
    }

    /// Answers requests while the switches are stopped, until one asks them to start.
    async fn wait_for_start(&mut self) -> Request {
        const STOPPED: &str = "flowswitch: the switches of this run are stopped\n";
        loop {
            let request = self.0.next_request().await;
            match request.name {
                "status" => request.answer(Err(STOPPED.trim_end())).await,
                "stop" => request.answer(Ok(STOPPED)).await,
                _ => return request,
            }
        }
    }
}
