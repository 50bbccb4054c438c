"""A learning switch for os-ken: one rule for each ingress port, source and destination."""

from collections import defaultdict

from five_tuple import add_flow
from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as of
from os_ken.ofproto import ofproto_v1_3_parser as parser


class Learning(app_manager.OSKenApp):
    OFP_VERSIONS = (of.OFP_VERSION,)
    ports = defaultdict(dict)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def switch_features(self, event):
        add_flow(event.msg.datapath, {}, of.OFPP_CONTROLLER, priority=0)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in(self, event):
        switch, data, in_port = event.msg.datapath, event.msg.data, event.msg.match["in_port"]
        destination, source = data[:6].hex(":"), data[6:12].hex(":")
        self.ports[switch.id][source] = in_port
        port = self.ports[switch.id].get(destination, of.OFPP_FLOOD)
        if port != of.OFPP_FLOOD:
            add_flow(switch, dict(in_port=in_port, eth_src=source, eth_dst=destination), port)
        actions = [parser.OFPActionOutput(port)]
        switch.send_msg(parser.OFPPacketOut(switch, of.OFP_NO_BUFFER, in_port, actions, data))
