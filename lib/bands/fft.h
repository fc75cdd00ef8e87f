// FFTW's memory and plans, as C++ objects.
#pragma once

#include <fftw3.h>

#include <algorithm>
#include <complex>
#include <map>
#include <memory>
#include <mutex>
#include <new>
#include <tuple>

namespace urglq {

// Zeroed samples that start on a cache line.
class Scratch {
public:
    explicit Scratch(std::size_t count) : samples_(allocate(count)) {}
    Scratch(const Scratch&) = delete;
    ~Scratch() { ::operator delete[](samples_, alignment); }
    operator std::complex<float>*() const { return samples_; }

private:
    static constexpr std::align_val_t alignment{64};
    static std::complex<float>* allocate(std::size_t count) { return new (alignment) std::complex<float>[count]; }
    std::complex<float>* samples_;
};

// `count` transforms of consecutive runs of `size` samples. Bin k of transform n goes to out[k * stride + n].
// Both arrays must be aligned as Scratch is, and the input is lost. Plans are made once, and kept.
class Fft {
public:
    Fft(int size, int sign, int count = 1, int stride = 1) {
        static std::mutex mutex;
        static std::map<std::tuple<int, int, int, int>, fftwf_plan> plans;
        const std::lock_guard lock(mutex);
        if (plans.empty()) fftwf_make_planner_thread_safe();  // GNU Radio's blocks plan too, under a lock of their own
        fftwf_plan& plan = plans[{size, sign, count, stride}];
        if (!plan) {
            // A measured plan is hardly quicker at these sizes, and would round differently from run to run.
            const Scratch in(size * count), out(size * stride);
            plan = fftwf_plan_many_dft(1, &size, count, cast(in), nullptr, 1, size, cast(out), nullptr, stride, 1, sign,
                                       FFTW_ESTIMATE | FFTW_DESTROY_INPUT);
        }
        plan_ = plan;
    }

    void operator()(std::complex<float>* in, std::complex<float>* out) const {
        fftwf_execute_dft(plan_, cast(in), cast(out));
    }

private:
    static fftwf_complex* cast(std::complex<float>* samples) { return reinterpret_cast<fftwf_complex*>(samples); }
    fftwf_plan plan_;
};

}  // namespace urglq
