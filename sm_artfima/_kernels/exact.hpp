// Entry points of the exact likelihood. Each runs in the narrowest arithmetic that is accurate
// enough for the parameters, and returns false if there is none.
#pragma once

#include <cfloat>
#include <new>
#include <type_traits>

#include "filter.hpp"
#include "sweep.hpp"

namespace sma {

// A search or a sampler takes a rougher answer, and gives up before software arithmetic.
enum Effort { QUICK = 0, CAREFUL = 1 };

template <class Job>
SMA_AVX2 bool run_avx2(Covariance<double>& cov, Job& job) { return job(cov); }

template <class Real, class Job>
bool attempt(const Structure& structure, const double* theta, double n_lags, double budget, Job& job) {
    Covariance<Real> cov(structure, theta, n_lags);
    if (!(cov.valid && job.amplification(cov) < budget)) return false;
    if constexpr (std::is_same_v<Real, double>) {
#ifdef SMA_SWEEP
        if (const Task* t = job.plain_moments(); t && t->n > cov.border)
            return sweep(cov, t->series, t->n_series, t->n, t->stride, t->moments);
#endif
        if (vector_level()) return run_avx2(cov, job);
    }
    return job(cov);
}

template <class Job>
bool escalate(const Structure& structure, const double* theta, double n_lags, int effort, Job job) noexcept try {
    FlushSubnormals guard;
    const double tolerance = effort == CAREFUL ? 1e-7 : 1e-4;
    if (attempt<double>(structure, theta, n_lags, tolerance / DBL_EPSILON, job)) return true;
    const double extended = double(LDBL_EPSILON);
#ifdef __SIZEOF_FLOAT128__
    if (effort == CAREFUL)
        return attempt<long double>(structure, theta, n_lags, tolerance / extended, job) ||
               attempt<__float128>(structure, theta, n_lags, 1e-5 / 2e-34, job);
#endif
    return attempt<long double>(structure, theta, n_lags, 1e-4 / extended, job);
} catch (const std::bad_alloc&) {
    return false;
}

struct FilterJob {
    const Task& task;
    const Task* plain_moments() const { return task.only_moments_of_complete ? &task : nullptr; }
    template <class Real>
    double amplification(const Covariance<Real>& cov) const {
        double result = cov.amplification;
        for (int t = 0; t < task.n_diff + cov.border && t < task.n; ++t)
            if (task.missing(t))
                result = std::max(result, double(initial_scale(cov)) * (t < task.n_diff ? DIFFUSE / 10 : 1));
        return result;
    }
    template <class Real>
    bool operator()(Covariance<Real>& cov) const {
        if (task.future_variances) std::fill_n(task.future_variances, task.horizon, 0.0);
        return run_filter(cov, task);
    }
};

struct AutocovarianceJob {
    double* out;
    long long n;
    const Task* plain_moments() const { return nullptr; }
    template <class Real>
    double amplification(const Covariance<Real>& cov) const {
        return 1e3 * double(cov.gamma[cov.space.n_modes]);
    }
    template <class Real>
    bool operator()(Covariance<Real>& cov) const { return run_autocovariance(cov, out, n); }
};

inline bool filter(const Structure& structure, const double* theta, const Task& task, int effort) {
    return escalate(structure, theta, double(task.n + task.horizon + 1), effort, FilterJob{task});
}

inline bool autocovariance(const Structure& structure, const double* theta, double* out, long long n) {
    return escalate(structure, theta, double(n + 1), CAREFUL, AutocovarianceJob{out, n});
}

}  // namespace sma
