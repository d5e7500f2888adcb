// A block of complete rows at once, in double precision: filter.hpp's answer, faster.
//
// The lag polynomials are applied to the whole block, which leaves only the sequences to advance at
// each row. The columns of the gaps are filtered like further series, whose values are zero, and are
// conditioned on the block at its end. See "Blocks of complete rows" in docs/numerics.md.
#pragma once

#include "conditioning.hpp"
#include "filter.hpp"
#include "registers.hpp"

namespace sma {

class Sweep {
   public:
    // Take in n <= Block::ROWS rows from `first` on.
    bool take(Filter<double>& filter, const Rows& rows, long long first, int n, const Outputs& out, Moments& moments) {
        Innovations<double>& model = filter.model;
        const int n_gaps = filter.gaps.count, n_series = filter.n_series();
        Block& block = moments.block;
        moments.flush();
        block.reserve(n_gaps + n_series);
        scratch.resize(model.differencing.taps.degree + model.ar.taps.degree + 2 * Block::ROWS + 1);
        columns.clear(), columns.reserve(n_gaps + n_series);
        for (int j = 0; j < n_gaps; ++j) columns.push_back(filter.gaps.column(j));
        for (int a = 0; a < n_series; ++a) columns.push_back(filter.column(a));
        const int skipped = rows.skip_ones ? 1 : 0;
        if (skipped && !began) model.schur.of_ones = model.predict(filter.column(0), filter.levels[0]).error(1);
        began = true;

        vectorised([&] {
            static const double zeros[Block::ROWS] = {};
            for (int a = skipped - n_gaps; a < n_series; ++a)
                apply_polynomials(model, columns[n_gaps + a], a < 0 ? zeros : rows.values + a * rows.n + first,
                                  a < 0 ? 0 : filter.levels[a], n, block.column(n_gaps + a));
        });
        whiten(model.schur, block, n, skipped);
        if (skipped) std::copy_n(ones, n, block.column(0));
        model.time += n, model.ar.now = model.differencing.now = 0;
        for (int t = 0; t < n; ++t)
            if (!(block.variances[t] > LEAST_VARIANCE)) return false;

        if (n_gaps) return condition(filter, block, n, rows.n, first, out);
        for (int a = 0; a < n_series && out.values; ++a)
            std::copy_n(block.column(a), n, out.values + a * rows.n + first);
        if (out.variances) std::copy_n(block.variances, n, out.variances + first);
        if (out.moments) block.add_moments(n_series, n, out.moments);
        return true;
    }

   private:
    Array<Four*> columns;  // of the gaps, then of the series
    Array<double> joint;   // their moments over the block
    Array<double> scratch;
    double ones[Block::ROWS];  // the innovations of a series of ones
    bool began = false;

    // From a column's next n values to those of ar(L) w.
    SMA_INLINE void apply_polynomials(const Innovations<double>& model, Four* column, const double* values,
                                      double level, int n, double* out) {
        const bool differenced = model.differencing.taps.degree;
        double *x = &scratch[model.differencing.taps.degree], *w = x + Block::ROWS + 1 + model.ar.taps.degree;
        std::copy_n(values, n, differenced ? x : w);
        if (differenced) model.differencing.filter(column, x, w, n);
        const double leak = model.leak;
        for (int j = 0; j < model.border; ++j, level *= leak) {
            w[-1] = get(column, model.at_quasi + j);
            set(column, model.at_quasi + j, w[n - 1]);
            for (int t = padded(n) - 4; t >= 0; t -= 4) {
                const Four previous = Four::load(w + t - 1);
                ((Four::load(w + t) - previous) + leak * previous).store(w + t);
            }
        }
        for (int t = 0; t < n && level != 0; t += 4) (Four::load(w + t) - level).store(w + t);
        model.ar.filter(column, w, out, n);
    }

    // Replace N columns' values at row t by their innovations, and update their forecasts.
    template <int N>
    SMA_STEP static void advance(const Schur<double>& schur, Four* const* x, double* value) {
        double gain[N];
        SMA_UNROLL
        for (int c = 0; c < N; ++c) gain[c] = (value[c * Block::ROWS] -= schur.packing.first(x[c])) * schur.inverse;
        schur.packing.advance<N>(x, gain, schur.alpha.data());
    }

