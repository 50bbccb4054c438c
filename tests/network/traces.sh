#!/bin/sh
# The commands that test_trace_beside_ovs.py runs on both switches.
set -eu

show() { echo "\$ $*"; "$@" || echo "[$?]"; }
trace() { show ovs-appctl ofproto/trace br0 "$@"; }
packet_out() { show ovs-appctl ofproto/trace-packet-out br0 "$@"; }
# rules VERSION RULE... replaces the rules of br0.
rules() {
    version=$1; shift
    ovs-ofctl del-flows br0
    printf '%s\n' "$@" | ovs-ofctl -O "OpenFlow$version" add-flows br0 -
}
group() { ovs-ofctl -O OpenFlow15 add-group br0 "$1"; }
dump() { show ovs-ofctl --no-stats --sort dump-flows br0 "$@"; }
port() { echo "-- add-port $1 $2 -- set Interface $2 ofport_request=$3 ${4-} ${5-}"; }

# shellcheck disable=SC2046
ovs-vsctl add-br br0 -- set Bridge br0 fail_mode=secure -- add-br br1 -- set Bridge br1 fail_mode=secure \
    $(port br0 p1 1) $(port br0 p2 2) $(port br0 p3 3) $(port br0 eth-4 4) $(port br1 q7 1) $(port br1 q8 2) \
    >/dev/null
A=dl_src=00:00:00:00:00:0a B=dl_dst=00:00:00:00:00:0b
UDP=50540000000250540000000108004500001c000100004011f9e50a0000010a0000020035003600080000

# The packet's fields, and mistakes in the arguments.
trace ip
trace in_port=p1,tcp6,ipv6_dst=1::2,tp_dst=80,tcp_flags=syn
trace in_port=1,icmp6,icmpv6_type=135,nd_target=::1,nd_sll=00:00:00:00:00:01
trace in_port=LOCAL,mpls,mpls_label=5
trace in_port=1,ip,nw_frag=later
trace in_port=1,udp,udp_dst=5,nw_frag=first
trace in_port=77,tun_id=5,reg3=4,metadata=3,pkt_mark=4,skb_priority=2,rarp
trace in_port=1,vlan_tci=5
trace in_port=1,dl_vlan=5,dl_vlan_pcp=3,sctp
trace in_port=1,ct_state=trk\|est,ct_zone=3,ct_mark=1,icmp
trace in_port=2,pkt_mark=1 $UDP
show ovs-appctl ofproto/trace 'in_port(4),eth(src=00:00:00:00:00:01,dst=00:00:00:00:00:02),eth_type(0x0800),ipv4(src=1.1.1.1,dst=2.2.2.2,proto=6,tos=0x11,ttl=9,frag=no),tcp(src=1,dst=2)'
show ovs-appctl ofproto/trace ovs-system 'in_port(q7),eth(src=00:00:00:00:00:01,dst=00:00:00:00:00:02),eth_type(0x8100),vlan(vid=5,pcp=1),encap(eth_type(0x0806),arp(sip=1.1.1.1,tip=2.2.2.2,op=1,sha=00:00:00:00:00:01,tha=00:00:00:00:00:00))'
show ovs-appctl ofproto/trace 'in_port(2)' $UDP
show ovs-appctl ofproto/trace 'in_port(77)'
show ovs-appctl ofproto/trace br9 in_port=1
trace 'in_port(1)'
trace in_port=1,ip,nw_dst=1.0.0.0/8
trace in_port=1 zz
trace in_port=1 0011
trace in_port=1 --colour
trace in_port=1 --l7-len 64001
trace in_port=1 --ct-next
trace in_port=1 --ct-next new
trace in_port=1 --ct-next trk,old

