"""Where the length of a triangle's arms breaks the relations between its three signals.

Each arm's response is the wave integrated along the light's round trip, by quadrature. The table
gives, for an isotropic background, how far the detectors' covariance falls below that of short
arms, and the share of one detector's signal power that reaches the null stream.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

SPEED_OF_LIGHT = 299_792_458.0
ARM = 10_000.0  # metres
CORNERS = ARM * np.array([[0, 0, 0], [1, 0, 0], [0.5, np.sqrt(0.75), 0]])


def sky(n_nodes=12):
    """Directions of travel, their two polarisation tensors, and their shares of the sky."""
    heights, shares = leggauss(n_nodes)
    height, angle = np.meshgrid(heights, np.arange(2 * n_nodes) * np.pi / n_nodes)
    height, angle = height.ravel(), angle.ravel()
    radius = np.sqrt(1 - height**2)
    travel = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    a = np.column_stack([-np.sin(angle), np.cos(angle), 0 * angle])
    b = np.cross(travel, a)
    plus = np.einsum("si,sj->sij", a, a) - np.einsum("si,sj->sij", b, b)
    cross = np.einsum("si,sj->sij", a, b) + np.einsum("si,sj->sij", b, a)
    return travel, np.array([plus, cross]), np.tile(shares, 2 * n_nodes) / (4 * n_nodes)


def arm_response(start, end, frequency, travel, tensors):
    """The strain of one arm, for light that returns to `start` at time 0."""
    nodes, weights = leggauss(12)
    along = (nodes + 1) / 2
    places = start + np.outer(along, end - start)
    phase = 0
    for path_still_to_go in (2 - along, along):  # on the way out, and on the way back
        lag = (path_still_to_go * ARM + travel @ places.T) / SPEED_OF_LIGHT
        phase = phase + np.exp(-2j * np.pi * frequency * lag) @ weights / 4
    direction = (end - start) / ARM
    return tensors @ direction @ direction / 2 * phase


def overlaps(frequency):
    """The matrix γ of the three detectors."""
    travel, tensors, shares = sky()
    responses = []
    for corner, x_end, y_end in (np.roll(CORNERS, -turn, axis=0) for turn in range(3)):
        x_arm = arm_response(corner, x_end, frequency, travel, tensors)
        y_arm = arm_response(corner, y_end, frequency, travel, tensors)
        responses.append(x_arm - y_arm)
    return 2.5 * np.einsum("ips,jps,s->ij", responses, np.conj(responses), shares).real


if __name__ == "__main__":
    print("    Hz  (2πfL/c)²  covariance lost  power lost  in the null stream")
    for frequency in (30, 100, 300, 500, 1000, 1500, 2000, 4000):
        gamma = overlaps(frequency)
        phase = 2 * np.pi * frequency * ARM / SPEED_OF_LIGHT
        print(
            f"{frequency:6d} {phase**2:10.5f} {1 + gamma[0, 1] / 0.375:16.5f}"
            f" {1 - gamma[0, 0] / 0.75:11.5f} {gamma.sum() / 0.75:19.5f}"
        )
