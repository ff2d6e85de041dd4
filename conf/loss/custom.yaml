# A class of your own: loss=custom loss._target_=module.Class +loss.argument=VALUE
_target_: ???
