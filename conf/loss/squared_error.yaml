_target_: asrhybrid.training.SquaredError
