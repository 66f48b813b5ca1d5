"""The published VINEDA in plain SciPy, step by step."""

import math

import numpy as np
from scipy import signal


def plain_vineda(samples, rate_hz, low=1.0, high=3.0, bands=3, shortest=2.0, longest=5.0, durations=4, beta=3.0):
    """The envelope and the characteristic function. The rate is a whole number."""
    rate = math.ceil(2 * high)
    slow = signal.resample_poly(samples - samples.mean(), rate, round(rate_hz))
    slow = slow - signal.filtfilt(signal.firwin(round(longest * rate) + 1, low, fs=rate), 1, slow)
    slow = signal.medfilt(slow, round(shortest * rate / 10) | 1)
    times = np.arange(round(rate / low) + 1) / rate
    envelope = 0
    for k in range(1, bands + 1):
        centre = low + (k - 0.5) * (high - low) / bands
        taps = np.cos(2 * np.pi * centre * times) * (1 - times * low)
        envelope = envelope + abs(signal.hilbert(signal.lfilter(taps, 1, slow)))
    product = 1
    for duration in np.linspace(shortest, longest, durations):
        length = round((duration + 1 / low) * rate)
        taps = np.concatenate((np.arange(1, length + 1), -beta * np.arange(length, 0, -1)))
        matched = np.roll(signal.lfilter(taps / np.linalg.norm(taps), 1, envelope), -length).clip(0)
        matched[:length] = matched[-length:] = 0
        product = product * matched
    return envelope, 10 * np.log10(1 + product / 2**23) / np.log10(2)
