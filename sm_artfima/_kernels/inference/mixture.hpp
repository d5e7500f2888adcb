// The density of a mixture of t distributions, four components at a time.
#pragma once

#include "simd.hpp"

namespace sma {

// Return the density at x, which has n coordinates, and write each component's part of it to `shares`.
// For each pack of four components, `terms` has their scales, their means, and the lower triangles, by rows,
// of their inverse Cholesky factors. No part is quite zero.
inline double mixture_density(const double* terms, int n_packs, const double* x, int n, int degrees, double* shares) {
    return vectorised([=] {
        const double* term = terms;
        Four total;
        for (int k = 0; k < n_packs; ++k) {
            const double* mean = term + 4;
            Four value = Four::load(term), distance;
            term = mean + 4 * n;
            for (int i = 0; i < n; ++i) {
                Four z;
                for (int j = 0; j <= i; ++j, term += 4) z += Four::load(term) * (x[j] - Four::load(mean + 4 * j));
                distance += z * z;
            }
            Four base = degrees / (distance + degrees);
            for (int lane = 0; lane < 4 && (n + degrees) % 2; ++lane) value.v[lane] *= std::sqrt(base.v[lane]);
            for (int power = (n + degrees) / 2; power; power /= 2, base = base * base)
                if (power % 2) value = value * base;
            value += 1e-300;
            value.store(shares + 4 * k), total += value;
        }
        return totals(total).v[0];
    });
}

}  // namespace sma
