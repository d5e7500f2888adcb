// The multivariate Whittle likelihood and its gradient, four frequencies at a time.
//
// With D = diag((1 - exp(-lambda) z)^d) and M = Theta L L' Theta*, the inverse of the spectral
// matrix is D* Phi* inv(M) Phi D. See "Several responses" in docs/numerics.md.
#pragma once

#include <algorithm>
#include <complex>
#include <vector>

#include "simd.hpp"

namespace sma {

// Four complex numbers, one for each frequency of a pack.
struct ComplexPack {
    Four re, im;
    SMA_INLINE ComplexPack conj() const { return {re, Four(0.0) - im}; }
    SMA_INLINE ComplexPack operator+(const ComplexPack& b) const { return {re + b.re, im + b.im}; }
    SMA_INLINE ComplexPack operator-(const ComplexPack& b) const { return {re - b.re, im - b.im}; }
    SMA_INLINE ComplexPack operator*(const Four& b) const { return {re * b, im * b}; }
    SMA_INLINE ComplexPack operator*(const ComplexPack& b) const {
        return {re * b.re - im * b.im, re * b.im + im * b.re};
    }
    std::complex<double> lane(int i) const { return {re.v[i], im.v[i]}; }
    void set(int i, std::complex<double> x) { re.v[i] = x.real(), im.v[i] = x.imag(); }
};

// The parameters, theta, are: the AR matrices side by side, by rows; the MA matrices likewise; the
// lower triangle of L by rows; each d, if there are any; and each lambda, if there are any.
class VectorWhittle {
  public:
    VectorWhittle(int k, int p, int q, int n_d, int n_lambda)
        : k(k), p(p), q(q), n_d(n_d), n_lambda(n_lambda), at_ma(k * k * p), at_factor(k * k * (p + q)),
          at_d(at_factor + k * (k + 1) / 2), size(at_d + n_d + n_lambda) {}

    // Return the log-likelihood, and write its gradient in theta to `slope`.
    //
    // Each of the n frequencies has a value of z, a count of ordinates, and their summed
    // periodogram matrix. That of the first is replaced by half of `level` times its transpose. The
    // inverse spectral matrices of the first `n_precisions` are written to `precisions`.
    double evaluate(const double* theta, const double* level, long n, const std::complex<double>* z,
                    const double* counts, const std::complex<double>* periodograms, double* slope,
                    long n_precisions, std::complex<double>* precisions) const {
        return vectorised([&] {
            Scratch s(k, size);
            for (int i = 0, at = at_factor; i < k; ++i)
                for (int j = 0; j <= i; ++j) s.factor[i * k + j].re = theta[at++];
            for (long first = 0; first < n; first += 4) {
                for (int lane = 0; lane < 4; ++lane) {
                    const bool is_real = first + lane < n;  // The rest pad the last pack.
                    const long node = std::min(first + lane, n - 1);
                    s.z.set(lane, z[node]);
                    s.count.v[lane] = is_real ? counts[node] : 0;
                    for (int at = 0; at < k * k; ++at)
                        s.data[at].set(lane, is_real ? periodograms[node * k * k + at] : 0);
                }
                if (first == 0)
                    for (int at = 0; at < k * k; ++at) s.data[at].set(0, level[at / k] * level[at % k] / 2);
                add_pack(theta, s);
                if (first < n_precisions)
                    write_precisions(s, std::min(4L, n_precisions - first), precisions + first * k * k);
            }
            for (int i = 0; i < size; ++i) slope[i] = -2 * totals(s.half_slope[i]).v[0];
            return -totals(s.deviance).v[0];
        });
    }

  private:
    using Matrix = std::vector<ComplexPack>;
    const int k, p, q, n_d, n_lambda, at_ma, at_factor, at_d, size;