# Actions as OpenFlow 1.0 and 1.3 spell them, and the datapath actions for each header.
rules 10 'tcp,cookie=7,actions=mod_dl_src:00:00:00:00:00:09,mod_nw_tos:16,mod_tp_dst:5,strip_vlan,mod_nw_src:1.1.1.1,set_tunnel:4,enqueue:2:3,set_queue:4,3,pop_queue,4,in_port,1,9' \
    'udp,actions=load:2->reg0[0..7],move:reg0[0..7]->reg1[8..15],move:ip_src->ip_dst,output:reg0[],load:0x10000->reg0[],output:reg0[],note:01.02,controller,controller(max_len=9,id=2),dec_ttl,3' \
    'arp,actions=mod_vlan_vid:7,2,mod_vlan_pcp:3,3,strip_vlan,4,exit,2' 'icmp,actions=flood' 'sctp,actions=all'
trace in_port=1,tcp,dl_vlan=4
trace in_port=1,tcp --names
show ovs-appctl bridge/dump-flows br0 | grep tcp | sed 's/duration=[0-9]*s//'
trace in_port=1,udp,nw_src=1.2.3.4,nw_ttl=2
trace in_port=1,udp,nw_ttl=1 -generate
trace in_port=1,arp,arp_op=1
trace in_port=1,icmp
trace in_port=4,sctp
rules 13 'tcp,actions=set_field:00:00:00:00:00:09->eth_src,set_field:1->ip_ecn,set_field:5->tcp_src,push_vlan:0x88a8,set_field:4100->vlan_vid,2,pop_vlan,3' \
    'arp,actions=set_field:2->arp_op,move:arp_sha->arp_tha,move:eth_src->eth_dst,in_port' \
    'icmp,actions=set_field:3->icmp_type,set_field:7->pkt_mark,2' \
    'udp6,actions=set_field:1::1->ipv6_dst,set_field:4->ip_dscp,set_field:9->ipv6_label,dec_ttl,set_field:9->udp_dst,2' \
    'udp,actions=set_field:9.9.9.9->ip_dst,push_mpls:0x8847,set_field:5->mpls_label,2,push_mpls:0x8847,set_field:6->mpls_label,3' \
    'mpls,actions=dec_mpls_ttl,2,set_field:8->mpls_label,3'
trace in_port=1,tcp
trace in_port=1,arp,arp_op=1,arp_sha=00:00:00:00:00:0a,$A
trace in_port=1,icmp
trace in_port=1,udp6,nw_ttl=5
trace in_port=1,udp6
trace in_port=1,udp,nw_ttl=9
trace in_port=1,mpls,mpls_ttl=5,mpls_bos=1
trace in_port=1,mpls,mpls_ttl=1,mpls_bos=1

# Tables: resubmit, goto_table, the action set, misses and loops.
ovs-ofctl -O OpenFlow13 add-meter br0 meter=1,pktps,band=type=drop,rate=100
rules 13 'in_port=1,actions=resubmit(,1),resubmit(2,2),resubmit(,9),resubmit(,3)' \
    'in_port=2,actions=meter:1,write_actions(output:3,set_field:00:00:00:00:00:07->eth_dst),write_metadata:1/0xff,goto_table:4' \
    'in_port=3,actions=resubmit(,0)' 'in_port=4,actions=goto_table:20' 'priority=0,actions=controller' \
    'table=1,actions=2,resubmit(,2),3' 'table=2,in_port=2,actions=resubmit(,3)' 'table=3,actions=4' \
    'table=4,tcp,actions=clear_actions,write_actions(dec_ttl),goto_table:5' 'table=4,udp,actions=4,goto_table:5' \
    'table=4,arp,actions=clear_actions,write_actions(controller)' 'table=5,actions=drop' 'table=22,ip,actions=1'
for packet in in_port=1 in_port=2,tcp in_port=2,udp in_port=3 in_port=4 in_port=LOCAL; do trace $packet; done
trace in_port=1 --names
trace in_port=2,udp --names
ovs-ofctl -O OpenFlow12 mod-table br0 20 controller
trace in_port=4 | grep -v ^Datapath
ovs-ofctl -O OpenFlow12 mod-table br0 20 drop
ovs-ofctl set-frags br0 drop
trace in_port=1,ip,nw_frag=first
ovs-ofctl set-frags br0 normal
ovs-ofctl mod-port br0 p2 no-forward
trace in_port=1
ovs-ofctl mod-port br0 p2 forward

