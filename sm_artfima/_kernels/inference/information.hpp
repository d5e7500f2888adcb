// The expected information about theta in a sample, for Fisher's method of scoring.
//
// The innovations are pi(L) x. The derivative of log pi(L) in each parameter is a power series in L, and the
// information is the sum of the products of their coefficients, each lag counted once for every row that has it.
// See "Climbing" in docs/numerics.md.
#pragma once

#include "process.hpp"

namespace sma {

class Information {
   public:
    // Write the matrix for the lag coefficients, d and lambda to `out`, by rows, for a sample of `count` rows.
    void evaluate(const Structure& structure, const double* theta, double count, double* out) {
        FlushSubnormals guard;
        const int size = structure.n_coefficients + 2;
        int longest = 0;
        for (const LagFactor& f : structure.factors) longest = std::max(longest, f.period * f.order);
        const int n_lags = int(std::min<double>(count, std::max(FEWEST_LAGS, SEASONS * longest)));
        stride = padded(n_lags);
        series.assign(size_t(size + 1) * stride, 0.0);
        ends.assign(size, 0);
        for (const LagFactor& f : structure.factors) add_factor(f, theta, n_lags);
        add_memory(size - 2, structure.d(theta), std::exp(-structure.lambda(theta)), n_lags);

        vectorised([&] {
            double* weighted = row(size);
            for (int a = 0; a < size; ++a) {
                Four rows = count - Four(0, 1, 2, 3);
                for (int k = 0; k < ends[a]; k += 4, rows = rows - 4) (rows * Four::load(row(a) + k)).store(weighted + k);
                for (int b = 0; b <= a; ++b) {
                    Four sum;
                    for (int k = 0, end = std::min(ends[a], ends[b]); k < end; k += 4)
                        sum += Four::load(weighted + k) * Four::load(row(b) + k);
                    out[a * size + b] = out[b * size + a] = totals(sum).v[0];
                }
            }
        });
    }

   private:
    // A series is cut off at the greater of these many lags and seasons, or where its terms become negligible.
    static constexpr int FEWEST_LAGS = 512, SEASONS = 8;
    static constexpr double NEGLIGIBLE = 1e-3;

    std::vector<double> series;  // a row for each parameter, and one of scratch
    std::vector<int> ends;       // the lag from which each row is zero
    int stride = 0;

    double* row(int a) { return series.data() + size_t(a) * stride; }

    // The coefficient of lag j in a factor has the series -L^j / factor(L), whether that is AR or MA.
    void add_factor(const LagFactor& f, const double* theta, int n_lags) {
        double* first = row(f.offset);
        int end = f.period;
        for (int i = 1, quiet = 0; i * f.period < n_lags && quiet < f.order; ++i) {
            double term = i == 1 ? -1 : 0;
            for (int j = 1; j <= f.order && j < i; ++j)
                term -= f.sign() * theta[f.offset + j - 1] * first[(i - j) * f.period];
            first[i * f.period] = term, end = i * f.period + 1;
            quiet = std::fabs(term) < NEGLIGIBLE ? quiet + 1 : 0;
        }
        for (int j = 0; j < f.order; ++j) {
            const int shift = j * f.period;
            ends[f.offset + j] = std::min(end + shift, n_lags);
            if (j && shift < n_lags) std::copy_n(first, ends[f.offset + j] - shift, row(f.offset + j) + shift);
        }
    }

    // The series of d is log(1 - rL), and that of lambda is d rL / (1 - rL).
    void add_memory(int at_d, double d, double r, int n_lags) {
        double *of_d = row(at_d), *of_lambda = row(at_d + 1);
        int k = 1;
        for (double power = r; k < n_lags && power > NEGLIGIBLE * r; ++k, power *= r)
            of_d[k] = -power / k, of_lambda[k] = d * power;
        ends[at_d] = ends[at_d + 1] = k;
    }
};

}  // namespace sma