    // Whiten the columns from `from` on. Many go through the block in tiles that fit the cache, each repeating
    // Schur's steps.
    void whiten(Schur<double>& schur, Block& block, int n, int from) {
        if (const WhitenHeld held = held_whitener(schur.packing, int(columns.size()) - from))
            return held(schur, &columns[from], block.column(from), block.variances, ones, n);
        if (schur.packing.size() == 1) return whiten_short(schur, block, n, from);
        constexpr int CACHED = 640;  // packs, or 20 kB
        constexpr int FEWEST = 12;   // columns that are worth those steps
        const int total = int(columns.size()), tile = padded(std::max(FEWEST, CACHED / schur.packing.size()));
        for (; total - from > tile + FEWEST; from += tile) {
            Schur<double> copy(schur);
            whiten_tile(copy, block, n, from, from + tile);
        }
        whiten_tile(schur, block, n, from, total);
    }

    SMA_RARE void whiten_tile(Schur<double>& schur, Block& block, int n, int from, int to) {
        vectorised([&] {
            Four* const* x = columns.data();
            for (int t = 0; t < n; ++t, schur.step()) {
                block.variances[t] = schur.variance(), ones[t] = schur.of_ones;
                int c = from;
                for (; c + 4 <= to; c += 4) advance<4>(schur, x + c, block.column(c) + t);
                if (to - c == 3) advance<3>(schur, x + c, block.column(c) + t);
                else if (to - c == 2) advance<2>(schur, x + c, block.column(c) + t);
                else if (to - c == 1) advance<1>(schur, x + c, block.column(c) + t);
            }
        });
    }

    // Where a sequence is just four numbers, four columns go through the block in registers, one in each lane.
    SMA_RARE void whiten_short(Schur<double>& schur, Block& block, int n, int from) {
        vectorised([&] {
            double weight[Block::ROWS][4];
            for (int t = 0; t < n; ++t, schur.step()) {
                block.variances[t] = schur.variance(), ones[t] = schur.of_ones;
                (schur.alpha[0] * schur.inverse).store(weight[t]);
            }
            for (const int last = int(columns.size()) - 1; from <= last; from += 4) {
                double* value[4];
                Four head[4];
                for (int c = 0; c < 4; ++c) {
                    value[c] = block.column(std::min(from + c, last));
                    for (int k = 0; k < 4; ++k) head[k].v[c] = columns[std::min(from + c, last)]->v[k];
                }
                Four h0 = head[0], h1 = head[1], h2 = head[2], h3 = head[3];
                for (int t = 0; t < n; ++t) {
                    const Four error = Four(value[0][t], value[1][t], value[2][t], value[3][t]) - h0;
                    h0 = h1 + weight[t][1] * error, h1 = h2 + weight[t][2] * error, h2 = h3 + weight[t][3] * error;
                    h3 = 0;
                    SMA_UNROLL
                    for (int c = 0; c < 4; ++c) value[c][t] = error.v[c];
                }
                head[0] = h0, head[1] = h1, head[2] = h2;
                for (int c = 0; c < 4 && from + c <= last; ++c)
                    *columns[from + c] = Four(head[0].v[c], head[1].v[c], head[2].v[c], 0);
            }
        });
    }

    SMA_RARE bool condition(Filter<double>& filter, Block& block, int n, long long stride, long long first,
                            const Outputs& out) {
        const int n_gaps = filter.gaps.count, total = int(columns.size());
        if (out.values)
            conditional_errors(block, n, n_gaps, total - n_gaps, out.values + first, stride, out.variances + first);
        joint.assign(n_moments(total), 0.0);
        block.add_moments(total, n, joint.data());
        eliminate(joint.data(), n_gaps, columns, filter.gaps.size);
        if (double* moments = out.moments) {
            *moments++ += joint[0];
            for (int a = n_gaps; a < total; ++a)
                for (int b = n_gaps; b <= a; ++b) *moments++ += joint[n_moments(a) + b];
        }
        filter.gaps.tidy(n);
        return std::isfinite(joint[0]);
    }
};

}  // namespace sma