# Packet-outs.
packet_out in_port=1 2,table,3
packet_out in_port=1,tcp mod_nw_src:1.1.1.1,strip_vlan,2
packet_out in_port=1 $UDP 'resubmit(,3),dec_ttl,2'
packet_out in_port=1 mod_nw_src:1.1.1.1,2
packet_out -consistent in_port=1 mod_nw_src:1.1.1.1,2
packet_out in_port=1 group:99

# Groups and clones.
group 'group_id=1,type=all,bucket=set_field:00:00:00:00:00:01->eth_dst,2,bucket=bucket_id:7,resubmit(,1),bucket=drop,bucket=3'
group 'group_id=2,type=ff,bucket=watch_port:9,2,bucket=watch_port:3,3'
group 'group_id=3,type=indirect,bucket=group:2'
group 'group_id=4,type=ff,bucket=watch_port:9,2'
rules 13 'tcp,actions=group:1,4' 'udp,actions=group:3' 'arp,actions=group:4' 'sctp,actions=write_actions(group:2)' \
    'icmp,actions=clone(set_field:1.1.1.1->ip_dst,2,resubmit(,1)),3,clone(dec_ttl,resubmit(,1))' 'table=1,actions=4'
for packet in tcp udp arp sctp icmp,nw_ttl=5; do trace in_port=1,$packet; done

# Nicira's other actions.
rules 13 'tcp,actions=push:ip_src,push:ip_dst,pop:ip_src,pop:reg1,pop:reg2,output(port=2,max_len=100),fin_timeout(idle_timeout=5),3' \
    'udp,actions=multipath(eth_src,0,modulo_n,1,0,reg0[0..3]),bundle(eth_src,0,active_backup,ofport,members:9,2,3),bundle_load(eth_src,0,active_backup,ofport,reg1[0..15],members:3)' \
    'icmp,actions=set_field:0x10/0xf0->reg3,load:1->xxreg0[100],move:xxreg0->xxreg1,move:xreg0->metadata,clone(output(port=2,max_len=99)),3' \
    'priority=9,arp,arp_op=1,actions=conjunction(5,1/2)' 'priority=9,arp,in_port=1,actions=conjunction(5,2/2)' 'conj_id=5,arp,actions=2' \
    'sctp,actions=controller(userdata=01.02),learn(table=9,limit=1,result_dst=reg4[0],eth_dst=eth_src),2'
for packet in tcp,nw_src=1.1.1.1,nw_dst=2.2.2.2 udp icmp arp,arp_op=1 arp,arp_op=2 sctp; do trace in_port=1,$packet; done
trace in_port=1,udp --names
trace in_port=1,sctp,$A -generate
trace in_port=1,sctp -generate

ovs-vsctl -- --id=@br get Bridge br0 -- --id=@ipfix create IPFIX 'targets="127.0.0.1:4739"' \
    -- create Flow_Sample_Collector_Set id=1 bridge=@br ipfix=@ipfix >/dev/null
rules 13 'actions=sample(probability=65535,collector_set_id=1,obs_point_id=3),2,sample(probability=6000,collector_set_id=1)'
trace in_port=1

