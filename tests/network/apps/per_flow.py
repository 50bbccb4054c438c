"""An os-ken app that learns addresses, and gives each UDP flow a rule of its own."""

from collections import defaultdict

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet import ethernet, packet, udp
from os_ken.ofproto import ofproto_v1_3 as of
from os_ken.ofproto import ofproto_v1_3_parser as parser


def add_flow(switch, priority, match, port):
    actions = [parser.OFPActionOutput(port, of.OFPCML_NO_BUFFER)]
    instructions = [parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, actions)]
    switch.send_msg(
        parser.OFPFlowMod(switch, priority=priority, match=match, instructions=instructions)
    )


class PerFlow(app_manager.OSKenApp):
    OFP_VERSIONS = (of.OFP_VERSION,)

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.mac_to_port = defaultdict(dict)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def switch_features(self, event):
        add_flow(event.msg.datapath, 0, parser.OFPMatch(), of.OFPP_CONTROLLER)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in(self, event):
        switch, in_port = event.msg.datapath, event.msg.match["in_port"]
        layers, ports = packet.Packet(event.msg.data), self.mac_to_port[switch.id]
        addresses, datagram = layers.get_protocol(ethernet.ethernet), layers.get_protocol(udp.udp)
        ports[addresses.src] = in_port
        port = ports.get(addresses.dst, of.OFPP_FLOOD)
        if datagram and port != of.OFPP_FLOOD:
            flow = {"eth_type": 0x800, "ip_proto": 17, "udp_dst": datagram.dst_port}
            add_flow(
                switch, 1, parser.OFPMatch(in_port=in_port, eth_dst=addresses.dst, **flow), port
            )
        actions = [parser.OFPActionOutput(port)]
        switch.send_msg(
            parser.OFPPacketOut(switch, of.OFP_NO_BUFFER, in_port, actions, event.msg.data)
        )
