"""A reactive os-ken app that gives each IP five-tuple a rule, which outputs to port 2.

IDLE_TIMEOUT in the environment is the rules' idle timeout.
"""

import os

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet import ipv4, packet, tcp, udp
from os_ken.ofproto import ofproto_v1_3 as of
from os_ken.ofproto import ofproto_v1_3_parser as parser


def add_flow(switch, match, port, **options):
    actions = [parser.OFPActionOutput(port, of.OFPCML_NO_BUFFER)]
    instructions = [parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, actions)]
    match = parser.OFPMatch(**match)
    switch.send_msg(parser.OFPFlowMod(switch, match=match, instructions=instructions, **options))


class FiveTuple(app_manager.OSKenApp):
    OFP_VERSIONS = (of.OFP_VERSION,)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def switch_features(self, event):
        add_flow(event.msg.datapath, {}, of.OFPP_CONTROLLER, priority=0)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in(self, event):
        switch, data = event.msg.datapath, event.msg.data
        layers = packet.Packet(data)
        if ip := layers.get_protocol(ipv4.ipv4):
            match = dict(eth_type=0x800, ip_proto=ip.proto, ipv4_src=ip.src, ipv4_dst=ip.dst)
            for name, kind in ("tcp", tcp.tcp), ("udp", udp.udp):
                if ports := layers.get_protocol(kind):
                    match |= {f"{name}_src": ports.src_port, f"{name}_dst": ports.dst_port}
            add_flow(switch, match, 2, idle_timeout=int(os.environ.get("IDLE_TIMEOUT", 0)))
        in_port, actions = event.msg.match["in_port"], [parser.OFPActionOutput(2)]
        switch.send_msg(parser.OFPPacketOut(switch, of.OFP_NO_BUFFER, in_port, actions, data))
