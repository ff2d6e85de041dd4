"""Stage 3 of the spotter: vowels as peaks of the energy."""

import numpy as np
import scipy  # whose modules load at first use, as they take a second

SMOOTHING_FRAMES = 1.5  # the deviation of the Gaussian that smooths the energy
RELIEF_FRAMES = (1.0, 5.0)


def energy_peaks(energy: np.ndarray, tilt: np.ndarray, ripple: float, least_tilt: float) -> list[range]:
    """The frames around each energy peak that may be a vowel, from normalised log energy and first cepstrum, [T] each.

    A peak that stands less than `ripple` above its valleys is a ripple on another. One whose spectrum leans to high
    frequencies, with a first cepstrum under `least_tilt`, is a strong consonant. So is anything quieter than average.
    """
    smooth = scipy.ndimage.gaussian_filter1d(energy, SMOOTHING_FRAMES, mode="nearest")
    peaks, shape = scipy.signal.find_peaks(smooth, height=0, prominence=ripple, width=0)
    halves = np.minimum(peaks - shape["left_ips"], shape["right_ips"] - peaks).astype(int)
    return [
        range(peak - half, peak + half + 1)
        for peak, half in zip(peaks, halves, strict=True)
        if tilt[peak] >= least_tilt
    ]


def energy_relief(energy: np.ndarray, tilt: np.ndarray, least_tilt: float) -> np.ndarray:
    """How far each frame stands above its surroundings, or below them. A strong consonant never stands above."""
    near, around = (scipy.ndimage.gaussian_filter1d(energy, frames, mode="nearest") for frames in RELIEF_FRAMES)
    return np.where(tilt >= least_tilt, near - around, np.minimum(near - around, 0))
