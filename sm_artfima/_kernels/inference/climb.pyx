"""Local maximisation of a surface within a box, by BFGS on numerical gradients.

A mode search makes dozens of climbs on surfaces that cost microseconds, so an optimiser driven
from Python would spend nearly all of its time on itself.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, sqrt
from libc.time cimport CLOCKS_PER_SEC, clock, clock_t
from libcpp.vector cimport vector

from sm_artfima._kernels.inference.surface cimport Surface

cdef double LONGEST_STEP = 2.0
# A search gives up a climb whose steps gain less than this share of its distance below the best.
cdef double SHARE = 0.01, FAR_BELOW = 10.0


cdef class Ascent:
    cdef Surface surface
    cdef int n
    cdef bint central
    cdef double height
    cdef vector[double] x, low, high, slope, curvature, inverse, trial, direction, change, image

    cdef void differentiate(self, bint measure) noexcept nogil:
        """Update the slope, zero against a bound; with ``measure``, the curvatures too."""
        cdef int i
        cdef double h, up, down
        self.trial = self.x
        for i in range(self.n):
            self.slope[i] = 0
            if self.low[i] == self.high[i]:
                continue
            h = (1e-2 if measure or self.central else 3e-4) / sqrt(self.curvature[i])
            self.trial[i] = self.x[i] + h
            up, down = self.surface.value(self.trial.data()) - self.height, -INFINITY
            if measure or self.central or up == -INFINITY:
                self.trial[i] = self.x[i] - h
                down = self.surface.value(self.trial.data()) - self.height
            self.trial[i] = self.x[i]
            if up > -INFINITY and down > -INFINITY:
                self.slope[i] = (up - down) / (2 * h)
                if measure:
                    self.curvature[i] = max(fabs(up + down) / (h * h), 1.0)
            elif up > -INFINITY:
                self.slope[i] = up / h + h * self.curvature[i] / 2
            elif down > -INFINITY:
                self.slope[i] = min(-down / h, 0.0)
            if self.x[i] <= self.low[i] and self.slope[i] < 0:
                self.slope[i] = 0
            if self.x[i] >= self.high[i] and self.slope[i] > 0:
                self.slope[i] = 0

    cdef void restart(self) noexcept nogil:
        cdef int i
        self.differentiate(True)
        for i in range(self.n * self.n):
            self.inverse[i] = 0
        for i in range(self.n):
            self.inverse[i * (self.n + 1)] = 1 / self.curvature[i]

    cdef double along(self, double length) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.trial[i] = min(
                max(self.x[i] + length * self.direction[i], self.low[i]), self.high[i]
            )
        return self.surface.value(self.trial.data())

    cdef double step(self, double tolerance) noexcept nogil:
        """Take one step and return the gain, or zero if none is worth taking."""
        cdef int i, j, n = self.n
        cdef double rise = 0, largest = 0, length, value, further, gain
        for i in range(n):
            self.direction[i] = 0
            if self.slope[i] != 0:
                for j in range(n):
                    self.direction[i] += self.inverse[i * n + j] * self.slope[j]
            rise += self.direction[i] * self.slope[i]
            largest = max(largest, fabs(self.direction[i]))
        if not rise > tolerance * 1e-2:
            return 0
        length = min(1.0, LONGEST_STEP / largest)
        for i in range(20):
            value = self.along(length)
            gain = value - self.height
            if gain > 1e-4 * length * rise:
                break
            length *= max(0.1, 0.5 * length * rise / (length * rise - gain))
        else:
            return 0
        while i == 0 and gain > 0.7 * length * rise and 3 * length * largest < LONGEST_STEP:
            further = self.along(3 * length)  # the surface is flatter than was thought
            if not further > value:
                break
            length, value, gain = 3 * length, further, further - self.height

        self.change = self.slope
        for i in range(n):
            value = min(max(self.x[i] + length * self.direction[i], self.low[i]), self.high[i])
            self.direction[i], self.x[i] = value - self.x[i], value
        self.height += gain
        self.differentiate(False)
        self.learn()
        return gain

    cdef void learn(self) noexcept nogil:
        """The BFGS update, from the last move and the change in slope."""
        cdef int i, j, n = self.n
        cdef double overlap = 0, spread = 0
        for i in range(n):
            self.change[i] = self.change[i] - self.slope[i] if self.slope[i] != 0 else 0
            overlap += self.change[i] * self.direction[i]
        if not overlap > 0:
            return
        for i in range(n):
            self.image[i] = 0
            for j in range(n):
                self.image[i] += self.inverse[i * n + j] * self.change[j]
            spread += self.image[i] * self.change[i]
        for i in range(n):
            for j in range(n):
                self.inverse[i * n + j] += (
                    (1 + spread / overlap) * self.direction[i] * self.direction[j]
                    - self.image[i] * self.direction[j]
                    - self.direction[i] * self.image[j]
                ) / overlap


def climb(
    Surface surface,
    const double[::1] start,
    const double[::1] low,
    const double[::1] high,
    double tolerance,
    int maxiter,
    inverse=None,
    poll=None,
    best=None,
):
    """Climb from ``start`` until steps gain less than ``tolerance``.

    ``inverse`` is a guess at the inverse curvature. ``poll`` is called now and then, and may raise.
    Returns the point, its height, and whether the climb ended before ``maxiter`` steps.

    ``best`` makes it one of the many climbs of a search, and is the greatest height found so far.
    The climb then stops sooner, the more so the further it is below that.
    """
    cdef Ascent c = Ascent()
    cdef int i, n = surface.dim, iteration, stalled = 0
    cdef double gain, enough = tolerance, at_restart = -INFINITY
    cdef bint fresh = inverse is None, done = n == 0, exploring = best is not None
    cdef double top = best if exploring else 0
    cdef clock_t polled = clock()
    if not start.shape[0] == low.shape[0] == high.shape[0] == n:
        raise ValueError(f"A point has {n} coordinates.")
    c.surface, c.n, c.central = surface, n, tolerance < 1e-5
    for i in range(n):
        c.low.push_back(low[i])
        c.high.push_back(high[i])
        c.x.push_back(min(max(start[i], low[i]), high[i]))
    c.trial = c.slope = c.direction = c.image = c.x
    c.curvature.assign(n, surface.count)
    c.inverse.resize(n * n)
    if not fresh:
        c.inverse = np.ravel(inverse)
    with nogil:
        c.height = surface.value(c.x.data())
        if c.height > -INFINITY and not fresh:
            c.differentiate(True)
        for iteration in range(maxiter if c.height > -INFINITY and n else 0):
            if fresh:
                at_restart = c.height
                c.restart()
            gain = c.step(tolerance)
            if iteration % 4 == 3 and clock() - polled > CLOCKS_PER_SEC // 20:
                polled = clock()
                with gil:
                    PyErr_CheckSignals()
                    surface.raise_pending()
                    if poll is not None:
                        poll()
            if exploring:
                enough = max(tolerance, SHARE * min(top - c.height, FAR_BELOW))
            stalled = stalled + 1 if gain < enough else 0
            if exploring and stalled == 2:
                done = True
                break
            fresh = gain == 0 or stalled == 3
            if fresh:  # confirm with a fresh curvature, which the updates may have spoilt
                stalled = 0
                if c.height - at_restart < 10 * enough:
                    done = True
                    break
    surface.raise_pending()
    return np.array(c.x, dtype=float), c.height, done
