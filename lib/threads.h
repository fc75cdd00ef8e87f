// Sharing independent tasks among threads.
#pragma once

#include <algorithm>
#include <cstddef>
#include <future>
#include <vector>

namespace urglq {

// Starting a thread costs about as much as a kernel's work on a tenth of this many samples.
constexpr std::size_t samples_per_thread = 1 << 18;

// Calls work(first, end) on runs that cover `tasks`, on at most `threads` threads, of which the caller's is one.
// `cost` is in samples of one channel through the cheapest kernel. An exception reaches the caller.
template <typename Work>
void share(std::size_t tasks, std::size_t cost, std::size_t threads, const Work& work) {
    threads = std::max<std::size_t>(1, std::min({threads, tasks, cost / samples_per_thread}));
    std::vector<std::future<void>> others;
    for (std::size_t k = 1; k < threads; ++k)
        others.push_back(std::async(std::launch::async | std::launch::deferred, work, tasks * k / threads,
                                    tasks * (k + 1) / threads));
    work(std::size_t(0), tasks / threads);
    for (auto& other : others) other.get();
}

}  // namespace urglq
