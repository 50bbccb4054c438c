"""A learning switch for os-ken that offers several versions, and expects to get OpenFlow 1.5."""

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3, ofproto_v1_4
from os_ken.ofproto import ofproto_v1_5 as of
from os_ken.ofproto import ofproto_v1_5_parser as parser


def add_flow(switch, priority, port, **match):
    instructions = [
        parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(port)])
    ]
    switch.send_msg(
        parser.OFPFlowMod(
            switch, priority=priority, match=parser.OFPMatch(**match), instructions=instructions
        )
    )


class Learning(app_manager.OSKenApp):
    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION, ofproto_v1_4.OFP_VERSION, of.OFP_VERSION)

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.ports = {}

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def switch_features(self, event):
        add_flow(event.msg.datapath, 0, of.OFPP_CONTROLLER)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in(self, event):
        switch, data, in_port = event.msg.datapath, event.msg.data, event.msg.match["in_port"]
        destination, source = data[:6].hex(":"), data[6:12].hex(":")
        self.ports[switch.id, source] = in_port
        port = self.ports.get((switch.id, destination), of.OFPP_FLOOD)
        if port != of.OFPP_FLOOD:
            add_flow(switch, 1, port, in_port=in_port, eth_src=source, eth_dst=destination)
        match, actions = parser.OFPMatch(in_port=in_port), [parser.OFPActionOutput(port)]
        switch.send_msg(parser.OFPPacketOut(switch, of.OFP_NO_BUFFER, match, actions, data))
