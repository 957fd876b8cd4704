"""Exact traces in a homogeneous fluid, from its Green's function."""

import numpy as np
from scipy.special import hankel2

# The period of the transform, in records. The 2-D tail is slow to die.
_PADDING = 16


def _green(points, origin, omega, speed):
    distance = np.linalg.norm(np.atleast_2d(points) - origin, axis=-1)[:, None]
    phase = distance * omega / speed
    if len(origin) == 2:
        return -0.25j * hankel2(0, phase)
    return np.exp(-1j * phase) / (4 * np.pi * distance)


def _traces(response, survey, frequency):
    """Convolve ``response(omega)`` with a Ricker wavelet, whose spectrum is written out here."""
    f = np.fft.rfftfreq(_PADDING * survey.nt, survey.dt)[1:]
    ricker = 2 * f**2 / (np.sqrt(np.pi) * frequency**3) * np.exp(-((f / frequency) ** 2))
    spectra = response(2 * np.pi * f) * ricker * np.exp(2j * np.pi * f * survey.t0)
    return np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))))[:, : survey.nt] / survey.dt


def direct(survey, speed, frequency, source=None):
    """The first shot's direct wave, or that of a source elsewhere."""
    source = survey.sources[0] if source is None else np.asarray(source)
    return _traces(lambda w: _green(survey.receivers[0], source, w, speed), survey, frequency)


def scattered(survey, speed, frequency, point, volume):
    """The first shot's Born data, for a δv/v of one in a small volume."""

    def response(omega):
        incident = _green(survey.sources[0], point, omega, speed)
        outgoing = _green(survey.receivers[0], point, omega, speed)
        return -2 * volume * (omega / speed) ** 2 * incident * outgoing

    return _traces(response, survey, frequency)
