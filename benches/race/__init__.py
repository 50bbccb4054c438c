"""The same Mininet networks on flowswitch, Open vSwitch's userspace datapath and the Linux bridge."""
