#include "support/parallel.h"

#include <algorithm>
#include <chrono>
#include <future>
#include <vector>

namespace areawise {
namespace {

constexpr double kUnitsPerTask = 1e6;
constexpr std::chrono::milliseconds kPollInterval(100);

struct Stopped {};

thread_local const std::atomic<bool>* this_worker_stopping = nullptr;

// Stops the workers and waits for them however the calling thread leaves.
struct Crew {
  Task::Shared shared;
  std::vector<std::future<void>> workers;

  ~Crew() {
    shared.stopping = true;
    workers.clear();
  }
};

}  // namespace

Control Control::stage(double from, double to) const {
  return {threads, seed,
          [whole = poll, from, to](double share) { whole(from + share * (to - from)); }, polled};
}

void stop_if_asked() {
  if (this_worker_stopping != nullptr && this_worker_stopping->load(std::memory_order_relaxed)) {
    throw Stopped();
  }
}

void Task::reach(double share) {
  stop_if_asked();
  const auto units = static_cast<std::int64_t>(share * kUnitsPerTask);
  shared_.done.fetch_add(units - reported_, std::memory_order_relaxed);
  reported_ = units;
}

void run_tasks(std::ptrdiff_t count, const Control& control,
               const std::function<void(Task&)>& work) {
  std::atomic<std::ptrdiff_t> next{0};
  Crew crew;
  const auto take_tasks = [&] {
    this_worker_stopping = &crew.shared.stopping;
    try {
      for (std::ptrdiff_t index = next++; index < count; index = next++) {
        Task task(index, crew.shared);
        work(task);
        task.reach(1);
      }
    } catch (const Stopped&) {
      return;
    } catch (...) {
      crew.shared.stopping = true;
      throw;
    }
  };
  for (std::ptrdiff_t i = 0; i < std::min<std::ptrdiff_t>(control.threads, count); ++i) {
    crew.workers.push_back(std::async(std::launch::async, take_tasks));
  }
  for (std::future<void>& worker : crew.workers) {
    while (worker.wait_until(*control.polled + kPollInterval) != std::future_status::ready) {
      control.poll(static_cast<double>(crew.shared.done) / kUnitsPerTask /
                   static_cast<double>(count));
      *control.polled = Control::Clock::now();
    }
    worker.get();
  }
}

void run_blocks(std::ptrdiff_t size, std::ptrdiff_t block, const Control& control,
                const std::function<void(std::ptrdiff_t first, std::ptrdiff_t count)>& work) {
  run_tasks((size + block - 1) / block, control, [&](Task& task) {
    const std::ptrdiff_t first = task.index() * block;
    work(first, std::min(block, size - first));
  });
}

}  // namespace areawise