    struct Scratch {
        ComplexPack z;
        Four count, deviance;  // The deviance is minus the log-likelihood of the packs so far.
        std::vector<Four> half_slope;  // half its gradient
        Matrix filter, in_d, in_lambda;  // the diagonal of D, and the derivatives of its logarithm
        Matrix factor, data, ar, ma, root, inverse, left, a, b, c;
        Scratch(int k, int size) : half_slope(size), filter(k, {1.0, 0.0}), in_d(k), in_lambda(k) {
            for (Matrix* each : {&factor, &data, &ar, &ma, &root, &inverse, &left, &a, &b, &c})
                each->resize(k * k);
        }
    };

    // Add the terms of the four frequencies in `s` to its deviance and its gradient.
    void add_pack(const double* theta, Scratch& s) const {
        Four logdet = k * std::log(2 * PI);
        if (n_d) logdet = logdet - filter_data(theta, s);
        polynomial(theta, p, -1, s.z, s.ar);
        polynomial(theta + at_ma, q, 1, s.z, s.ma);
        product<false, false>(s.ma, s.factor, s.root);
        product<false, true>(s.root, s.root, s.inverse);
        logdet += invert(s.inverse);
        product<true, false>(s.ar, s.inverse, s.left);  // Phi* inv(M)
        product<false, false>(s.ar, s.data, s.a);
        product<false, false>(s.inverse, s.a, s.c);  // inv(M) Phi D I D*

        for (int i = 0; i < k; ++i) {
            ComplexPack diagonal;
            for (int j = 0; j < k; ++j) diagonal = diagonal + s.ar[j * k + i] * s.c[j * k + i].conj();
            s.deviance += diagonal.re;
            diagonal.re = diagonal.re - s.count;
            if (n_d) s.half_slope[at_d + i] += (diagonal * s.in_d[i]).re;
            if (n_lambda) s.half_slope[at_d + k + i] += (diagonal * s.in_lambda[i]).re;
        }
        add_covariance_slopes(s);
        if (p) {
            product<false, true>(s.ar, s.ar, s.a);
            logdet = logdet - invert(s.a);
            product<false, false>(s.a, s.ar, s.b);
            for (int at = 0; at < k * k; ++at) s.b[at] = s.b[at] * s.count - s.c[at];
            add_lag_slopes(s.b, p, s.z, s.half_slope.data());
        }
        s.deviance += s.count * logdet;
    }

    // Replace the periodograms I by D I D*, and return the log of the determinant of D D*.
    Four filter_data(const double* theta, Scratch& s) const {
        Four logdet;
        for (int i = 0; i < k; ++i) {
            const double d = theta[at_d + i], discount = n_lambda ? std::exp(-theta[at_d + k + i]) : 1;
            for (int lane = 0; lane < 4; ++lane) {
                const std::complex<double> lagged = discount * s.z.lane(lane), base = 1.0 - lagged;
                const double square = std::norm(base), modulus = std::log(square) / 2, angle = std::arg(base);
                s.filter[i].set(lane, std::polar(std::exp(d * modulus), d * angle));
                s.in_d[i].set(lane, {modulus, angle});
                s.in_lambda[i].set(lane, (lagged - std::norm(lagged)) * (d / square));
                logdet.v[lane] += 2 * d * modulus;
            }
        }
        for (int i = 0; i < k; ++i)
            for (int j = 0; j < k; ++j) s.data[i * k + j] = s.filter[i] * s.data[i * k + j] * s.filter[j].conj();
        return logdet;
    }

    // Add the derivatives in L and in the MA matrices, which act through M.
    void add_covariance_slopes(Scratch& s) const {
        product<false, false>(s.c, s.left, s.a);
        for (int at = 0; at < k * k; ++at) s.a[at] = s.inverse[at] * s.count - s.a[at];
        product<false, false>(s.a, s.root, s.b);
        if (q) {
            product<false, true>(s.b, s.factor, s.a);
            add_lag_slopes(s.a, q, s.z, &s.half_slope[at_ma]);
            product<true, false>(s.ma, s.b, s.a);
            s.b.swap(s.a);
        }
        for (int i = 0, at = at_factor; i < k; ++i)
            for (int j = 0; j <= i; ++j) s.half_slope[at++] += s.b[i * k + j].re;
    }