# Side effects: learn and NORMAL.
rules 10 'actions=learn(table=1,hard_timeout=60,cookie=3,priority=5,eth_dst=eth_src,NXM_OF_VLAN_TCI[0..11],output:NXM_OF_IN_PORT[]),resubmit(,1),resubmit(,2)'
trace in_port=1,$A
dump table=1
trace in_port=1,$A,vlan_tci=20 -generate
trace in_port=2 $UDP
trace in_port=3,dl_dst=50:54:00:00:00:01
dump table=1
rules 10 actions=normal
ovs-vsctl set Port p1 tag=5 -- set Port p2 tag=5 -- set Port eth-4 tag=6 -- set Port br0 tag=6
trace in_port=3,dl_vlan=5,$A,$B
trace in_port=3,dl_vlan=5,$A,$B --generate
trace in_port=1,dl_dst=00:00:00:00:00:0a
trace in_port=3,dl_vlan=5,dl_dst=00:00:00:00:00:0a
trace in_port=1,dl_vlan=6
trace in_port=1,dl_dst=01:80:c2:00:00:00
show ovs-appctl fdb/add br0 p2 5 00:00:00:00:00:0a
show ovs-appctl fdb/add br0 p1 5 00:00:00:00:00:0a
show ovs-appctl fdb/add br0 p1 5 00:00:00:00:00:0a
show ovs-appctl fdb/add br0 p1 5 colour
trace in_port=3,dl_vlan=5,$A,dl_dst=00:00:00:00:00:0a --generate
show ovs-appctl fdb/show br0
show ovs-appctl fdb/stats-show br0 | head -n 5
show ovs-appctl fdb/stats-clear
show ovs-appctl fdb/del br0 5 00:00:00:00:00:0a
show ovs-appctl fdb/del br0 5 00:00:00:00:00:0a
show ovs-appctl fdb/stats-show br0 | head -n 5

# Patch ports.
# shellcheck disable=SC2046
ovs-vsctl $(port br0 x0 10 type=patch options:peer=x1) $(port br1 x1 11 type=patch options:peer=x0)
printf '%s\n' 'tcp,actions=set_field:1.1.1.1->ip_dst,1,goto_table:1' 'table=1,actions=write_actions(2)' \
    'udp,actions=in_port' 'priority=0,actions=drop' | ovs-ofctl -O OpenFlow13 add-flows br1 -
rules 13 'in_port=1,actions=load:1->reg0[],push_vlan:0x8100,10,pop_vlan,2' 'in_port=2,actions=10' 'in_port=10,actions=3'
for packet in 1,tcp 2,tcp 1,udp 2,udp 1,arp; do trace in_port=$packet; done
trace in_port=2,udp --names
show ovs-appctl dpif/show | sed 's/(system)/(dummy)/'
rules 13 'in_port=1,actions=10'
trace in_port=1,tcp,skb_priority=2,pkt_mark=3
show ovs-appctl dpif/dump-dps

# Connection tracking.
rules 13 'ip,ct_state=-trk,in_port=1,actions=ct(table=1,zone=3),2' \
    'tcp,in_port=2,actions=ct(commit,nat(src=1.1.1.1-1.1.1.9:5-9),exec(set_field:1->ct_mark),table=2)' \
    'udp6,in_port=2,actions=ct(commit,force,nat(dst=[1::1]:53),table=2)' \
    'udp,in_port=2,actions=load:4->reg0[],ct(zone=reg0[0..15],nat,table=2),ct(table=2)' \
    'tcp,in_port=3,actions=clone(ct(commit,alg=ftp,exec(move:reg1->ct_mark,load:1->ct_label[64])),1),2' \
    'table=1,ip,ct_state=+new,actions=ct(commit,zone=3),3' 'table=1,ip,ct_state=+est,actions=dec_ttl,ct(table=2)' \
    'table=2,ct_state=+rpl,actions=ct_clear,4' 'table=2,priority=0,actions=1'
trace in_port=1,tcp
trace in_port=1,tcp,nw_ttl=9 --ct-next trk,est --ct-next trk,est,rpl
trace in_port=1,udp --ct-next trk,inv
trace in_port=2,tcp,tp_src=1000
trace in_port=2,udp6
trace in_port=2,udp --ct-next trk,rel
trace in_port=3,tcp,reg1=9
trace in_port=1,udp,nw_src=1.1.1.1,nw_dst=2.2.2.2,udp_src=1,udp_dst=2 -generate
show ovs-appctl dpctl/dump-conntrack
