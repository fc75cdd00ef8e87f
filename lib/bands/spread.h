// The twin of without_spread() in python/urglq/kernels/plain_bands.py; methods/band_spread.py explains it.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

namespace urglq {

// By Cholesky's elimination, which spends the matrix. NaN unless it is positive definite.
inline double log_determinant(std::complex<double>* matrix, std::size_t size) {
    double total = 0;
    for (std::size_t k = 0; k < size; ++k) {
        const double pivot = matrix[k * size + k].real();
        if (!(pivot > 0 && pivot < HUGE_VAL)) return NAN;
        total += std::log(pivot);
        for (std::size_t i = k + 1; i < size; ++i) {
            const std::complex<double> factor = matrix[i * size + k] / pivot;
            for (std::size_t j = k + 1; j <= i; ++j) matrix[i * size + j] -= factor * std::conj(matrix[j * size + k]);
        }
    }
    return total;
}

// One window's covariances.
inline void without_spread(const std::complex<double>* in, std::size_t bands, std::size_t channels, double factor,
                           double least, double most_unlike, std::complex<double>* out) {
    const std::size_t area = channels * channels;
    std::vector<std::complex<double>> scratch(area);
    std::vector<double> volumes(bands);
    for (std::size_t band = 0; band < bands; ++band) {
        std::copy_n(in + band * area, area, scratch.begin());
        volumes[band] = log_determinant(scratch.data(), channels);
    }
    for (std::size_t band = 0; band < bands; ++band, out += area) {
        const std::size_t below = (band + bands - 1) % bands, above = (band + 1) % bands;
        const std::complex<double>* own = in + band * area;
        for (std::size_t k = 0; k < area; ++k) {
            out[k] = own[k] - factor * (in[below * area + k] + in[above * area + k] - 2.0 * own[k]);
            scratch[k] = out[k] - least * own[k];
        }
        auto is_alike = [&](std::size_t other) { return std::abs(volumes[other] - volumes[band]) < most_unlike; };
        if (!is_alike(below) || !is_alike(above) || std::isnan(log_determinant(scratch.data(), channels)))
            std::copy_n(own, area, out);
    }
}

}  // namespace urglq
