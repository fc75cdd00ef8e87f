// One call for all the bands of a window, since a tracker's work on a still scene is less than Python's on a call.
#pragma once

#include <pybind11/stl.h>

#include "../buffers.h"

namespace urglq::binding {

// Tracker k takes covariance and mean k, and writes row k of the weights and of the health.
inline void update_each(const std::vector<Tracker*>& trackers, py::handle covariances, py::handle means,
                        py::handle weights, py::handle health) {
    const Buffer<const Complex> matrices(covariances), offsets(means);
    const Buffer<Complex> rows(weights);
    const Buffer<Health> verdicts(health);
    const py::gil_scoped_release released;
    for (std::size_t k = 0; k < trackers.size(); ++k) {
        if (!trackers[k]) throw py::value_error("a tracker is None");
        const Settings& settings = trackers[k]->settings();
        const std::size_t channels = settings.positions.size(), area = channels * channels,
                          row = channels * (1 + settings.more_looks.size());
        verdicts.first(k + 1)[k] =
            trackers[k]->update(matrices.first((k + 1) * area) + k * area,
                                offsets.first((k + 1) * channels) + k * channels, rows.first((k + 1) * row) + k * row);
    }
}

}  // namespace urglq::binding
