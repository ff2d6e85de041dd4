_target_: asrhybrid.features.JRastaPLP
sample_rate: null  # the corpus's, up to 16 kHz
window: 0.025
step: 0.0125
order: 8
energy: none  # c0, log or none
deltas: true
delta_energy: true
subtract_mean: false
j: 1.0e-6
level: 80.0  # dB of mean band power that each recording is scaled to; null leaves it as it is
follow_noise: false  # lower J to 1 / (3 x noise power) in noise, and map the bands back
round_edges: ${paper}  # each band ends at the nearest bin, as in ICSI's program
