_target_: asrhybrid.training.CrossEntropy
