_target_: asrhybrid.features.LogRastaPLP
sample_rate: null  # the corpus's, up to 16 kHz
window: 0.025
step: 0.0125
order: 8
energy: none  # c0, log or none
deltas: true
delta_energy: true
subtract_mean: false
pole: 0.94
advance: 0  # frames, to undo the filter's delay
round_edges: ${paper}  # each band ends at the nearest bin, as in ICSI's program