    // Write the inverse spectral matrices of the first `lanes` frequencies of the last pack added.
    void write_precisions(Scratch& s, long lanes, std::complex<double>* out) const {
        product<false, false>(s.left, s.ar, s.a);
        for (int at = 0; at < k * k; ++at) {
            const ComplexPack entry = s.filter[at / k].conj() * s.a[at] * s.filter[at % k];
            for (int lane = 0; lane < lanes; ++lane) out[lane * k * k + at] = entry.lane(lane);
        }
    }

    // Write I + sign * (A1 z + A2 z^2 + ...), for `order` matrices that stand side by side.
    void polynomial(const double* matrices, int order, double sign, const ComplexPack& z, Matrix& out) const {
        for (int i = 0; i < k; ++i)
            for (int j = 0; j < k; ++j) {
                ComplexPack sum;
                for (int lag = order - 1; lag >= 0; --lag) {
                    sum.re += sign * matrices[(i * order + lag) * k + j];
                    sum = sum * z;
                }
                if (i == j) sum.re += 1.0;
                out[i * k + j] = sum;
            }
    }

    // Add the derivatives in a polynomial's matrices, given `slope`, those in its value at z.
    void add_lag_slopes(const Matrix& slope, int order, const ComplexPack& z, Four* out) const {
        ComplexPack power = z;
        for (int lag = 0; lag < order; ++lag, power = power * z)
            for (int i = 0; i < k; ++i)
                for (int j = 0; j < k; ++j) out[(i * order + lag) * k + j] += (slope[i * k + j].conj() * power).re;
    }

    // Write the product of a and b, each of which may first be conjugated and transposed.
    template <bool star_a, bool star_b>
    void product(const Matrix& a, const Matrix& b, Matrix& out) const {
        for (int i = 0; i < k; ++i)
            for (int j = 0; j < k; ++j) {
                Four rr, ii, ri, ir;
                for (int m = 0; m < k; ++m) {
                    const ComplexPack &x = a[star_a ? m * k + i : i * k + m], &y = b[star_b ? j * k + m : m * k + j];
                    rr += x.re * y.re, ii += x.im * y.im, ri += x.re * y.im, ir += x.im * y.re;
                }
                if (star_a) out[i * k + j] = {rr + ii, ri - ir};
                else if (star_b) out[i * k + j] = {rr + ii, ir - ri};
                else out[i * k + j] = {rr - ii, ri + ir};
            }
    }

    // Invert a Hermitian matrix in place, and return the log of its determinant; that is NaN unless
    // the matrix is positive definite, which also spares the elimination any pivoting.
    Four invert(Matrix& a) const {
        Four determinant = 1.0, logdet;
        for (int m = 0; m < k; ++m) {
            const Four pivot = a[m * k + m].re;
            determinant = determinant * pivot;
            for (int lane = 0; lane < 4; ++lane) {
                if (!(pivot.v[lane] > 0)) logdet.v[lane] = NAN;
                if (m == k - 1 || m % 8 == 7) logdet.v[lane] += std::log(determinant.v[lane]), determinant.v[lane] = 1;
            }
            const Four reciprocal = Four(1.0) / pivot;
            a[m * k + m] = {1.0, 0.0};
            for (int j = 0; j < k; ++j) a[m * k + j] = a[m * k + j] * reciprocal;
            for (int i = 0; i < k; ++i) {
                if (i == m) continue;
                const ComplexPack multiple = a[i * k + m];
                a[i * k + m] = ComplexPack();
                for (int j = 0; j < k; ++j) a[i * k + j] = a[i * k + j] - multiple * a[m * k + j];
            }
        }
        return logdet;
    }
};

}  // namespace sma
