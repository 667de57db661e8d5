"""Find the directions of radio sources with a sparse array of 1-bit receivers.

A wave from the angle theta gains ``sin(theta) / 2`` cycles in each half wavelength along the
array, so a direction is a frequency. Two of the sources share one peak of the periodogram.
"""

import argparse

import numpy as np

import onebit

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--degrees", type=float, nargs="+", default=[-40, 8, 14])
parser.add_argument("--snapshots", type=int, default=200)
parser.add_argument("--plot", metavar="FILE", help="save a picture")
arguments = parser.parse_args()

antennas = np.array([0, 1, 2, 3, 5, 7, 10, 13])  # In half wavelengths.
rng, frequencies = np.random.default_rng(0), np.sin(np.radians(arguments.degrees)) / 2
waves = np.exp(2j * np.pi * rng.random((len(frequencies), arguments.snapshots)))  # As in FM.
heard = np.exp(2j * np.pi * np.outer(antennas, frequencies)) @ waves
heard += 0.3 * rng.standard_normal((len(antennas), 2 * arguments.snapshots)).view(complex)
y = np.sign(heard.real) + 1j * np.sign(heard.imag)

result = onebit.spectrum(y, antennas)
angles = np.arcsin(2 * result.frequencies)
for angle, error in zip(angles, 2 * result.stderr / np.cos(angles), strict=True):
    print(f"source at {np.degrees(angle):6.2f} degrees, give or take {np.degrees(error):.2f}")

if arguments.plot:
    ax = onebit.plot.spectrum(result, truth=frequencies)
    ticks = np.array([-90, -45, -30, -15, 0, 15, 30, 45, 90])
    ax.set_xticks(np.sin(np.radians(ticks)) / 2, ticks)
    ax.set_xlabel("Direction, in degrees")
    ax.figure.set_size_inches(8, 3.5)
    ax.figure.savefig(arguments.plot, dpi=100)
