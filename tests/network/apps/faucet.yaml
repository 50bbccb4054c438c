# For `--topo linear,2,2`: an office and a lab VLAN across two switches, routed at s1.
vlans:
  office: {vid: 100, faucet_vips: [10.0.1.254/24], faucet_mac: "0e:00:00:00:00:01"}
  lab: {vid: 200, faucet_vips: [10.0.2.254/24], faucet_mac: "0e:00:00:00:00:02"}
routers:
  both: {vlans: [office, lab]}
acls:
  no-telnet:
    - rule: {eth_type: 0x800, ip_proto: 6, tcp_dst: 23, actions: {allow: false}}
    - rule: {actions: {allow: true}}
dps:
  s1:
    dp_id: 1
    hardware: Open vSwitch
    stack: {priority: 1}
    interfaces:
      1: {native_vlan: office, acls_in: [no-telnet]}
      2: {native_vlan: lab}
      3: {stack: {dp: s2, port: 3}}
  s2:
    dp_id: 2
    hardware: Open vSwitch
    interfaces:
      1: {native_vlan: office}
      2: {native_vlan: lab}
      3: {stack: {dp: s1, port: 3}}
