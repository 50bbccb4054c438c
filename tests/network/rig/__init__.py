"""What the network tests stand on: processes, wires, switches and OpenFlow peers."""
