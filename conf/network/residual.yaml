_target_: asrhybrid.nets.ResidualNet
width: 192
blocks: 2
reach: 2
dropout: 0.1
input_dropout: 0.2
bfloat16: true  # in training, where the processor has it
