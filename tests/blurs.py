"""Crossing events, and blurs of them whose inverse is known to exist, for the Hessian's tests."""

import numpy as np
import pylops
from scipy import fft


def pulse(distance, wavelength=9.0):
    """A Ricker wavelet in space."""
    phase = (np.pi * distance / wavelength) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def plane(shape, depth, dip, wavelength=9.0):
    """One event through the middle of x at a depth in samples, with a dip in degrees."""
    x, *_, z = np.indices(shape)
    angle = np.radians(dip)
    return pulse((z - depth) * np.cos(angle) - (x - shape[0] // 2) * np.sin(angle), wavelength)


def crossing_events(shape, wavelength=9.0):
    """Events of three dips, all over an image."""
    depths = np.arange(-shape[0] // 2, shape[-1] + shape[0] // 2, 3.4 * wavelength)
    return sum(
        (-1) ** count * plane(shape, depth + dip / 5, dip, wavelength)
        for count, depth in enumerate(depths)
        for dip in (-35, 0, 35)
    )


def shaped(forward, adjoint, shape):
    """A plain PyLops operator from two functions of images."""
    operator = pylops.FunctionOperator(
        lambda x: forward(x.reshape(shape)).ravel(),
        lambda x: adjoint(x.reshape(shape)).ravel(),
        int(np.prod(shape)),
        int(np.prod(shape)),
    )
    operator.dims = operator.dimsd = shape
    return operator


def dip_blur(shape, *, decay=10.0, light=1.0, width=1.0):
    """A symmetric blur that fades with depth, and favours one dip on the left, one on the right."""
    padded = [n + 24 for n in shape]
    k = np.meshgrid(*(2 * np.pi * fft.fftfreq(n) for n in padded), indexing="ij")
    smooth = np.exp(-(width**2) * sum(axis**2 for axis in k) / 2)
    slant = np.sin(2 * np.arctan2(k[0], k[-1]))
    x, *_, z = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    sides = [
        (np.sqrt(share * light * decay**-z), (0.6 + 0.4 * sign * slant) * smooth)
        for share, sign in ((x, 1), (1 - x, -1))
    ]

    def blur(image):
        return sum(
            root * fft.ifftn(gain * fft.fftn(root * image, padded)).real[tuple(map(slice, shape))]
            for root, gain in sides
        )

    return shaped(blur, blur, shape)


def with_hessian(hessian):
    """A stand-in for a modelling operator, whose adjoint after its forward is ``hessian``."""
    return shaped(np.copy, hessian.dot, hessian.dims)


def scaled_error(image, truth):
    """The relative error that is left after the best scaling."""
    correlation = np.vdot(image, truth) / (np.linalg.norm(image) * np.linalg.norm(truth))
    return np.sqrt(1 - correlation**2)


def peak_depths(image):
    """The depth of each trace's peak, by a parabola through its neighbours."""
    index = image.argmax(axis=-1, keepdims=True)
    above, at, below = (np.take_along_axis(image, index + i, -1) for i in (-1, 0, 1))
    return (index + (above - below) / (2 * (above - 2 * at + below)))[..., 0]
