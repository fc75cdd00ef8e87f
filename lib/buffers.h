// Python buffers as checked pointers, for the extension's source files.
#pragma once

#include <pybind11/pybind11.h>

#include <algorithm>
#include <cstring>
#include <vector>

#include "urglq/kernels.h"
#include "urglq/solver.h"

namespace urglq::binding {

namespace py = pybind11;

using Sample = std::complex<float>;
using Complex = std::complex<double>;

template <typename Item>
constexpr const char* format = nullptr;
template <>
inline constexpr const char* format<Sample> = "Zf";
template <>
inline constexpr const char* format<Complex> = "Zd";
template <>
inline constexpr const char* format<double> = "d";
template <>
inline constexpr const char* format<urglq::Health> = "B";
template <>
inline constexpr const char* format<urglq::Extremes> = "f";

// A contiguous buffer, held for as long as this lives. It must be writable unless Item is const.
template <typename Item>
class Buffer {
public:
    explicit Buffer(py::handle owner) {
        const int access = std::is_const_v<Item> ? 0 : PyBUF_WRITABLE;
        if (PyObject_GetBuffer(owner.ptr(), &view_, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | access))
            throw py::error_already_set();
        if (std::strcmp(view_.format, format<std::remove_const_t<Item>>)) {
            PyBuffer_Release(&view_);
            throw py::type_error("a buffer has the wrong item type");
        }
    }
    Buffer(Buffer&& other) noexcept : view_(other.view_) { other.view_.obj = nullptr; }
    ~Buffer() { PyBuffer_Release(&view_); }

    std::size_t size() const { return view_.len / sizeof(Item); }

    Item* first(std::size_t count) const {
        if (count > size()) throw py::value_error("a buffer is too short");
        return static_cast<Item*>(view_.buf);
    }

private:
    Py_buffer view_;
};

// Lost packets come as zeros. Unless those cost less than samples do, a flowgraph that fell behind never catches up.
inline bool are_zero(const Sample* samples, std::size_t count) {
    constexpr std::size_t step = 64;
    for (std::size_t start = 0; start < count; start += step) {
        const float* values = reinterpret_cast<const float*>(samples + start);
        const std::size_t size = 2 * std::min(step, count - start);
        // Equal to themselves one place on, bit for bit, or else a mix of 0 and -0.
        if (values[0] != 0) return false;
        if (!std::memcmp(values, values + 1, (size - 1) * sizeof(float))) continue;
        if (std::any_of(values, values + size, [](float value) { return value != 0; })) return false;
    }
    return true;
}

struct Streams {
    Streams(const py::list& streams, std::size_t count, std::size_t snapshots) {
        if (streams.empty() || snapshots == 0) throw py::value_error("streams and snapshots must not be empty");
        for (py::handle stream : streams) pointers.push_back(buffers.emplace_back(stream).first(count));
    }
    std::vector<Buffer<const Sample>> buffers;
    std::vector<const Sample*> pointers;
};

}  // namespace urglq::binding
