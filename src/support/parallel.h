// Threads, progress, interrupts and exceptions, in one place. Workers never touch R.
#ifndef AREAWISE_SUPPORT_PARALLEL_H
#define AREAWISE_SUPPORT_PARALLEL_H

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>

namespace areawise {

struct Control {
  int threads;
  std::uint64_t seed;
  // Called now and then on the calling thread with the share done. It throws to stop the work.
  std::function<void(double)> poll;
  // Its stages share this, so that many short ones are polled as one long one is.
  using Clock = std::chrono::steady_clock;
  std::shared_ptr<Clock::time_point> polled = std::make_shared<Clock::time_point>(Clock::now());

  // The same, for a stage that runs from one share of the whole to another.
  Control stage(double from, double to) const;
};

class Task {
 public:
  struct Shared {
    std::atomic<std::int64_t> done{0};  // in millionths of a task
    std::atomic<bool> stopping{false};
  };

  Task(std::ptrdiff_t index, Shared& shared) : index_(index), shared_(shared) {}
  std::ptrdiff_t index() const { return index_; }
  // A long task reports its progress here, and is unwound from here when the work is stopped.
  void reach(double share);

 private:
  std::ptrdiff_t index_;
  Shared& shared_;
  std::int64_t reported_ = 0;
};

// Unwinds the task that this thread is running, if its work has been stopped.
void stop_if_asked();

void run_tasks(std::ptrdiff_t count, const Control& control,
               const std::function<void(Task&)>& work);

// Splits `size` items into tasks of `block` items each, the same way for any number of threads.
void run_blocks(std::ptrdiff_t size, std::ptrdiff_t block, const Control& control,
                const std::function<void(std::ptrdiff_t first, std::ptrdiff_t count)>& work);

}  // namespace areawise

#endif
