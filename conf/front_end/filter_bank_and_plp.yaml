_target_: asrhybrid.features.Joined
parts:
  - {_target_: asrhybrid.features.FilterBank, window: 0.032, step: 0.016, channels: 20}
  - _target_: asrhybrid.features.PLP
    window: 0.032
    step: 0.016
    order: 12
    energy: log
    subtract_mean: true
    round_edges: ${paper}
