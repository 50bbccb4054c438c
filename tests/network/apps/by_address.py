"""An os-ken app whose rules name no ingress port: one for each destination and UDP port.

With the environment variable BUNDLES, it sends each rule and its packet-out in a bundle.
"""

import os
from collections import defaultdict

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet import ethernet, packet, udp
from os_ken.ofproto import ofproto_v1_3 as of
from os_ken.ofproto import ofproto_v1_3_parser as parser


def flow_mod(switch, priority, match, port, idle_timeout=0):
    actions = [parser.OFPActionOutput(port, of.OFPCML_NO_BUFFER)]
    instructions = [parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, actions)]
    return parser.OFPFlowMod(
        switch, priority=priority, match=match, idle_timeout=idle_timeout, instructions=instructions
    )


def in_bundle(switch, messages):
    flags = of.ONF_BF_ATOMIC | of.ONF_BF_ORDERED
    return [
        parser.ONFBundleCtrlMsg(switch, 7, of.ONF_BCT_OPEN_REQUEST, flags, []),
        *(parser.ONFBundleAddMsg(switch, 7, flags, message, []) for message in messages),
        parser.ONFBundleCtrlMsg(switch, 7, of.ONF_BCT_COMMIT_REQUEST, flags, []),
    ]


class ByAddress(app_manager.OSKenApp):
    OFP_VERSIONS = (of.OFP_VERSION,)

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.mac_to_port = defaultdict(dict)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def switch_features(self, event):
        switch = event.msg.datapath
        switch.send_msg(flow_mod(switch, 0, parser.OFPMatch(), of.OFPP_CONTROLLER))

    @set_ev_cls(ofp_event.EventOFPErrorMsg, MAIN_DISPATCHER)
    def error(self, event):
        print("error", event.msg.type, flush=True)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in(self, event):
        switch, in_port = event.msg.datapath, event.msg.match["in_port"]
        layers, ports = packet.Packet(event.msg.data), self.mac_to_port[switch.id]
        addresses, datagram = layers.get_protocol(ethernet.ethernet), layers.get_protocol(udp.udp)
        ports[addresses.src] = in_port
        port = ports.get(addresses.dst, of.OFPP_FLOOD)
        actions = [parser.OFPActionOutput(port)]
        messages = [parser.OFPPacketOut(switch, of.OFP_NO_BUFFER, in_port, actions, event.msg.data)]
        if datagram and port != of.OFPP_FLOOD:
            print("flow", datagram.dst_port, flush=True)
            flow = {"eth_type": 0x800, "ip_proto": 17, "udp_dst": datagram.dst_port}
            match = parser.OFPMatch(eth_dst=addresses.dst, **flow)
            messages.insert(0, flow_mod(switch, 1, match, port, idle_timeout=300))
        for message in in_bundle(switch, messages) if "BUNDLES" in os.environ else messages:
            switch.send_msg(message)
