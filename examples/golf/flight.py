"""How far a golf ball flies: python flight.py ANGLE SPIN. It stands in for your simulator."""

import math
import sys

SPEED = 70.0  # m/s
RADIUS = 0.02135  # m
GRAVITY = 9.81  # m/s^2
AIR = 0.5 * 1.2 * math.pi * RADIUS**2 / 0.0459  # half the density, times area over mass
STEP = 0.02  # s


def acceleration(velocity: complex, spin: float) -> complex:
    """Drag, lift and weight. Vectors are complex numbers: forward is real, and up imaginary."""
    ratio = spin * math.tau / 60 * RADIUS / abs(velocity)
    drag, lift = 0.21 + 0.25 * ratio, 0.6 * math.sqrt(ratio)
    return AIR * abs(velocity) * velocity * complex(-drag, lift) - GRAVITY * 1j


def carry(angle: float, spin: float) -> float:
    """Metres to the landing, by the midpoint rule."""
    position = 0j
    velocity = SPEED * complex(math.cos(math.radians(angle)), math.sin(math.radians(angle)))
    while position.imag >= 0:
        halfway = velocity + acceleration(velocity, spin) * STEP / 2
        position += halfway * STEP
        velocity += acceleration(halfway, spin) * STEP
    return position.real - position.imag * halfway.real / halfway.imag


if __name__ == "__main__":
    print("carry in metres:", carry(float(sys.argv[1]), float(sys.argv[2])))
