_target_: asrhybrid.features.PLP
sample_rate: null  # the corpus's, up to 16 kHz
window: 0.010
step: 0.006
order: 7
energy: log  # c0, log or none
deltas: false
delta_energy: false
subtract_mean: true
round_edges: ${paper}  # each band ends at the nearest bin, as in ICSI's program
