# @package _global_
# What abbot_wsj changes when its network is recurrent.
network: {state_units: 256}
