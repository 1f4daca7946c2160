"""Figures whose every pixel is known, drawn without granfit."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw
from scipy.optimize import brentq

WIDTH, HEIGHT = 1000, 700
LEFT, RIGHT, TOP, BOTTOM = 100, 940, 50, 620


def ecc_void_ratio(stress_mpa, e0, *, eta, e0_ref=0.872, N=3.25, lam=0.5, breakdown_mpa=100):
    """Zeng et al. (2024), Eq. 3, 4, 6 and 7."""

    def reference(stress):
        return N * (stress + (N / e0_ref) ** (1 / lam)) ** -lam

    e_b = reference(breakdown_mpa)

    def miss(e):
        return reference(stress_mpa) - (1 - ((e0 - e) / (e0 - e_b)) ** eta) * (e0_ref - e0) - e

    return brentq(miss, e_b, e0)


@dataclass
class DrawnFigure:
    """The horizontal axis is logarithmic. The first and last ticks are the corners of the frame."""

    x_ticks: tuple
    y_ticks: tuple
    rotation_deg: float = 0.0

    def place(self, x, y):
        across = np.log(x / self.x_ticks[0]) / np.log(self.x_ticks[-1] / self.x_ticks[0])
        up = (y - self.y_ticks[0]) / (self.y_ticks[-1] - self.y_ticks[0])
        upright = complex(LEFT + across * (RIGHT - LEFT), BOTTOM + up * (TOP - BOTTOM))
        middle = complex(WIDTH, HEIGHT) / 2
        turned = middle + (upright - middle) * np.exp(1j * np.radians(self.rotation_deg))
        return float(turned.real), float(turned.imag)

    def pixel(self, x, y):
        return tuple(map(round, self.place(x, y)))

    @property
    def axis_pixels(self):
        """X1, X2, Y1 and Y2, of which the first and third are one."""
        (left, *_, right), (bottom, *_, top) = self.x_ticks, self.y_ticks
        return [self.pixel(*at) for at in ((left, bottom), (right, bottom), (left, bottom), (left, top))]

    def save(self, path, curves=()):
        image = Image.new("RGB", (WIDTH, HEIGHT), "white")
        pen = ImageDraw.Draw(image)
        (left, *_, right), (bottom, *_, top) = self.x_ticks, self.y_ticks
        frame = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        for points in (frame, *curves):
            pen.line([self.place(*point) for point in points], "black", 2)
        for value in self.x_ticks:
            x, y = self.place(value, bottom)
            pen.line([(x, y), (x, y + 8)], "black", 2)
            pen.text((x, y + 14), f"{value:g}", "black", anchor="mt", font_size=18)
        for value in self.y_ticks:
            x, y = self.place(left, value)
            pen.line([(x, y), (x - 8, y)], "black", 2)
            pen.text((x - 14, y), f"{value:g}", "black", anchor="rm", font_size=18)
        image.save(path)
        return path
