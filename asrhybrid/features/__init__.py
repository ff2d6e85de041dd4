"""From waveforms to frames: front ends, noise, normalisers and the cache.

A front end is a module with `sample_rate` (Hz) and `step` (seconds) that maps a waveform [samples] to [frames, values].
Frame t stands for the time from t * step to (t + 1) * step.
"""

from asrhybrid.features.cepstra import LPCCepstra
from asrhybrid.features.encoders.front_end import encoder_front_end
from asrhybrid.features.encoders.hub import load_encoder
from asrhybrid.features.filter_bank import FilterBank
from asrhybrid.features.for_alignment import FlooredLogMel
from asrhybrid.features.joined import Joined
from asrhybrid.features.log_mel import LogMel
from asrhybrid.features.normalisers import HistogramNormaliser, LinearNormaliser, StandardNormaliser
from asrhybrid.features.plp import PLP
from asrhybrid.features.rasta import JRastaPLP, LogRastaPLP

__all__ = [
    "PLP",
    "FilterBank",
    "FlooredLogMel",
    "HistogramNormaliser",
    "JRastaPLP",
    "Joined",
    "LPCCepstra",
    "LinearNormaliser",
    "LogMel",
    "LogRastaPLP",
    "StandardNormaliser",
    "encoder_front_end",
    "load_encoder",
]
