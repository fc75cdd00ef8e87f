// Telling a covariance's sources from its noise. The twin is python/urglq/methods/subspace.py.
#pragma once

#include "model.h"

namespace urglq::URGLQ_PATH {

struct Count {
    Index rank;
    double noise;
};

// From ascending, positive eigenvalues.
inline Count count_sources(const Reals& all, double snapshots) {
    const Index channels = all.size();
    if (snapshots < channels && all[channels - Index(snapshots) - 1] > ROUNDING * all[channels - 1])
        snapshots = 2 * channels;
    const Index size = std::min<double>(channels, snapshots);
    const double samples = std::max<double>(channels, snapshots), margin = 1 + EDGE_MARGIN / std::sqrt(samples);
    const auto values = all.tail(size);
    Count count{};
    bool is_found = false;
    for (Index rest = size; rest > 0; --rest) {
        const double freedom = samples - (size - rest), mean = values.head(rest).mean();
        const double spread = std::sqrt(rest / freedom);
        const double high = (1 + spread) * (1 + spread) * margin, low = std::pow((1 - spread) / margin, 2);
        if (is_found && rest >= LEAST_UNDER_A_GAP && values[rest] > mean * high * high) is_found = false;
        if (is_found) continue;
        count = {size - rest, mean * snapshots / freedom};
        is_found = values[rest - 1] < mean * high && values[0] >= mean * low;
    }
    return count;
}

inline Reals floored(const Reals& values) { return values.max(smallest_power(values[0])); }

}  // namespace urglq::URGLQ_PATH
