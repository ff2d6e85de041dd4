# @package _global_
network: {state_units: 184}
