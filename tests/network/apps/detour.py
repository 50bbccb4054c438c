"""An os-ken app for `--topo linear,2`. It marks TCP with a DSCP and tags it between switches.

It prints each OFPT_FLOW_REMOVED as a line of JSON.
"""

import json

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import handler, ofp_event
from os_ken.lib.packet import packet, tcp
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

HOST, TRUNK, VLAN, DSCP = 1, 2, ofp.OFPVID_PRESENT | 42, 46
TCP = {"eth_type": 0x800, "ip_proto": 6}


def add_flow(switch, match, actions, table=0, goto=None, priority=1, **options):
    instructions = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
    instructions += [parser.OFPInstructionGotoTable(goto)] if goto else []
    options |= {"table_id": table, "priority": priority, "instructions": instructions}
    switch.send_msg(parser.OFPFlowMod(switch, match=parser.OFPMatch(**match), **options))


class Detour(OSKenApp):
    OFP_VERSIONS = [ofp.OFP_VERSION]

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def switch_features(self, event):
        switch, output = event.msg.datapath, parser.OFPActionOutput
        add_flow(switch, {"in_port": TRUNK, "vlan_vid": VLAN}, [], goto=1, priority=2)
        untag = [parser.OFPActionPopVlan(), output(HOST)]
        add_flow(switch, {"vlan_vid": VLAN, "ip_dscp": DSCP, **TCP}, untag, table=1)
        add_flow(switch, {}, [output(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)], priority=0)

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def packet_in(self, event):
        message, switch = event.msg, event.msg.datapath
        port, actions = message.match["in_port"], [parser.OFPActionOutput(ofp.OFPP_FLOOD)]
        if packet.Packet(message.data).get_protocol(tcp.tcp):
            tag = [
                parser.OFPActionSetField(ip_dscp=DSCP),
                parser.OFPActionPushVlan(),
                parser.OFPActionSetField(vlan_vid=VLAN),
                parser.OFPActionOutput(TRUNK),
            ]
            options = {"cookie": 0xC0FFEE, "idle_timeout": 1, "flags": ofp.OFPFF_SEND_FLOW_REM}
            add_flow(switch, {"in_port": HOST, **TCP}, tag, **options)
            actions = [parser.OFPActionOutput(ofp.OFPP_TABLE)]
        switch.send_msg(parser.OFPPacketOut(switch, ofp.OFP_NO_BUFFER, port, actions, message.data))

    @handler.set_ev_cls(ofp_event.EventOFPFlowRemoved, handler.MAIN_DISPATCHER)
    def flow_removed(self, event):
        message = event.msg
        names = "cookie", "priority", "reason", "table_id", "packet_count", "byte_count"
        fields = {name: getattr(message, name) for name in names}
        fields |= {"switch": message.datapath.id, "match": dict(message.match.items())}
        print(json.dumps(fields), flush=True)
