"""A recording of any length as pieces that are like training utterances."""

import torch
from torch import Tensor
from torch.nn import functional

PIECES_VERSION = 1  # of the rules below, for the cache
BLOCK_SECONDS = 0.1
LONGEST_BLOCKS = 400  # a longer piece is cut at its quietest moment between the two limits below
CUT_BLOCKS = (150, 300)
SILENT_BLOCKS = 8  # so long a stretch of digital silence is left out
QUIET = 4e-4  # of the peak: under a room's noise, and over dither
NOTHING = 1e-5  # of the peak: under the least step of 16-bit samples, and over what lossy codecs make of zeros


def sounding_pieces(waveform: Tensor, rate: int) -> list[tuple[int, int]]:
    """Split a recording at digital silence and into pieces of bounded length: each one's first sample and end.

    Digital silence is trimmed to the sample, so padding changes nothing.
    """
    size = round(BLOCK_SECONDS * rate)
    blocks = waveform.split(size)
    peaks, powers = torch.stack([torch.stack([block.abs().max(), block.square().mean()]) for block in blocks]).T
    is_sounding = peaks > QUIET * peaks.max()
    sounding = is_sounding.nonzero().flatten()
    if not len(sounding):
        return []
    pieces = []
    floor = max(NOTHING * peaks.max(), peaks[~is_sounding].median().nan_to_num())
    for run in sounding.tensor_split(1 + (sounding.diff() > SILENT_BLOCKS).nonzero().flatten()):
        first, last = int(run[0]), int(run[-1])
        start = first * size + int((blocks[first].abs() > floor).nonzero()[0]) if first >= SILENT_BLOCKS else 0
        end = last * size + int((blocks[last].abs() > floor).nonzero()[-1]) + 1
        while last - first > LONGEST_BLOCKS:
            around = powers[first + CUT_BLOCKS[0] - 1 : first + CUT_BLOCKS[1] + 1]
            first += CUT_BLOCKS[0] + int(functional.avg_pool1d(around[None], 3, stride=1).argmin())
            pieces.append((start, first * size + size // 2))
            start = pieces[-1][1]
        pieces.append((start, end if len(blocks) - last > SILENT_BLOCKS else len(waveform)))
    return pieces
